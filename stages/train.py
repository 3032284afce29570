"""Fit a model for each fold, and the decoder on all trials."""

from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("train")


if __name__ == "__main__":
    run(main)
