"""Run the further fits that were asked for."""

from unspoken.pipeline.layout import AUDIT
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("audit", if_unasked=AUDIT)


if __name__ == "__main__":
    run(main)
