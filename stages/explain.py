"""Find when, where and with how little the classes can be told apart."""

from unspoken.pipeline.layout import EXPLAIN
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("explain", if_unasked=EXPLAIN)


if __name__ == "__main__":
    run(main)
