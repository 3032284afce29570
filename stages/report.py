"""Draw the report."""

from unspoken.pipeline.layout import REPORT
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("report")
    print(f"The report is {REPORT}.")


if __name__ == "__main__":
    run(main)
