"""Work on threads."""

import time

import pytest

from unspoken.core.compute import Compute
from unspoken.core.parallel import RESULTS_AHEAD, parallel_map

TWO = Compute(jobs=2)


def test_threads_wait_for_a_slow_reader_and_keep_the_order():
    begun = []
    results = parallel_map(lambda number: begun.append(number) or number, iter(range(100)), TWO, threads=True)
    first = next(results)
    time.sleep(0.3)
    assert len(begun) <= 2 * RESULTS_AHEAD + 1
    assert [first, *results] == list(range(100))


def test_a_failure_reaches_the_reader_while_other_threads_wait():
    def fail_late(number):
        if number == 0:
            time.sleep(0.2)
            raise ValueError("the first")

    with pytest.raises(ValueError, match="the first"):
        list(parallel_map(fail_late, range(100), TWO, threads=True))
