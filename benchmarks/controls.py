"""Recipes on the real controls. docs/results.md says where the data comes from.

    python -m benchmarks.controls DATA [--recipes ...] [--controls ...] [--seeds 0 1 2] [-S name=value]

Each run is appended to a CSV file, and runs that are there already are skipped, so it can be stopped at any time.
"""

import argparse
import time
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from unspoken.api import evaluate, load_trials
from unspoken.experiment.settings.rows import built_in_recipes

KEY = ["recipe", "control", "seed", "changes"]
SCORES = ["balanced_accuracy", "auc", "p_value", "above_chance", "n_trials"]
EVERY_RUN = {"preprocess.repair": False, "evaluate.controls": False, "compute.jobs": 1}


@dataclass(frozen=True)
class Control:
    """A data set in a ``folder`` of the data, with the ``settings`` that read and clean it."""

    dataset: str
    folder: str
    settings: dict[str, Any] = field(default_factory=dict)


MOVEMENT = {
    "files.pattern": "{subject}/*R{recording}.edf",
    "dataset.rename": {"T0": "rest", "T1": "task", "T2": "task"},
    "dataset.interval": [0.5, 3.5],
    "preprocess.notch": 60,
    "preprocess.reject_uv": None,  # with all channels, the default would drop half of the trials
}
MUSE = {
    "files.pattern": "{subject}/data_{recording}.csv",
    "dataset.interval": [0, 0.8],
    "preprocess.notch": 60,
    "preprocess.reject_uv": 100,
}
CONTROLS = {
    "ssvep": Control("ssvep-exo", "ssvep-exo"),
    "movement-21": Control("files", "eegmmidb", MOVEMENT | {"files.channels": ["0-20"]}),
    "movement-64": Control("files", "eegmmidb", MOVEMENT),
    "n170": Control("files", "muse-erp/n170", MUSE),
    "p300": Control("files", "muse-erp/p300", MUSE),
}


def measure(recipe: str, trials: Any, seed: int, changes: list[str]) -> dict[str, Any]:
    """``changes`` are written as name=value."""
    given = {name: YAML(typ="safe").load(value) for name, _, value in (each.partition("=") for each in changes)}
    settings, start = EVERY_RUN | given, time.process_time()
    metrics = evaluate(recipe, trials, settings=settings, seed=seed).metrics
    return {name: metrics[name] for name in SCORES} | {"cpu_seconds": round(time.process_time() - start)}


def _cell(runs: pd.DataFrame) -> str:
    score = f"{100 * runs.balanced_accuracy.mean():.1f}"
    return score if runs.above_chance.all() else f"({score})"


def markdown(runs: pd.DataFrame) -> str:
    """Balanced accuracy in percent, as the mean over the seeds; in brackets unless each was above chance."""
    controls = [name for name in CONTROLS if name in set(runs.control)]
    lines = [["Recipe", *controls], ["---"] * (len(controls) + 1)]
    for (recipe, changes), own in runs.groupby(["recipe", "changes"], sort=False):
        cells = {control: _cell(part) for control, part in own.groupby("control")}
        lines.append([f"`{recipe}` {changes}".strip(), *(cells.get(name, "") for name in controls)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds ssvep-exo, eegmmidb and muse-erp")
    parser.add_argument("--recipes", nargs="+", default=list(built_in_recipes()))
    parser.add_argument("--controls", nargs="+", choices=CONTROLS, default=["ssvep", "movement-21", "n170"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("-S", dest="changes", action="append", default=[], metavar="name=value")
    parser.add_argument("--out", type=Path, default=Path("controls.csv"))
    return parser.parse_args()


def main() -> None:
    given, trials = _arguments(), {}
    if not given.out.exists():
        given.out.write_text(",".join([*KEY, *SCORES, "cpu_seconds"]) + "\n")
    for recipe, name, seed in product(given.recipes, given.controls, given.seeds):
        key = dict(zip(KEY, [recipe, name, seed, " ".join(given.changes)], strict=True))
        if key in pd.read_csv(given.out, keep_default_na=False)[KEY].to_dict("records"):
            continue
        if name not in trials:
            control = CONTROLS[name]
            trials[name] = load_trials(control.dataset, given.data / control.folder, settings=control.settings)
        run = key | measure(recipe, trials[name], seed, given.changes)
        pd.DataFrame([run]).to_csv(given.out, mode="a", header=False, index=False)
        print(*run.values(), flush=True)
    print(markdown(pd.read_csv(given.out, keep_default_na=False)))


if __name__ == "__main__":
    main()
