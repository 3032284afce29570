"""Read the data set, one subject at a time, and bring all subjects to one layout."""

from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("fetch")


if __name__ == "__main__":
    run(main)
