"""What commit ed7324b and release 0.2.0 wrote from synthetic signals, and a program for 0.2.0."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import REPOSITORY, settings_of
from tests.project import Project
from unspoken import api
from unspoken.core.files import read_json
from unspoken.evaluate.scoring.decisions import decide
from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.resolver import read_params
from unspoken.pipeline.hdf5 import read_table, read_trials
from unspoken.pipeline.split_file import load_split
from unspoken.recipe.bundle import load_decoder

RELEASED = REPOSITORY / "tests/released"
FROZEN = RELEASED / "0.2.0"
PROBABILITIES = json.loads((FROZEN / "probabilities.json").read_text())


@pytest.mark.parametrize("recipe", ["dmd-cnn", "bandpower-lda"])
def test_a_version_1_decoder_decides_as_it_did(recipe):
    decoder = load_decoder(RELEASED / f"decoder-1-{recipe}")
    expected = json.loads((RELEASED / "probabilities-1.json").read_text())[recipe]
    assert_allclose(decoder.predict_proba(read_trials(RELEASED / "trials-1.h5")), expected, atol=1e-3)
    assert decoder.score is None


def test_version_1_settings_keep_their_meaning_and_gain_the_newer_recipes():
    params = merged(read_params(RELEASED / "params-1.yaml"), {"preprocess": {"margin": 0, "repair": False}})
    recipes = {name: settings_of(params | {"recipe": name}).recipe for name in [*params["recipes"], "dmd-spatial"]}
    assert [step.method for step in recipes["dmd-cnn"].steps] == ["dmd", "hilbert", "cnn"]
    assert recipes["dmd-cnn"].model.filters == [8, 16, 32, 64, 128, 256]
    assert recipes["dmd-spatial"].steps[0].method == "persistence"
    now = merged(
        read_params(REPOSITORY / "params.yaml"),
        {"recipe": "dmd-cnn-paper", "preprocess.margin": 0, "preprocess.repair": False},
    )
    assert settings_of(now).recipe == recipes["dmd-cnn-paper"]


@pytest.mark.parametrize("name", PROBABILITIES)
def test_a_decoder_of_0_2_0_decides_as_it_did(name, monkeypatch):
    monkeypatch.syspath_prepend(FROZEN)
    decoder = api.load_decoder(FROZEN / "decoders" / name, allow_code=True)
    found = decoder.predict_proba(np.load(FROZEN / "trials.npy"), ["S0", "S1", "new", "new"])
    # The paper's images have 256 colours. A processor's rounding can tip one cell to the next, which is worth 0.0012.
    assert_allclose(found, PROBABILITIES[name], atol=3e-3 if name == "dmd-cnn-paper" else 1e-3)
    assert (decoder.held_out_ is not None) == (name == "from-the-pipeline")


def test_the_artefacts_of_0_2_0_open_whole():
    trials, held_out = read_trials(FROZEN / "artefacts/0001-S0.h5"), read_table(FROZEN / "artefacts/held_out.h5")
    assert trials.data.shape == (12, 4, 256) and set(trials.table.trial) < set(held_out.trial)
    split = load_split(FROZEN / "artefacts/folds.json")
    assert decide(held_out, split).correct.mean() == read_json(FROZEN / "artefacts/metrics.json")["accuracy"]


@pytest.mark.xdist_group("lsl")
def test_a_program_written_for_0_2_0(tmp_path):
    Project(tmp_path).run("python", FROZEN / "program.py")
