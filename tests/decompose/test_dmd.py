import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from pydmd import HankelDMD
from scipy.linalg import hankel

from tests.helpers import fetch, tone
from unspoken.core.filters import band_pass, resample
from unspoken.decompose import dmd
from unspoken.errors import UnspokenError
from unspoken.evaluate.known_signals import SIGNALS
from unspoken.report.literature import AKAH_MSE

DYNAMICS = ("projected", "exponential")


def textbook_modes(channels, delays, rank, dynamics):
    """By a plain SVD of the whole Hankel matrix: {|angle|: (n_channels, n_times)}."""
    matrix = np.vstack([hankel(x[:delays], x[delays - 1 :]) for x in channels])
    u, s, vh = np.linalg.svd(matrix[:, :-1], full_matrices=False)
    values, vectors = np.linalg.eig(u[:, :rank].T @ matrix[:, 1:] @ vh[:rank].T / s[:rank])
    shapes = u[:, :rank] @ vectors
    courses = np.linalg.pinv(shapes) @ matrix
    if dynamics == "exponential":
        courses = courses[:, :1] * values[:, None] ** np.arange(matrix.shape[1])
    modes = {}
    for value, shape, course in zip(values, shapes.T, courses, strict=True):
        blocks = np.outer(shape, course).real.reshape(len(channels), delays, -1)[:, ::-1]
        series = [[block.diagonal(k).mean() for k in range(1 - delays, block.shape[1])] for block in blocks]
        modes[abs(np.angle(value))] = modes.get(abs(np.angle(value)), 0) + np.array(series)
    return modes


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize(("n_channels", "n_times"), [(1, 200), (1, 33), (3, 200), (8, 90)])
def test_modes_equal_those_of_a_plain_svd(rng, dynamics, n_channels, n_times):
    x = band_pass(rng.standard_normal((n_channels, n_times)), 128, 2, 40)
    result = dmd(x, 128, delays=20, rank=8, dynamics=dynamics, stack=True)
    for angle, expected in textbook_modes(x, 20, 8, dynamics).items():
        slot = np.flatnonzero(np.isclose(result.frequencies[0], angle * 128 / (2 * np.pi)))[-1]
        assert_allclose(result.modes[:, slot], expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore:Input data condition number")
def test_eigenvalues_agree_with_pydmd(rng):
    for x in band_pass(rng.standard_normal((5, 1024)), 256, 2, 40):
        expected = HankelDMD(d=35, svd_rank=12, exact=True).fit(x[None]).eigs
        assert_allclose(np.sort_complex(dmd(x, 256).eigenvalues), np.sort_complex(expected), atol=1e-8)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_damped_tones_come_apart_in_order_of_frequency(dynamics):
    parts = np.array([tone(7) * np.exp(-np.arange(256) / 100), 2 * tone(19, phase=1), 0.5 * tone(44)])
    result = dmd(parts.sum(axis=0), 256, delays=35, rank=6, dynamics=dynamics)
    assert_allclose(result.frequencies, [7, 19, 44], atol=1e-6)
    assert_allclose(result.modes, parts, atol=1e-6)


@pytest.mark.parametrize("rank", [6, 18])
def test_error_on_akahs_signal_is_below_akahs_table(rank):
    truth = SIGNALS["am3"].components
    result = dmd(truth.sum(axis=0), 1000, delays=35, rank=rank)
    found = [result.modes[np.abs(result.frequencies - hz) < 5].sum(axis=0) for hz in AKAH_MSE.index]
    assert (((found - truth) ** 2).mean(axis=1) < AKAH_MSE.dmd / 100).all()


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e6, 1e200])
def test_the_unit_changes_nothing(rng, scale):
    x = band_pass(rng.standard_normal((4, 256)), 256, 2, 40)
    plain, scaled = dmd(x, 256), dmd(x * scale, 256)
    assert_allclose(scaled.modes / scale, plain.modes, atol=1e-7)
    assert_allclose(scaled.frequencies, plain.frequencies, atol=1e-6)


