"""Confidence, --until and --adapt on the real controls. docs/results.md says where the data comes from.

    python -m benchmarks.confidence DATA [next until adapt] [--recipe fusion] [--seconds 4]

`next` and `until` train a study on the earlier recordings, and run `unspoken predict` on the later ones.
"""

import argparse
import io
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from benchmarks.controls import CONTROLS
from unspoken.cli import main as unspoken
from unspoken.core.compute import ONE_CORE
from unspoken.evaluate.audits.adaptation_curve import adaptation_scores
from unspoken.evaluate.crossval import Problem
from unspoken.evaluate.scoring.selective_prediction import SURE
from unspoken.evaluate.splitting.splits import Split
from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.resolver import load_settings, read_params
from unspoken.pipeline.disk_store import DiskStore
from unspoken.pipeline.layout import PARAMS
from unspoken.template import STUDY_FILES

QUICK = {"compute.jobs": 1, "images.count": 0}
CACHING = ["fetch", "preprocess", "modes", "features"]


def run_stages(study: Path, changes: dict[str, Any], stages: list[str]) -> None:
    study.mkdir(exist_ok=True)
    YAML(typ="safe").dump(merged(read_params(STUDY_FILES / "params.yaml"), QUICK | changes), study / "params.yaml")
    with chdir(study), redirect_stdout(io.StringIO()):
        for stage in ["plan", *stages]:
            import_module(f"stages.{stage}").main()


def trained(study: Path, changes: dict[str, Any], *, is_cached: bool = False) -> Path:
    run_stages(study, changes, [*([] if is_cached else CACHING), "split", "train"])
    return study / "models/decoder"


def predicted(decoder: Path, recordings: Path, *flags: object) -> pd.DataFrame:
    """The decisions on the trials that the pipeline would keep."""
    output = decoder.parent / "decisions.csv"
    with redirect_stderr(said := io.StringIO()):
        if unspoken(["predict", *map(str, [decoder, recordings, "-o", output, *flags])]):
            raise SystemExit(said.getvalue())
    rows = pd.read_csv(output, dtype={"label": str, "predicted": str, "note": str})
    return rows[rows.note.fillna("").str.match("$|repaired|not sure|gave up")].assign(
        correct=rows.predicted == rows.label
    )


def linked(files: list[Path], folder: Path) -> Path:
    """A ``folder`` with those files, each in a folder of the name that its own has."""
    for file in files:
        (folder / file.parent.name).mkdir(parents=True, exist_ok=True)
        (folder / file.parent.name / file.name).symlink_to(file.absolute())
    return folder


def next_recording(given: argparse.Namespace, work: Path) -> pd.DataFrame:
    """SSVEP: trained on each subject's first recording, and tested on the second."""
    subjects = [sorted(folder.glob("record-*")) for folder in sorted((given.data / "ssvep-exo").glob("subject*"))]
    first = linked([file for own in subjects for file in own[:2]], work / "first")
    second, rows = linked([file for own in subjects for file in own[2:]], work / "second"), list[dict[str, Any]]()
    study = {"recipe": given.recipe, "dataset.name": "ssvep-exo", "dataset.path": str(first)}
    for protocol in ("pooled", "within_subject"):
        decoder = trained(work / "study", study | {"evaluate.protocol": protocol}, is_cached=bool(rows))
        for seconds in given.seconds:
            found = predicted(decoder, second, "--seconds", seconds)
            sure = found[found.confidence >= 0.9]
            rows.append(
                {"protocol": protocol, "seconds": seconds, "n_trials": len(found), "accuracy": found.correct.mean()}
                | {"confidence": found.confidence.mean(), "at 0.9": len(sure) / len(found)}
                | {"right at 0.9": sure.correct.mean()}
            )
    return pd.DataFrame(rows)


def until(given: argparse.Namespace, work: Path) -> pd.DataFrame:
    """N170: trained on the first three recordings, and tested on the other three."""
    control = CONTROLS["n170"]
    files, rows = sorted((given.data / control.folder).glob("*/data_*.csv")), []
    study = {"recipe": given.recipe, "dataset.name": "files", "dataset.path": str(linked(files[:3], work / "first"))}
    decoder, later = trained(work / "study", control.settings | study), linked(files[3:], work / "later")
    single = predicted(decoder, later)
    rows.append({"attempts": len(single), "answered": len(single), "right": single.correct.mean(), "repeats": 1})
    for sure in SURE:
        found = predicted(decoder, later, "--until", sure)
        ended = found[found.note != "not sure yet"]
        answers = ended[ended.predicted.notna()]
        rows.append(
            {"until": sure, "attempts": len(ended), "answered": len(answers), "right": answers.correct.mean()}
            | {"repeats": ended.repeats.mean()}
        )
    return pd.DataFrame(rows).set_index("until").reset_index()


def adapt(given: argparse.Namespace, work: Path) -> pd.DataFrame:
    """SSVEP: each held-out subject adapts on their first 12 trials, and is tested on the other 36."""
    data = {"dataset.name": "ssvep-exo", "dataset.path": str((given.data / "ssvep-exo").absolute())}
    run_stages(work, data | {"recipe": given.recipe, "evaluate.protocol": "cross_subject"}, [*CACHING, "split"])
    with chdir(work):
        store, recipe = DiskStore(), load_settings(PARAMS).recipe
        problem = Problem(*store.features(ONE_CORE), store.load("split", Split), recipe)
        rows = adaptation_scores(problem, ONE_CORE, [0, 12])
    scores = rows[rows.n_trials == 12].set_index("subject")[["unadapted", "from_scratch", "adapted"]]
    scores = scores.assign(recentred=rows[rows.n_trials == 0].set_index("subject").adapted)
    return scores.assign(gain=scores.adapted - scores.unadapted).agg(["mean", "sem"]).reset_index()


PARTS = {"next": next_recording, "until": until, "adapt": adapt}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds ssvep-exo and muse-erp")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--seconds", nargs="+", type=float, default=[4], help="behind a decision of `next`")
    parser.add_argument("--recipe", default="fusion")
    given = parser.parse_args()
    for name in given.parts or PARTS:
        print(f"\n{PARTS[name].__doc__}", flush=True)
        with TemporaryDirectory() as work:
            print(PARTS[name](given, Path(work)).round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
