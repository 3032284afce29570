"""Whitening, the filter bank with its tangent space, and the persistence of stacked modes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pydmd import HankelDMD
from pyriemann.geometry.mean import mean_logeuclid
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.tangentspace import TangentSpace
from scipy.signal import lfilter
from sklearn.linear_model import LogisticRegression

from tests.helpers import SMALL, fitted, recipe_of, run_stages, tone, until
from unspoken.api import compute_features
from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.filters import band_pass, notch
from unspoken.core.groups import inner_folds
from unspoken.evaluate.crossval import for_fitting
from unspoken.features.persistence import spatial_modes
from unspoken.models.logistic import Logistic, penalty
from unspoken.models.tangent import Tangent
from unspoken.preprocess.whiten import whiten


@given(seed=st.integers(0, 99), gain=st.sampled_from([1e-6, 1, 1e6]))
def test_whitening_decorrelates_whatever_the_unit(seed, gain):
    rng = np.random.default_rng(seed)
    white = whiten(gain * (np.eye(4) + 0.5) @ rng.standard_normal((4, 500)), 1e-4)
    assert_allclose(np.cov(white, bias=True), np.eye(4), atol=0.01)


@given(seed=st.integers(0, 99), gain=st.sampled_from([1e-6, 1, 1e6]))
def test_whitening_that_keeps_the_level_takes_out_what_channels_share_and_nothing_else(seed, gain):
    rng = np.random.default_rng(seed)
    apart = gain * np.array([[1], [2], [4]]) * rng.standard_normal((3, 20_000))
    assert_allclose(whiten(apart, 1e-4, keeps_level=True).std(axis=1), apart.std(axis=1), rtol=0.01)
    shared = apart + 3 * gain * rng.standard_normal(20_000)
    assert_allclose(np.corrcoef(whiten(shared, 1e-4, keeps_level=True)), np.eye(3), atol=0.03)


@pytest.mark.parametrize("method", ["filterbank", "persistence"])
def test_flat_and_copied_channels_give_finite_features(rng, method):
    x = np.repeat(rng.standard_normal((3, 1, 128)), 3, axis=1)
    x[0], x[1, 0], x[2] = 0, 0, tone(10, 128)
    features = compute_features(x, 128, method)
    assert np.isfinite(features).all() and not whiten(x, 0.01)[0].any()
    assert method != "filterbank" or (np.linalg.eigvalsh(features.astype(float)) > 0).all()


def test_a_causal_filter_owes_nothing_to_later_samples_and_does_not_ring_on_an_offset(rng):
    x = 4200 + rng.standard_normal((2, 512))
    whole, start = (band_pass(notch(part, 256, [50], "causal"), 256, 2, 40, "causal") for part in (x, x[:, :200]))
    assert_allclose(whole[:, :200], start, atol=1e-9)
    assert np.abs(whole).max() < 5


def test_a_band_holds_its_rhythms_covariance():
    x = np.outer([1, -2], tone(20, 128, 8))[None]
    matrices = compute_features(x, 128, "filterbank", fmin=2, fmax=40, shrinkage=1e-4)[0]
    assert len(matrices) == 18 and matrices[:, 0, 0].argmax() == 8
    assert_allclose(matrices[8], [[0.5, -1], [-1, 2]], rtol=0.03)


@pytest.mark.parametrize("delays", [16, 100])  # a wide Hankel matrix, and a tall one
def test_stacked_eigenvalues_agree_with_pydmd_and_a_pattern_is_the_rhythms(rng, delays):
    x = (
        np.outer([1, 2, 0], tone(11, 128, 2))
        + np.outer([0, 0, 3], tone(30, 128, 2))
        + 0.01 * rng.standard_normal((3, 256))
    )
    values, amplitudes, patterns = spatial_modes(x, delays, 4)
    expected, order = HankelDMD(d=delays, svd_rank=4, exact=True).fit(x).eigs, np.argsort(np.angle(values))
    assert_allclose(np.sort_complex(values), np.sort_complex(expected[expected.imag > 0]), atol=1e-8)
    assert_allclose(patterns[order], [[0.2, 0.8, 0], [0, 0, 1]], atol=0.01)
    assert amplitudes[order[1]] / amplitudes[order[0]] == pytest.approx(3 / np.sqrt(5), rel=0.02)


def test_a_steady_rhythm_outweighs_a_stronger_one_that_does_not_last(rng):
    x = 0.2 * rng.standard_normal((3, 512))
    x[0] += lfilter([1], [1, -1.6 * np.cos(2 * np.pi * 10 / 128), 0.64], rng.standard_normal(512))
    x[2] += 0.5 * tone(27, 128, 4)
    maps = compute_features(x[None], 128, "persistence", whiten=None)[0]
    assert np.unravel_index(maps.argmax(), maps.shape) == (2, 53)


def covariances_of(rng, subject, mixing, n=40):
    y = rng.permutation(np.arange(n) % 2)
    signals = mixing @ (rng.standard_normal((n, 3, 100)) * np.array([[1.0, 1, 1], [1.5, 1, 1]])[y, :, None])
    origins = pd.DataFrame({"subject": subject, "session": "1", "unit": np.arange(n)})
    return Examples((signals @ signals.swapaxes(1, 2))[:, None], np.arange(n), y, origins)


def test_without_recentring_the_vectors_are_pyriemanns(rng):
    train = covariances_of(rng, "a", np.eye(3) + 0.3)
    model = fitted(Tangent(recentre=None, c=[1]), train)
    expected = TangentSpace({"mean": "logeuclid", "map": "riemann"}).fit_transform(train.x[:, 0])
    assert_allclose(model.transform(train).x, expected, atol=1e-5)


def test_a_new_subjects_centre_is_the_running_log_euclidean_mean(rng, monkeypatch):
    monkeypatch.setattr("unspoken.models.centring.MOST_ROWS_AT_ONCE", 3)
    train, new = covariances_of(rng, "a", np.eye(3)), covariances_of(rng, "b", np.eye(3) + 0.5, n=8)
    model = fitted(Tangent(c=[1]), train)
    session = model.session()
    vectors = np.vstack([session.transform(new.take(part)).x for part in (slice(4), slice(4, 8))])
    seen = np.concatenate([mean_logeuclid(train.x[:, 0])[None], new.x[:, 0]])
    expected = [tangent_space(seen[n][None], mean_logeuclid(seen[: n + 1]))[0] for n in range(1, 9)]
    assert_allclose(vectors, expected, atol=1e-5)
    assert_array_equal(model.session().transform(new).x, vectors)


def test_recentring_carries_over_to_a_new_subject_and_never_looks_ahead(rng):
    train, new = covariances_of(rng, "a", np.eye(3)), covariances_of(rng, "b", np.diag([4.0, 1, 1]))
    plain, centred = (fitted(Tangent(recentre=by, c=[1, 10]), train) for by in (None, "subject"))
    for model, (low, high) in ((plain, (0.5, 0.5)), (centred, (0.85, 1))):
        together = model.session().predict_proba(new)
        assert low <= (together.argmax(axis=1) == new.y).mean() <= high
    session = centred.session()
    assert_allclose(np.vstack([session.predict_proba(new.take([n])) for n in new.rows]), together, atol=1e-9)
    backwards = centred.predict_proba(train.take(slice(None, None, -1)))
    assert_array_equal(backwards[::-1], centred.predict_proba(train))


@pytest.mark.parametrize(("protocol", "is_used"), [("pooled", False), ("cross_subject", True)])
@pytest.mark.slow
def test_the_verdict_says_when_unlabelled_test_data_was_used(tmp_path, capsys, protocol, is_used):
    changes = {"recipe": "filterbank-tangent", "evaluate.protocol": protocol, "evaluate.controls": False}
    metrics = run_stages(tmp_path, SMALL | changes, until("evaluate"))
    assert (
        metrics.get("uses_unlabelled_test_data", False)
        == ("unlabelled test data" in capsys.readouterr().out)
        == is_used
    )


@pytest.mark.parametrize("n_features", [5, 300])
def test_logistic_regression_gives_scikit_learns_probabilities(rng, n_features):
    x, y, rows = rng.standard_normal((60, n_features)), np.arange(60) % 3, np.arange(60)
    model = fitted(Logistic(c=[10]), Examples(x, rows, y), 3)
    expected = LogisticRegression(**penalty(10 / n_features)).fit(model.prepared(x), y).predict_proba(model.prepared(x))
    assert_allclose(model.predict_proba(Examples(x, rows)), expected, atol=5e-3)


def test_wide_features_give_the_same_weights_in_parts_even_with_repeated_examples(rng):
    x, y = rng.standard_normal((100, 50_000), np.float32), np.arange(100) % 2
    x[:, ::20] += y[:, None]
    x[50:] = x[:50]
    model = fitted(Logistic(c=[10]), Examples(x, np.arange(100), y), 2)
    expected = LogisticRegression(**penalty(10 / x.shape[1]), tol=1e-8).fit(model.prepared(x), y).coef_
    assert np.linalg.norm(model.state()["weights"] - expected) < 0.01 * np.linalg.norm(expected)


def test_covariances_of_many_channels_are_fitted_one_fold_at_a_time():
    recipe, compute = recipe_of({"recipe": "filterbank-tangent"}), Compute(jobs=6)
    assert [for_fitting(recipe, compute, 900, (18, n, n)).jobs for n in (8, 128)] == [6, 1]


def test_inner_folds_keep_units_whole_so_copies_of_noise_earn_no_weak_penalty(rng):
    units = np.repeat(np.arange(30), 4)
    x, y = rng.standard_normal((30, 50))[units], units % 2
    assert pd.Series(inner_folds(units, y, 0, 3)).groupby(units).nunique().max() == 1
    chosen = []
    for origins in (pd.DataFrame({"unit": units}), None):
        model = fitted(Logistic(c=[0.1, 10, 1000]), Examples(x, np.arange(120), y, origins))
        chosen.append(model.state()["c"][0])
    assert chosen[0] == pytest.approx(0.1) and chosen[1] > 1


@pytest.mark.parametrize(("recipe", "least"), [("dmd-spatial", 0.8), ("filterbank-tangent", 0.85)])
@pytest.mark.slow
def test_the_positive_and_the_negative_control(tmp_path, shared, recipe, least):
    ssvep = {"recipe": recipe, "dataset.name": "ssvep-exo", "dataset.path": str(shared / "ssvep-exo")}
    ssvep |= {"dataset.subjects": [1, 3, 4, 7], "evaluate.controls": False}
    assert run_stages(tmp_path / "ssvep", ssvep, until("evaluate"))["accuracy"] >= least
    feis = {"dataset.name": "feis", "dataset.path": str(shared / "feis"), "dataset.subjects": [1], "evaluate.folds": 3}
    assert not run_stages(tmp_path / "feis", ssvep | feis, until("evaluate"))["above_chance"]
