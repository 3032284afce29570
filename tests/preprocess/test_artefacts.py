from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.eye_artefacts import contaminated, measure
from tests.helpers import features_of, fit, recipe_of, trials_of
from unspoken.api import evaluate
from unspoken.core.examples import Examples
from unspoken.datasets.epochs import from_epochs
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import clean
from unspoken.preprocess.eyes import Eyes
from unspoken.preprocess.ica import Ica, find_components
from unspoken.preprocess.settings import Preprocess


@pytest.mark.parametrize(("method", "least", "most"), [("adaptive", 0.02, 0.15), ("pca", 0.5, 0.9)])
def test_eye_removal_and_what_it_costs_the_brain_signal(method, least, most):
    """The brain's own strongest pattern is among the first two components, so PCA takes most of its power."""
    found = measure(Eyes(method=method), n_channels=62, n_trials=4)
    assert found["before"] == pytest.approx(0.8, abs=0.07) and found["after"] <= 0.2
    assert least < found["brain_error"] < most


def test_the_adaptive_filter_says_what_it_needs(rng):
    with pytest.raises(UnspokenError, match=r"needs an EOG channel.*files\.eog"):
        clean(trials_of(rng.standard_normal((1, 3, 256))), Preprocess(eyes=Eyes(method="adaptive")))


def test_still_eyes_leave_the_signal_alone():
    _, trials = contaminated(4, 1)
    trials.extras["eog"][:] = 0
    plain, treated = (clean(trials, Preprocess(eyes=eyes)).data for eyes in (None, Eyes(method="adaptive")))
    assert_allclose(treated, plain - plain.mean(axis=-1, keepdims=True), atol=1e-4)


def test_ica_removes_blinks_and_keeps_the_rest(rng):
    sources = rng.uniform(-1, 1, (40, 4, 256))
    sources[:, 0] = 20 * np.exp(-((np.arange(256) - 100) ** 2) / 50) * (np.arange(40) % 4 == 0)[:, None]
    mixing = rng.standard_normal((4, 4))
    cleaning = find_components(mixing @ sources, None, 256, Ica(), 0)["cleaning"]
    assert_allclose(cleaning @ mixing[:, 0], 0, atol=0.03)
    assert_allclose(cleaning @ mixing[:, 1:], mixing[:, 1:], atol=0.1)


@pytest.mark.parametrize("has_eog", [True, False])
def test_each_subjects_ica_removes_their_glances_and_keeps_a_frontal_rhythm(tmp_path, rng, has_eog):
    """The glances come in every trial, so their kurtosis is low. Each subject has them at other electrodes."""
    names, truths, parts = ["Fp1", "Fp2", "F7", "F8", "C3", "C4"], [], []
    for pattern in ([0.3, -0.3, 1, -1, 0, 0], [1, 1, 0.2, 0.2, 0.4, 0]):
        phases = 2 * np.pi * rng.random((2, 24, 1, 1))
        glances = 60 * np.sin(2 * np.pi * 3 * np.arange(256) / 128 + phases[0])
        alpha = 15 * np.sin(2 * np.pi * 11 * np.arange(256) / 128 + phases[1])
        others = rng.standard_normal((6, 4)) @ rng.uniform(-9, 9, (24, 4, 256))
        truths.append(others + np.array([1, 0.6, 0, 0.5, 0, 0])[:, None] * alpha)
        parts.append(np.concatenate([truths[-1] + np.array(pattern)[:, None] * glances, glances], axis=1))
    info = mne.create_info([*names, "EOG"], 128, ["eeg"] * 6 + ["eog" if has_eog else "misc"])
    events = np.column_stack([1000 * np.arange(48), np.zeros(48, int), np.arange(48) % 2 + 1])
    metadata = pd.DataFrame({"subject": np.repeat(["A", "B"], 24)})
    epochs = mne.EpochsArray(1e-6 * np.concatenate(parts), info, events, metadata=metadata, verbose="error")

    changes = {"recipe": "bandpower-lda", "ica.enabled": True, "preprocess.window": None, "evaluate.folds": 2}
    recipe, trials = recipe_of(changes), from_epochs([epochs])
    found = fit(recipe, trials).fitted_steps.learners[0].transform(Examples.of(features_of(trials, recipe))).x
    truth = clean(replace(trials, data=np.concatenate(truths)), recipe.preprocess).data
    assert (found - truth).std() < 0.2 * truth.std()
    if has_eog:
        evaluate("bandpower-lda", epochs, settings=changes | {"compute.jobs": 1}).save_report(tmp_path)
        assert list(pd.read_csv(tmp_path / "tables/ica.csv").reasons.str[:4]) == ["eyes", "eyes"]
        assert (tmp_path / "figures/ica-2.svg").exists()
