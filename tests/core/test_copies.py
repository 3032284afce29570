import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, sosfilt

from tests.helpers import tone, trials_of
from unspoken.core.compute import Compute
from unspoken.core.copies import matching_traces, shared_samples, traces

N = 20
SIGNAL = lfilter([1], [1, -0.95], np.random.default_rng(0).standard_normal((6, 1024 * N)))


def cut(x, shift=0, **columns):
    return trials_of([x[:, 1024 * n + shift :][:, :256] for n in range(N)], **columns)


def ends(pairs):
    return {(first.split("/")[-1], second.split("/")[-1]) for first, second in pairs[["first", "second"]].to_numpy()}


@settings(max_examples=10)
@given(shift=st.integers(0, 150), gain=st.floats(1e-6, 1e6), reference=st.integers(0, 5))
def test_any_shift_unit_and_reference_is_found_with_its_share(shift, gain, reference):
    pairs = shared_samples([cut(SIGNAL), cut(gain * (SIGNAL - SIGNAL[reference] + 7), shift, recording="2")])
    assert ends(pairs) == {(str(n), str(n)) for n in range(N)}
    assert pairs.share.to_numpy() == pytest.approx(1 - shift / 256, abs=0.02)


@pytest.mark.parametrize("band", [(1, 40), (0.5, 15)])
def test_a_copy_that_was_filtered_forwards(band):
    copy = sosfilt(butter(4, band, "band", fs=256, output="sos"), SIGNAL)
    assert len(shared_samples([cut(SIGNAL), cut(copy, recording="2")])) >= 0.9 * N


def test_the_bands_side_by_side_find_the_same_pairs():
    first, second = cut(SIGNAL), cut(SIGNAL, 20)
    x = traces(np.concatenate([first.data, second.data]), first.sfreq)
    alone, together = (matching_traces(x, first.sfreq, Compute(jobs=jobs)) for jobs in (1, 2))
    assert len(alone) >= N and together.equals(alone)


def test_a_strong_rhythm_a_strong_response_padding_and_silence_are_no_copies(rng):
    x, pattern = cut(SIGNAL).data, rng.standard_normal((6, 1))
    response = np.convolve(rng.standard_normal(256), np.hanning(16), "same")
    for data in (
        x + 100 * pattern * tone(21),
        x + 50 * pattern * response,
        x * (np.arange(256) < 60),
        0 * x,
        x[..., :3],
    ):
        assert shared_samples([trials_of(data)]).empty
