"""What commit ed7324b and releases 0.2.0 and 0.3.0 wrote from synthetic signals, and programs for those releases."""

import json
import re

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import REPOSITORY
from tests.project import Project
from unspoken import api
from unspoken.cli import main
from unspoken.core.files import read_json
from unspoken.errors import UnspokenError
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.splitting.splits import Split
from unspoken.pipeline.disk_store import read_result
from unspoken.pipeline.hdf5 import read_table, read_trials
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.session import Session

RELEASED = REPOSITORY / "tests/released"
FROZEN = RELEASED / "0.2.0"
FROZEN_3 = RELEASED / "0.3.0"
PROBABILITIES = json.loads((FROZEN / "probabilities.json").read_text())
BY_PYTHON_3 = json.loads((FROZEN_3 / "probabilities.json").read_text())
BY_COMMAND_3 = json.loads((FROZEN_3 / "predicted.json").read_text())


def tolerance(name):
    """The paper's images have 256 colours. A processor's rounding can tip one cell to the next, worth 0.0012."""
    return 3e-3 if name == "dmd-cnn-paper" else 1e-3


@pytest.mark.parametrize("recipe", ["dmd-cnn", "bandpower-lda"])
def test_a_version_1_decoder_decides_as_it_did(recipe):
    decoder = load_decoder(RELEASED / f"decoder-1-{recipe}")
    expected = json.loads((RELEASED / "probabilities-1.json").read_text())[recipe]
    assert_allclose(Session(decoder).predict_proba(read_trials(RELEASED / "trials-1.h5")), expected, atol=1e-3)
    assert decoder.score is None


@pytest.mark.parametrize("name", PROBABILITIES)
def test_a_decoder_of_0_2_0_decides_as_it_did(name, monkeypatch):
    monkeypatch.syspath_prepend(FROZEN)
    decoder = api.load_decoder(FROZEN / "decoders" / name, allow_code=True)
    found = decoder.predict_proba(np.load(FROZEN / "trials.npy"), ["S0", "S1", "new", "new"])
    assert_allclose(found, PROBABILITIES[name], atol=tolerance(name))
    assert (decoder.held_out_ is not None) == (name == "from-the-pipeline")


def test_the_artefacts_of_0_2_0_open_whole():
    trials, held_out = read_trials(FROZEN / "artefacts/0001-S0.h5"), read_table(FROZEN / "artefacts/held_out.h5")
    assert trials.data.shape == (12, 4, 256) and set(trials.table.trial) < set(held_out.trial)
    split = read_result(FROZEN / "artefacts/folds.json", Split)
    assert decide(held_out, split).correct.mean() == read_json(FROZEN / "artefacts/metrics.json")["accuracy"]


@pytest.mark.xdist_group("lsl")
@pytest.mark.slow
def test_a_program_written_for_0_2_0(tmp_path):
    Project(tmp_path).run("python", FROZEN / "program.py")


@pytest.mark.parametrize("name", BY_COMMAND_3)
def test_a_decoder_of_0_3_0_decides_as_it_did(name, tmp_path, monkeypatch):
    """The recording has drift, blinks, an EOG and a loose electrode. Python is given its bare trials."""
    monkeypatch.syspath_prepend(FROZEN_3)
    folder, output = FROZEN_3 / "decoders" / name, tmp_path / "out.json"
    arguments = [folder, FROZEN_3 / "recording.fif", "--subject", "S1", "--allow-code", "-o", output]
    assert main(["predict", *map(str, arguments)]) == 0
    predicted = pd.DataFrame([row["probabilities"] for row in json.loads(output.read_text())["predictions"]])
    pd.testing.assert_frame_equal(predicted, pd.DataFrame(BY_COMMAND_3[name]), rtol=0, atol=tolerance(name))

    decoder = api.load_decoder(folder, allow_code=True)
    assert (decoder.held_out_ is not None) == (folder / "score.json").exists()
    if name in BY_PYTHON_3:
        probabilities = decoder.predict_proba(np.load(FROZEN_3 / "trials.npy"), ["S0", "S1", "new", "new"])
        assert_allclose(probabilities, BY_PYTHON_3[name], atol=tolerance(name))


@pytest.mark.parametrize(
    ("release", "name"),
    [(FROZEN, "bandpower-lda"), (FROZEN, "eegnet"), (FROZEN, "filterbank-tangent"), (FROZEN_3, "fusion")],
)
def test_a_released_decoder_refuses_volts(release, name):
    with pytest.raises(UnspokenError, match="1,000,000 times weaker"):
        api.load_decoder(release / "decoders" / name).predict(np.load(release / "trials.npy")[:1] * 1e-6, ["S0"])


def test_a_released_decoder_that_ignores_the_scale_takes_volts():
    decoder, volts = api.load_decoder(FROZEN / "decoders/cov-cnn"), np.load(FROZEN / "trials.npy") * 1e-6
    assert_allclose(decoder.predict_proba(volts), PROBABILITIES["cov-cnn"], atol=1e-3)


def test_the_artefacts_of_0_3_0_open_whole():
    stored = FROZEN_3 / "artefacts"
    trials, features = read_trials(stored / "0001-S0.h5"), read_trials(stored / "features.h5")
    assert trials.data.shape == (15, 7, 256) and {"eog", "margin"} <= set(trials.extras)
    assert list(features.table.trial) == list(trials.table.trial) and features.table.faults.str.contains("P4").any()
    decisions = decide(read_table(stored / "held_out.h5"), read_result(stored / "folds.json", Split))
    assert decisions.correct.mean() == pytest.approx(read_json(stored / "metrics.json")["accuracy"])


def test_a_new_graph_takes_the_place_of_one_that_0_3_0_exported(tmp_path, rng):
    arguments = [FROZEN_3 / "decoders/bandpower-lda", tmp_path / "new.onnx", "--seconds", "1"]
    assert main(["export", *map(str, arguments)]) == 0
    old, new = (onnxruntime.InferenceSession(path) for path in (FROZEN_3 / "bandpower-lda.onnx", tmp_path / "new.onnx"))
    before, now = (session.get_modelmeta().custom_metadata_map for session in (old, new))
    assert set(before) <= set(now)
    assert all(before[key] == now[key] for key in ("classes", "channels", "sfreq", "trial_samples", "margin_samples"))
    for n_samples in (128, 256):
        samples = {"samples": rng.normal(0, 14, (5, 7, n_samples)).astype(np.float32)}
        assert_allclose(new.run(["probabilities"], samples), old.run(["probabilities"], samples), atol=1e-3)


@pytest.mark.slow
def test_the_python_tutorial_of_0_3_0(tmp_path):
    output = Project(tmp_path).run("python", FROZEN_3 / "tutorial-python.py.frozen")
    assert "<80 trials of 2 subjects; 6 channels, 4 s at 1024 Hz;" in output and "Verdict: decoded." in output
    assert all((tmp_path / "report" / name).exists() for name in ("index.html", "figures", "tables"))


@pytest.mark.slow
@pytest.mark.xdist_group("lsl")
def test_the_tutorial_of_0_3_0(tmp_path):
    output = Project(tmp_path).run("bash", FROZEN_3 / "tutorial.sh")
    shown = ["S01 and S02", "Nothing to mend", "Verdict: decoded.", "Stopped after 37 decisions"]
    assert [words for words in shown if words not in output] == []
    assert output.count("Above chance: the classes were decoded.") >= 2  # the study, and then the day kept aside
    assert len(re.findall(r"^ *[\d.]+ s +(yes|no) ", output, re.M)) >= 2
