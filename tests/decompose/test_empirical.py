import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import lil_matrix

from benchmarks.references import pyemd_modes, pyewt_modes
from tests.helpers import tone
from unspoken.decompose import emd, ewt
from unspoken.decompose.decomposition import mean_frequencies
from unspoken.decompose.ewt_kernels import lasting_minima
from unspoken.errors import UnspokenError
from unspoken.evaluate.known_signals import SIGNALS, TIMES, compare, join_sidebands, match
from unspoken.evaluate.settings import Compare


@pytest.mark.parametrize("method", [emd, ewt])
def test_modes_add_up_whatever_the_unit(rng, method):
    x = np.vstack([rng.standard_normal((2, 128)), np.zeros(128), np.full(128, 3.0)])
    result = method(x, 128, n_modes=5)
    assert result.modes.shape == (4, 5, 128)
    assert_allclose(result.modes.sum(axis=1), x, atol=1e-10)
    assert_allclose(method(x * 1e-6, 128, n_modes=5).modes * 1e6, result.modes, atol=1e-7)


@pytest.mark.parametrize("method", [emd, ewt])
def test_distant_tones_come_apart(method):
    parts = np.array([tone(5, seconds=2), tone(40, seconds=2)])
    found = match(method(parts.sum(axis=0), 256).modes, parts)
    assert ((found - parts) ** 2).mean() < 0.02


def varied_signals(rng):
    for n_times in (16, 33, 64, 128, 128, 128, 301):
        noise = rng.standard_normal((3, n_times))
        yield from (noise[0], noise[1].cumsum(), noise[2] + 3 * tone(11, n_times))


def assert_same_modes(ours, theirs):
    assert_allclose(ours[-len(theirs) :], theirs[np.argsort(mean_frequencies(theirs, 1))], atol=1e-7)
    assert not ours[: -len(theirs)].any()


@pytest.mark.parametrize(("n_modes", "sifts"), [(6, None), (12, None), (3, 4)])
def test_emd_gives_the_modes_of_pyemd(rng, n_modes, sifts):
    stepped = np.r_[9, -9, 9, rng.integers(-3, 4, 100), 9, -9]
    for x in (*varied_signals(rng), stepped.astype(float)):
        assert_same_modes(emd(x, 1, n_modes=n_modes, sifts=sifts).modes, pyemd_modes(x, n_modes, sifts))


@pytest.mark.parametrize(("boundaries", "detect"), [("scalespace", "scalespace"), ("maxima", "locmaxmin")])
def test_ewt_gives_the_bands_of_pyewt_without_its_overflow(rng, monkeypatch, boundaries, detect):
    # pyewt keeps a minimum's bin in one byte.
    monkeypatch.setattr("scipy.sparse.lil_matrix", lambda shape, dtype=None: lil_matrix(shape, dtype=np.int64))
    for x in (*varied_signals(rng), np.random.default_rng(11).standard_normal(400)):
        assert_same_modes(ewt(x, 1, n_modes=4, boundaries=boundaries).modes, pyewt_modes(x, 4, detect))


def test_minima_that_flow_together_count_once_wherever_they_lie():
    for seed in range(40):
        rough = np.random.default_rng(seed).random(90)
        spectra = [np.r_[np.ones(start), rough, np.ones(400 - start)] for start in (30, 300)]
        low, high = map(lasting_minima, spectra)
        assert_array_equal(low + 270, high)


def test_unknown_boundaries_are_refused():
    with pytest.raises(UnspokenError, match='Did you mean "maxima"'):
        ewt(tone(5), 256, boundaries="maximum")


def test_the_benchmark_signal_is_akahs_formula():
    expected = [0.2 * (1 + 0.2 * np.sin(4 * np.pi * TIMES)) * np.cos(2 * np.pi * f * TIMES) for f in (50, 150, 200)]
    assert_allclose(SIGNALS["am3"].components, expected, atol=1e-9)


def test_sidebands_join_their_carrier_and_other_tones_do_not():
    carrier, sideband, other = tone(50, 1000), 0.1 * tone(52, 1000), 0.5 * tone(60, 1000)
    assert_allclose(join_sidebands(np.array([sideband, other, carrier])), [carrier + sideband, other])


def test_the_comparison_is_fair_to_each_method():
    errors, planes, _ = compare(Compare(snr_db=[10], draws=1), seed=0)
    assert list(errors.columns) == ["signal", "snr_db", "method", "component_hz", "mse"]
    worst = errors.groupby(["signal", "snr_db", "method"]).mse.max()
    assert worst["am3", np.inf, "dmd"] < 1e-10 < worst["am3", 10, "dmd"]
    assert worst["am3", np.inf, "ewt"] < 1e-10
    assert worst["chirp", np.inf, "emd"] < worst["chirp", np.inf, "dmd"]
    assert planes.set_index(["signal", "snr_db", "method"]).mse["am3", np.inf, "dmd"] < 1e-10
