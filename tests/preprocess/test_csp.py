import numpy as np
import pandas as pd
import pytest
from mne.decoding import CSP
from numpy.testing import assert_allclose

from tests.helpers import fit, fitted, recipe_of, tone, trials_of
from unspoken.api import RecipeClassifier
from unspoken.core.examples import Examples
from unspoken.errors import UnspokenError
from unspoken.preprocess.csp import Csp, csp_filters
from unspoken.recipe.session import Session


def examples(x, y=(), subjects="S1"):
    origins = pd.DataFrame({"subject": subjects}, index=range(len(x)))
    return Examples(x.astype(np.float32), np.arange(len(x)), np.array(y, int), origins, 128.0)


def mixed(rng, y, n_channels=8):
    """Source k is stronger in class k."""
    sources = rng.standard_normal((len(y), n_channels, 128))
    sources[np.arange(len(y)), y] *= 2 + y[:, None]
    return rng.standard_normal((n_channels, n_channels)) @ sources, sources


def likeness(a, b):
    """Absolute correlation of each signal of ``a`` with each of ``b``."""
    return np.abs(np.corrcoef(np.hstack(a), np.hstack(b))[: a.shape[1], a.shape[1] :])


@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_components_are_those_of_mne_on_the_trials_themselves(rng, n_classes):
    y = np.arange(60) % n_classes
    x, _ = mixed(rng, y)
    ours = fitted(Csp(components=n_classes, whiten=None), examples(x, y)).transform(examples(x)).x
    theirs = CSP(n_classes, transform_into="csp_space").fit_transform(x, y)
    assert_allclose(likeness(ours, theirs).max(axis=1), 1, atol=5e-3)  # MNE leaves each trial's mean in


def test_a_rare_class_weighs_as_much_as_a_common_one(rng):
    y = np.arange(20) % 2
    x, _ = mixed(rng, y)
    repeated = np.concatenate([np.arange(20), *[np.flatnonzero(y)] * 8])
    even, uneven = (
        fitted(Csp(whiten=None), examples(x[rows], y[rows])).transform(examples(x)).x
        for rows in (np.arange(20), repeated)
    )
    assert_allclose(np.abs(even), np.abs(uneven), atol=1e-3)


@pytest.mark.parametrize("n_channels", [4, 40])
@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_it_finds_the_sources_despite_an_average_reference_and_a_flat_channel(rng, n_channels, unit):
    y = np.arange(60) % 2
    sources = mixed(rng, y)[1][:, : max(min(n_channels - 2, 8), 2)]
    x = unit * rng.standard_normal((n_channels, sources.shape[1])) @ sources
    x[:, :-1] -= x[:, :-1].mean(axis=1, keepdims=True)
    x[:, -1] = 0
    found = fitted(Csp(), examples(x, y)).transform(examples(x)).x
    assert found.shape[1] == min(sources.shape[1], 6)
    assert likeness(found[:, :2], sources[:, :2]).max(axis=0).min() > 0.98
    assert_allclose(found.var(axis=(0, 2)), 1, atol=0.05)


def test_a_subjects_gain_is_taken_out_and_a_new_subject_is_decided_trial_by_trial(rng):
    y, subjects = np.arange(40) % 2, np.repeat(["S1", "S2"], 20)
    x = np.tile(mixed(rng, y[:20])[0], (2, 1, 1)) * np.repeat([1, 50], 20)[:, None, None]
    learner = fitted(Csp(band=[8, 30]), examples(x, y, subjects))
    found = learner.transform(examples(x, subjects=subjects)).x
    assert_allclose(found[:20], found[20:], atol=1e-3)
    new = examples(x, subjects="S3")
    assert_allclose(learner.transform(new).x[:1], learner.transform(new.take(slice(1))).x)


def test_a_decoder_says_when_it_is_not_told_whose_trials_it_gets(rng):
    y = np.arange(20) % 2
    x = mixed(rng, y)[0]
    classifier = RecipeClassifier("csp-lda", sfreq=128).fit(x, y, subjects=np.repeat(["S1", "S2"], 10))
    with pytest.warns(UserWarning, match="whose trials"):
        classifier.predict(x)


def test_the_band_decides_what_the_filters_see(rng):
    y, x = np.arange(20) % 2, rng.standard_normal((20, 4, 128))
    x[y == 1, 0] += 3 * tone(10, 128)
    x[y == 1, 1] += 3 * tone(40, 128)
    for band, channel in ([8, 12], 0), ([35, 45], 1):
        assert np.abs(fitted(Csp(band=band), examples(x, y)).learnt["patterns"][0]).argmax() == channel
    with pytest.raises(UnspokenError, match=r"csp\.band starts at 70 Hz"):
        fitted(Csp(band=[70, 90]), examples(x, y))


def test_csp_dmd_cnn_sees_a_loss_of_power_on_all_channels(rng):
    def some(n):
        y = np.arange(n) % 2
        return trials_of(rng.standard_normal((n, 4, 128)) * (1 + y)[:, None, None], y, sfreq=128.0)

    decoder, unseen = fit(recipe_of({"recipe": "csp-dmd-cnn", "train.batch_size": 4}), some(40)), some(20)
    assert (Session(decoder).predict_proba(unseen).argmax(axis=1) == np.arange(20) % 2).all()
    with pytest.raises(UnspokenError, match="all channels are flat"):
        csp_filters(np.zeros((2, 4, 4)), 2)
