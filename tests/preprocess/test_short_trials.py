import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import fit, params, recipe_of, trials_of
from unspoken.errors import UnspokenError
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.session import Session

QUICK = {"train.epochs": 1, "memd.n_directions": 8, "som.size": 3, "som.iterations": 10}
SMALLER = {"dmd-cnn-paper": {"hilbert.image": [32, 32], "cnn.filters": [4]}, "mechanism-cnn": {"balance.count": 8}}
DEFAULT = recipe_of()


def noise(seconds, sfreq=128.0, n=12):
    data = np.random.default_rng(0).standard_normal((n, 4, round(seconds * sfreq)))
    return trials_of(data, np.arange(n) % 2, sfreq=sfreq)


@pytest.mark.parametrize(("seconds", "sfreq"), [(0.8, 256.0), (0.5, 128.0)])
@pytest.mark.parametrize("name", params()["recipes"])
def test_every_recipe_runs_on_short_trials(name, seconds, sfreq):
    trials = noise(seconds, sfreq)
    decoder = fit(recipe_of({"recipe": name} | QUICK | SMALLER.get(name, {})), trials)
    assert_allclose(Session(decoder).predict_proba(trials.take(slice(2))).sum(axis=1), 1)


def test_a_window_that_was_asked_for_is_not_shortened():
    with pytest.raises(UnspokenError, match=r"preprocess\.window is 1 s, but the trials last 0\.5 s"):
        fit(recipe_of({"recipe": "bandpower-lda", "preprocess.window": 1}), noise(0.5))


def test_a_decoder_keeps_the_window_of_its_training(tmp_path):
    recipe = recipe_of({"recipe": "bandpower-lda"})
    save_decoder(tmp_path, fit(recipe, noise(0.5)))
    assert next(load_decoder(tmp_path).recipe.windows(noise(2))).data.shape[-1] == 64
    with pytest.raises(UnspokenError, match="the trials last"):
        Session(fit(recipe, noise(2))).predict_proba(noise(0.5))


@given(st.integers(40, 400), st.sampled_from([100.0, 160.0, 250.0, 256.0, 500.0]))
def test_the_kept_window_is_the_one_that_was_cut(n_times, sfreq):
    trials = noise(n_times / sfreq, sfreq, n=1)
    kept = DEFAULT.preprocess.for_trials(n_times / sfreq, sfreq)
    cut = next(DEFAULT.windows(trials))
    assert round(kept.window * cut.sfreq) == cut.data.shape[-1] and kept.window <= n_times / sfreq
