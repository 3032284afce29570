"""Decompose every window."""

from unspoken.pipeline.layout import MODES
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("modes", if_unasked=MODES / "none.json")


if __name__ == "__main__":
    run(main)
