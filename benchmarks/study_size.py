"""Each stage's time and peak memory in the default recipe, on generated studies of real size."""

import argparse
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import psutil
from ruamel.yaml import YAML

from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.experiment.settings.resolver import read_params

REPOSITORY = Path(__file__).parents[1]
STAGES = list(read_yaml(REPOSITORY / "dvc.yaml")["stages"])
CORETTO = {"simulated.subjects": 15, "simulated.trials": 45, "dataset.classes": "all"}  # 7,425 trials
ONE_EPOCH = {"train.epochs": 1}
KARAONE = ONE_EPOCH | {"dataset.name": "karaone", "dataset.path": "eeg"}
NIETO = {"dataset.name": "moabb", "moabb.name": "Nieto2022", "dataset.subjects": 1, "dataset.path": "eeg"}
STUDIES: dict[str, dict[str, dict[str, Any]]] = {
    "coretto": {"one core": CORETTO | {"compute.jobs": 1}, "two cores": CORETTO | {"compute.jobs": 2}},
    "karaone": {"three subjects": KARAONE},
    "nieto": {"one subject": ONE_EPOCH | NIETO},
    "hour": {"128 channels": ONE_EPOCH | {"dataset.name": "files", "dataset.path": "eeg"}},
    "growth": {
        "default": ONE_EPOCH,
        "subjects x 10": ONE_EPOCH | {"simulated.subjects": 40},
        "trials x 10": ONE_EPOCH | {"simulated.trials": 200},
    },
}
GENERATE_KARAONE = """
import pathlib, random
from tests.sample_files import PROMPTS, write_karaone
for seed, name in enumerate(["MM05", "MM08", "MM09"]):
    random.seed(seed)
    prompts = random.sample(PROMPTS[:7] * 12, 84) + random.sample(PROMPTS[7:] * 12, 48)
    write_karaone(pathlib.Path("eeg", name), prompts, seed=seed)
"""
GENERATE_NIETO = """
import pathlib, mne, numpy as np
from tests.sample_files import noise, pulses, write_bdf
names = mne.channels.make_standard_montage("biosemi128").ch_names + [f"EXG{n}" for n in range(1, 9)]
for session in ("ses-01", "ses-02", "ses-03"):
    folder, n_times = pathlib.Path("eeg/MNE-nieto2022-data/openneuro.org/ds003626/sub-01", session, "eeg"), 1650 * 1024
    arrows = np.random.default_rng(int(session[-1])).integers(31, 35, 200)
    status = pulses([21, *arrows[:40], 22, *arrows[40:120], 23, *arrows[120:]], n_times, 8 * 1024, 8 * 1024, 8)
    write_bdf(folder / f"sub-01_{session}_task-innerspeech_eeg.bdf", noise(136, n_times), names, 1024, status)
"""


def _watch(process: psutil.Process, ended: threading.Event, sizes: list[float]) -> None:
    """Seldom, since reading a process's memory takes time from the work that is being timed."""
    while not ended.wait(2):
        with suppress(psutil.Error):
            if workers := process.children(recursive=True):
                sizes.append(sum(each.memory_full_info().pss for each in [process, *workers]))


def run(arguments: list[str], folder: str) -> tuple[float, float]:
    """Seconds, and the peak gigabytes of the process with its workers (Linux). Shared pages count once."""
    start, ended, sizes = time.perf_counter(), threading.Event(), list[float]()
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY)}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    with Path(folder, "log").open("w+") as log:
        process = psutil.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=log, stderr=log)
        threading.Thread(target=_watch, args=(process, ended, sizes), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        ended.set()
    if status:
        raise subprocess.SubprocessError(Path(folder, "log").read_text())
    return time.perf_counter() - start, max([1024 * usage.ru_maxrss, *sizes]) / 1e9


def prepare(folder: str, changes: dict[str, Any], ending: str) -> None:
    params = merged(read_params(REPOSITORY / "params.yaml"), changes)
    YAML(typ="safe").dump(params, Path(folder, "params.yaml"))
    writers = {
        "karaone": ["-c", GENERATE_KARAONE],
        "moabb": ["-c", GENERATE_NIETO],
        "files": ["-m", "benchmarks.long_recording", f"eeg/hour.{ending}"],
    }
    if writer := writers.get(params["dataset"]["name"]):
        run(writer, folder)


def measure(studies: dict[str, dict[str, Any]], ending: str, last: str | None) -> dict[str, pd.DataFrame]:
    """The studies take turns at each stage, since a shared machine's speed drifts."""
    tables = {name: pd.DataFrame(columns=["s", "GB"], dtype=float) for name in studies}
    with ExitStack() as stack:
        folders = {name: stack.enter_context(TemporaryDirectory()) for name in studies}
        for name, changes in studies.items():
            prepare(folders[name], changes, ending)
        for stage, name in product(STAGES[: STAGES.index(last) + 1] if last else STAGES, studies):
            tables[name].loc[stage] = run(["-m", f"stages.{stage}"], folders[name])
    for table in tables.values():
        table.loc["all"] = table.s.sum(), table.GB.max()
    return tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--recipe", default="dmd-cnn")
    parser.add_argument(
        "--format", default="edf", choices=["edf", "bdf", "fif", "vhdr"], help="of the hour's recording"
    )
    parser.add_argument("--until", choices=STAGES, help="the last stage to run")
    arguments = parser.parse_args()
    studies = {name: changes | {"recipe": arguments.recipe} for name, changes in STUDIES[arguments.study].items()}
    tables = measure(studies, arguments.format, arguments.until)
    first, *others = tables.values()
    for table in others:
        table["ratio"] = first.s / table.s if arguments.study == "coretto" else table.s / first.s
    print(pd.concat(tables, axis=1).round(2).to_string())


if __name__ == "__main__":
    main()
