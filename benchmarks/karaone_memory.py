"""Each stage's peak memory on generated Kara One files: one subject of full size, 132 trials of 62 channels."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

REPOSITORY = Path(__file__).parents[1]
# In a process of its own, since a child's peak counts what its parent held.
GENERATE = (
    "import pathlib, random; from tests.sample_files import *; random.seed(0); "
    "write_karaone(pathlib.Path('eeg/MM05'), random.sample(PROMPTS[:7] * 12, 84) + random.sample(PROMPTS[7:] * 12, 48))"
)


def run(arguments: list[str], folder: str) -> tuple[float, float]:
    """Seconds and peak gigabytes (Linux)."""
    start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(REPOSITORY)}
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments[-1]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipe", default="cov-cnn")
    yaml = YAML(typ="safe")
    params = yaml.load(REPOSITORY / "params.yaml") | {"recipe": parser.parse_args().recipe}
    params["dataset"] |= {"name": "karaone", "path": "eeg"}
    params["eyes"]["method"], params["train"]["epochs"], params["evaluate"]["protocol"] = "adaptive", 1, "holdout"
    params["compute"]["jobs"], params["compare"]["snr_db"] = 1, []
    with TemporaryDirectory() as folder:
        yaml.dump(params, Path(folder, "params.yaml"))
        run(["-c", GENERATE], folder)
        for stage in yaml.load(REPOSITORY / "dvc.yaml")["stages"]:
            print("{:<11}{:5.0f} s{:6.2f} GB".format(stage, *run(["-m", f"stages.{stage}"], folder)), flush=True)
        print(Path(folder, "reports/tables/cost.csv").read_text())


if __name__ == "__main__":
    main()
