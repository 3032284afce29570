"""Turn the modes, or the windows themselves, into what the model sees."""

from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("features", filters=True)


if __name__ == "__main__":
    run(main)
