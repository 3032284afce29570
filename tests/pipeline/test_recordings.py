"""What the plans know of the user's recordings, code and side files."""

import os
import sys
from contextlib import chdir
from importlib import import_module

import pytest

from tests.helpers import run_stages, until
from tests.sample_files import rhythm_raw, save_raw
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import FEATURES, FETCHED, GENERATED, PLAN

QUICK = {"dataset.name": "files", "recipe": "bandpower-lda", "evaluate.folds": 2, "compare.enabled": False}
MODULE = """
from pathlib import Path

def power(x, sfreq, table):
    {also}
    return x.var(-1) * float(Path(table).read_text())
"""


def plans(folder):
    return {path.stem: path.read_bytes() for path in (folder / PLAN).iterdir()}


def changed(before, folder):
    return {stage for stage, content in plans(folder).items() if content != before[stage]}


def run_alone(folder, stage):
    with chdir(folder):
        import_module(f"stages.{stage}").main()


@pytest.fixture
def fetched(tmp_path):
    """The study, and its settings. The recordings lie in a folder that bears their owner's name."""
    save_raw(tmp_path / "ann-smith/eeg/a.fif", rhythm_raw())
    settings = QUICK | {"dataset.path": str(tmp_path / "ann-smith/eeg")}
    run_stages(tmp_path / "study", settings, until("fetch"))
    return tmp_path / "study", settings


@pytest.fixture
def with_own_code(fetched, monkeypatch):
    study, settings = fetched
    table = study.parent / "ann-smith/table.txt"
    table.write_text("1")
    (study / "studys_own.py").write_text(MODULE.format(also=""))
    monkeypatch.syspath_prepend(study)
    row = {"features": "studys_own:power", "model": "lda", "arguments": {"features": {"table": str(table)}}}
    yield study, settings | {"recipe": "mine", "recipes.mine": row | {"reads": [str(table)]}}, table
    sys.modules.pop("studys_own", None)


def test_no_output_names_the_owners_folder(fetched):
    study, settings = fetched
    run_stages(study, settings | {"evaluate.controls": False})
    files = [path for path in study.rglob("*") if path.is_file()]
    assert (study / "reports/index.html") in files
    naming = {path.name for path in files if b"ann-smith" in path.read_bytes()}
    assert naming == {"params.yaml", "paths.json", "checksums.json"}  # the last two are neither committed nor pushed


@pytest.mark.parametrize("leaves_the_folder", [False, True])
def test_without_the_recordings_the_stored_trials_are_kept_and_that_is_said(fetched, capsys, leaves_the_folder):
    study, settings = fetched
    before = plans(study)
    (study.parent / "ann-smith/eeg/a.fif").unlink()
    if not leaves_the_folder:
        (study.parent / "ann-smith/eeg").rmdir()
    run_stages(study, settings | {"lda.shrinkage": 0.5}, ["plan"])
    assert "train" in changed(before, study) and not changed(before, study) & {"fetch", "preprocess", "features"}
    assert "uses the trials that were read from there before" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dataset.interval": [0, 1]}, "To change dataset.interval, the recordings must be read again"),
        ({"preprocess.margin": 0, "files.unit": "V"}, "To change files.unit and preprocess.margin,"),
        ({"dataset.path": "/ann-smiht/eeg"}, "/ann-smiht/eeg does not exist"),
    ],
)
def test_stored_trials_never_stand_in_for_another_path_or_another_reading(fetched, changes, cause):
    study, settings = fetched
    (study.parent / "ann-smith").rename(study.parent / "gone")
    with pytest.raises(UnspokenError, match=cause):
        run_stages(study, settings | changes, ["plan"])


def test_stored_trials_never_stand_in_for_other_files_and_must_be_pulled_first(fetched):
    study, settings = fetched
    recording = study.parent / "ann-smith/eeg/a.fif"
    recording.rename(recording.with_name("b.zip"))
    with pytest.raises(UnspokenError):
        run_stages(study, settings, ["plan"])
    (study.parent / "ann-smith").rename(study.parent / "gone")
    (study / FETCHED).unlink()
    with pytest.raises(UnspokenError, match="dvc pull"):
        run_stages(study, settings, ["plan"])


def test_moved_recordings_are_read_again_and_nothing_else_is_planned_anew(fetched):
    study, settings = fetched
    before = plans(study)
    (study.parent / "ann-smith").rename(study.parent / "bob")
    run_stages(study, settings | {"dataset.path": str(study.parent / "bob/eeg")}, until("fetch"))
    assert changed(before, study) == {"fetch"}


def test_recordings_that_change_during_a_run_or_lie_among_our_outputs_are_refused(fetched):
    study, settings = fetched
    save_raw(study.parent / "ann-smith/eeg/b.fif", rhythm_raw(seed=1))
    with pytest.raises(UnspokenError, match="recordings have changed"):
        run_alone(study, "fetch")
    with pytest.raises(UnspokenError, match="empties and rewrites"):
        run_stages(study, settings | {"dataset.path": str(GENERATED / "raw")}, ["plan"])


def test_a_side_file_reaches_the_stages_that_run_the_studys_code(with_own_code):
    study, settings, table = with_own_code
    run_stages(study, settings, until("features"))
    before = plans(study)
    assert list((study / FEATURES).iterdir()) and not any(b"ann-smith" in plan for plan in before.values())
    table.write_text("2")
    with pytest.raises(UnspokenError, match="has changed since the run was planned"):
        run_alone(study, "features")
    run_stages(study, settings, ["plan"])
    assert "features" in changed(before, study) and not changed(before, study) & {"fetch", "preprocess", "split"}
    table.unlink()
    with pytest.raises(UnspokenError, match=r"table\.txt is listed under a recipe's `reads`, but does not exist"):
        run_stages(study, settings, ["plan"])


@pytest.mark.parametrize(
    "edit",
    ["open(__file__, 'a').write('#')", "Path(__file__).write_text(Path(__file__).read_text())"],
    ids=["kept", "undone"],
)
def test_a_module_that_is_edited_during_its_stage_fails_it(with_own_code, edit):
    study, settings, _ = with_own_code
    (study / "studys_own.py").write_text(MODULE.format(also=edit))
    os.utime(study / "studys_own.py", (0, 0))
    run_stages(study, settings, ["plan", "preprocess", "modes"])
    with pytest.raises(UnspokenError, match="has changed since the run was planned"):
        run_alone(study, "features")
