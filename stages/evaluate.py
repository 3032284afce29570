"""Score the held-out predictions and reach a verdict."""

from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("evaluate")


if __name__ == "__main__":
    run(main)
