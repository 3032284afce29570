"""A lazy array gives what the NumPy array would, wherever its values wait."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from unspoken.core import arrays
from unspoken.core.arrays import LazyArray, by_rows, concatenated, deferred, from_ranges, take_rows
from unspoken.core.spool import Spool


def indices(n):
    numbers = st.integers(-n, n - 1)
    masks = st.lists(st.booleans(), min_size=n, max_size=n).map(np.array)
    return numbers | st.slices(n) | masks | st.lists(numbers, max_size=12).map(lambda each: np.array(each, int))


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4).filter(sum), st.integers(0, 2), st.integers(1, 9), st.data())
def test_rows_from_a_spool_are_those_of_the_array(sizes, width, block, data):
    whole = np.arange(sum(sizes) * width, dtype=np.float32).reshape(sum(sizes), width)
    index, order = data.draw(indices(len(whole))), np.arange(len(whole))[::-1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "VALUES_IN_A_BLOCK", block)
        parts = list(map(Spool(None).put, np.split(whole, np.cumsum(sizes)[:-1])))
        lazy = take_rows(by_rows(np.add, concatenated(parts), whole), order)
        assert isinstance(lazy, LazyArray)
        assert (lazy.shape, lazy.nbytes, len(lazy)) == (whole.shape, whole.nbytes, len(whole))
        assert_array_equal(lazy[index], 2 * whole[order][index], strict=True)
        assert_array_equal(np.asarray(lazy), 2 * whole[order], strict=True)


@given(indices(3), indices(20), st.integers(1, 70))
def test_samples_are_read_a_block_at_a_time_and_never_across_a_break(signals, samples, block):
    whole = np.arange(60.0).reshape(3, 20)

    def read(start, stop):
        assert start // 7 == (stop - 1) // 7 and stop - start <= max(block // 3, 1)
        return whole[:, start:stop]

    lazy = from_ranges(whole.shape, float, read, axis=1, breaks=np.array([7, 14]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "VALUES_IN_A_BLOCK", block)
        assert_array_equal(lazy[signals, samples], whole[signals][..., samples], strict=True)
        assert_array_equal(lazy[signals], whole[signals], strict=True)


def test_choosing_rows_reads_only_the_first_to_learn_the_shape():
    asked = []
    lazy = deferred(1000, lambda rows: asked.extend(rows) or rows[:, None] * np.ones(2))
    chosen = take_rows(take_rows(lazy, slice(500, None)), np.array([3, 1]))
    assert chosen.shape == (2, 2) and asked == [0]
    assert_array_equal(chosen[:], [[503, 503], [501, 501]])
    assert asked == [0, 503, 501]


@pytest.mark.parametrize("index", [3, -4, [0, 3], np.ones(2, bool), (slice(None), 0)])
def test_an_index_that_does_not_fit_is_refused(index):
    with pytest.raises(IndexError):
        deferred(3, np.eye(3).__getitem__)[index]
