"""Each command, and `save`, keeps to the rule that no output replaces something else."""

import shutil
import time
from pathlib import Path

import pytest

from tests.core.test_outputs import contents
from tests.helpers import REPOSITORY
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import RecipeClassifier, evaluate, load_decoder, load_trials
from unspoken.cli import main
from unspoken.errors import UnspokenError

DECODE = "models/mine eeg/a.fif"
STREAM = "stream models/mine --replay eeg/a.fif --speed 200 --markers"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory, knows_rest):
    folder = tmp_path_factory.mktemp("outputs")
    save_raw(folder / "eeg/a.fif", rhythm_raw(n_each=4))
    trials = load_trials("files", folder / "eeg", settings={"preprocess.margin": 0})
    RecipeClassifier("csp-lda").fit(trials).save(folder / "models/mine")
    for name in ("models/decoder", "copied"):
        shutil.copytree(knows_rest, folder / name)
    for name in ("dvc.yaml", "params.yaml"):
        shutil.copy(REPOSITORY / name, folder)
    for name in ("events.csv", "notes.html", "other.onnx", "theirs/weights.safetensors", "out.part"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("onset,label\n1,yes\n")
    return folder


@pytest.fixture
def study(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "study"))
    return Path.cwd()


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"{start} -o {name}"
            for start in (f"predict {DECODE}", STREAM)
            for name in ("eeg/a.fif", "events.csv", "params.yaml", "models/mine/decoder.json", "models/mine/score.json")
        ),
        f"predict {DECODE} -o eeg",
        f"predict {DECODE} -o reports/predictions.csv",
        f"predict {DECODE} --adapt 4 --save new -o new",
        *(
            f"{start} --adapt 4 --save {name}"
            for start in (f"predict {DECODE}", STREAM)
            for name in ("models/decoder", "copied", "models/mine", "theirs", "events.csv")
        ),
        "export models/mine other.onnx",
        "export models/mine data/generated/features/a.onnx",
        "check eeg -o notes.html",
        "check eeg -o reports/check.html",
        "record --classes a b --replay eeg/a.fif events.csv",
        "record --classes a b --replay eeg/a.fif data/generated/raw",
    ],
)
def test_anything_else_is_refused_before_the_work(study, command, monkeypatch, capfd):
    for work in ("use.decoding.load_decoder", "use.export.load_decoder", "use.live.record.Replay"):
        monkeypatch.setattr(f"unspoken.{work}", None)
    monkeypatch.setattr("unspoken.pipeline.checking.check_path", None)
    before = contents(study)
    assert main(command.split()) == 1
    assert capfd.readouterr().err.startswith(command.split()[-1]) and contents(study) == before


@pytest.mark.parametrize(
    "commands",
    [
        [f"predict {DECODE} -o out --format {kind}" for kind in ("table", "csv", "json", "table")],
        [f"predict {DECODE} -o out --until 0.6 --format {kind}" for kind in ("csv", "table", "csv")],
        [f"{STREAM} -o out", f"{STREAM} -o out --duration 5", f"predict {DECODE} -o out"],
        [f"predict {DECODE} --adapt {n} --save out" for n in (4, 0)],
        ["export models/mine out.onnx", "export models/mine out.onnx --subject new"],
        ["check eeg -o out.html", "check eeg -o out.html --set interval=0,0.5"],
    ],
)
def test_an_earlier_output_of_the_same_kind_is_replaced(study, commands):
    before = latest = contents(study)
    for command in commands:
        assert main(command.split()) == 0
        assert latest != contents(study) and before.items() <= contents(study).items()
        latest = contents(study)


def test_a_stream_that_fails_to_start_keeps_the_earlier_decisions(study):
    assert main(f"predict {DECODE} -o out.csv".split()) == 0
    before = contents(study)
    assert main(f"{STREAM} -o out.csv --set channels=Fz".split()) == 1 and contents(study) == before


def test_decisions_that_serve_as_the_events_are_not_replaced(study, capfd):
    assert main(f"predict {DECODE} -o eeg/out.csv".split()) == 0
    for start in (f"predict {DECODE}", STREAM):
        assert main(f"{start} --set events=out.csv -o eeg/out.csv".split()) == 1
        assert "part of the recording" in capfd.readouterr().err


def test_a_recording_never_replaces_one_of_the_same_second(study, monkeypatch, capfd):
    monkeypatch.setattr(time, "strftime", lambda *_: "now")
    Path("eeg/S01").mkdir()
    Path("eeg/S01/now.vhdr").write_text("earlier")
    assert main(["record", "eeg", "--classes", "a", "b", "--replay", "eeg/a.fif"]) == 1
    assert "now.vhdr exists already" in capfd.readouterr().err


def test_python_replaces_its_own_decoders_and_none_of_the_pipelines(study):
    before = contents(study)
    for name in ("models/decoder", "copied", "theirs", "params.yaml"):
        with pytest.raises(UnspokenError, match=name):
            load_decoder("models/mine").save(name)
    assert contents(study) == before
    for source in ("models/decoder", "models/decoder", "models/mine"):
        load_decoder(source).save("models/again")
    assert contents(study / "models/again") == contents(study / "models/mine")


def test_a_report_replaces_an_earlier_one_and_no_file_of_the_users(study):
    trials = load_trials("files", "eeg", settings={"preprocess.margin": 0, "compute.jobs": 1})
    settings = {"evaluate.folds": 2, "evaluate.controls": False, "explain.enabled": False}
    result = evaluate("bandpower-lda", trials, settings=settings)
    result.save_report("report")
    Path("report/figures/mine.svg").write_text("mine")
    result.save_report("report")
    Path("report/predictions.csv").write_text("mine")
    before = contents(study)
    for folder in ("report", "reports", "events.csv"):
        with pytest.raises(UnspokenError, match=folder):
            result.save_report(folder)
    assert contents(study) == before and before["report/figures/mine.svg"] == b"mine"