def test_a_signal_gives_the_same_modes_alone_and_in_any_batch(rng):
    x = rng.standard_normal((2, 40, 128))
    x[0, 3], x[1, 7] = 0, tone(5, 128)
    together = dmd(x, 128)
    assert together.modes.shape == (2, 40, 6, 128)
    for index in [(0, 0), (0, 3), (1, 7), (1, 39)]:
        assert_allclose(together.modes[index], dmd(x[index], 128).modes, atol=1e-10)


@pytest.mark.parametrize("stack", [False, True])
@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize("x", [np.zeros(200), np.full(200, 4200.0), np.arange(200.0), np.eye(200)[0]])
def test_degenerate_signals_are_reproduced(x, dynamics, stack):
    result = dmd([x, x], 256, dynamics=dynamics, stack=stack)
    assert np.isfinite(result.frequencies).all()
    assert_allclose(result.modes.sum(axis=1), [x, x], atol=1e-4)


@given(
    x=arrays(float, st.tuples(st.integers(1, 3), st.integers(13, 60)), elements=st.floats(-1e6, 1e6, width=32)),
    rank=st.integers(1, 14),
    dynamics=st.sampled_from(DYNAMICS),
    stack=st.booleans(),
)
def test_any_signal_gives_finite_sorted_modes(x, rank, dynamics, stack):
    result = dmd(x, 100, delays=12, rank=rank, dynamics=dynamics, stack=stack)
    assert np.isfinite(result.modes).all()
    assert (np.diff(result.frequencies) >= 0).all()
    assert ((result.frequencies >= 0) & (result.frequencies <= 50)).all()


@given(seed=st.integers(0, 1000), delays=st.integers(2, 20))
def test_at_full_rank_the_modes_add_up_to_the_signal(seed, delays):
    x = np.random.default_rng(seed).standard_normal(100)
    assert_allclose(dmd(x, 100, delays=delays, rank=delays).modes.sum(axis=0), x, atol=1e-8)


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [(np.ones(20), {}, "too short"), (np.full(99, np.nan), {}, "NaN"), (np.ones(99), {"dynamics": "exp"}, "Choose")],
)
def test_bad_input_is_explained(x, options, cause):
    with pytest.raises(UnspokenError, match=cause):
        dmd(x, 100, **options)


@pytest.mark.parametrize("name", ["feis", "ssvep-exo"])
def test_modes_explain_real_eeg_and_stay_finite_when_oversampled(shared, name):
    (trials,), _ = fetch(name, shared / name, {"dataset.subjects": [1]})
    x = band_pass(trials.data[:20, :, :256].astype(float), 256, 2, 40)
    explained = 1 - (x - dmd(x, 256, delays=35, rank=12).modes.sum(axis=-2)).var(axis=-1) / x.var(axis=-1)
    assert explained.mean() > 0.95
    for dynamics in DYNAMICS:
        modes = dmd(resample(x, 256, 1024), 1024, rank=20, dynamics=dynamics).modes
        assert np.isfinite(modes.astype(np.float32) ** 2).all()


@pytest.mark.parametrize(("n_times", "delays", "rank"), [(300, 35, 12), (1024, 16, 5), (77, 9, 9), (40, 1, 1)])
def test_the_kernel_for_long_signals_gives_the_same_modes(rng, monkeypatch, n_times, delays, rank):
    x = rng.standard_normal((3, n_times)).cumsum(axis=1)
    modes = dmd(x, 128, delays=delays, rank=rank).modes
    monkeypatch.setattr("unspoken.decompose.hankel_dmd.LONG", n_times)
    assert_allclose(modes, dmd(x, 128, delays=delays, rank=rank).modes, atol=1e-9)


@pytest.mark.parametrize("delays, rank", [(2, 2), (3, 3), (5, 5), (12, 12), (35, 12)])
def test_a_lone_spike_gives_the_modes_that_lapack_alone_gives(monkeypatch, delays, rank):
    spikes = np.eye(128)[[0, 1, 2, 3, 7, 64, 120, 125, 127]]
    ours = dmd(spikes, 128, delays=delays, rank=rank).modes
    monkeypatch.setattr("unspoken.decompose.hankel_dmd.SMALL_RANK", 0)
    assert_allclose(ours, dmd(spikes, 128, delays=delays, rank=rank).modes, atol=1e-8)
    assert np.abs(ours).max() < 2
