"""Benchmark DMD against EMD and EWT on known signals."""

from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("compare")


if __name__ == "__main__":
    run(main)
