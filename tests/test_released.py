"""Files that commit ed7324b wrote from synthetic signals. They must open whole in every later release."""

import json

import pytest
from numpy.testing import assert_allclose

from tests.helpers import REPOSITORY
from unspoken.bundle import load_decoder
from unspoken.settings.load import check_settings, read_params
from unspoken.settings.resolve import resolve_chain
from unspoken.store import read_trials

RELEASED = REPOSITORY / "tests/released"


@pytest.mark.parametrize("recipe", ["dmd-cnn", "bandpower-lda"])
def test_a_version_1_decoder_decides_as_it_did(recipe):
    decoder = load_decoder(RELEASED / f"decoder-1-{recipe}")
    expected = json.loads((RELEASED / "probabilities-1.json").read_text())[recipe]
    assert_allclose(decoder.predict_proba(read_trials(RELEASED / "trials-1.h5")), expected, atol=1e-3)
    assert decoder.score is None


def test_version_1_settings_keep_their_meaning_and_gain_the_newer_recipes():
    params = read_params(RELEASED / "params-1.yaml")
    chains = {
        name: resolve_chain(check_settings(params | {"recipe": name})) for name in [*params["recipes"], "dmd-spatial"]
    }
    assert chains["dmd-cnn"].preprocess.whiten is None
    assert chains["dmd-cnn"].learner.model.options["filters"] == [8, 16, 32, 64, 128, 256]
    assert chains["dmd-spatial"].features.method == "persistence"
    now = read_params(REPOSITORY / "params.yaml")
    assert resolve_chain(check_settings(now | {"recipe": "dmd-cnn-paper"})) == chains["dmd-cnn-paper"]
