"""Work on threads."""

import logging
import subprocess
import sys
import time

import pytest

from unspoken.core.compute import Compute
from unspoken.core.parallel import ITEMS_AHEAD, RESULTS_AHEAD, parallel_map, progress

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


def test_few_items_are_held_while_the_threads_are_busy():
    drawn, held = [], []

    def slow(number):
        time.sleep(0.2)
        held.append(len(drawn))

    next(parallel_map(slow, (drawn.append(number) for number in range(100)), TWO, threads=True))
    assert held[0] <= 2 * ITEMS_AHEAD


def test_ctrl_c_does_not_wait_for_the_threads():
    code = (
        "import signal, threading\n"
        "from unspoken.core.parallel import Compute, parallel_map\n"
        "signal.signal(signal.SIGALRM, signal.default_int_handler)\n"
        "def for_ever(_): signal.setitimer(signal.ITIMER_REAL, 0.1), threading.Event().wait()\n"
        "list(parallel_map(for_ever, range(9), Compute(jobs=2), threads=True))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stderr.endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize("level", [logging.INFO, logging.WARNING])
def test_progress_bars_follow_the_logger(level, caplog, capsys):
    with caplog.at_level(level, "unspoken"):
        assert list(progress(range(3), "subjects", delay=0)) == [0, 1, 2]
    assert ("subjects" in capsys.readouterr().err) == (level == logging.INFO)


def test_worker_processes_keep_the_order_and_the_loggers_level(caplog):
    with caplog.at_level(logging.ERROR, "unspoken"):
        results = list(parallel_map(lambda number: (number, logging.getLogger("unspoken").level), range(4), TWO))
    assert results == [(number, logging.ERROR) for number in range(4)]
