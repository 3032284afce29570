"""`dmd` against PyDMD's fit and reconstruction on 1,024-sample windows, one core each."""

import time
import warnings
from collections.abc import Callable

import numpy as np
from pydmd import HankelDMD
from threadpoolctl import threadpool_limits

from unspoken.datasets.synthetic_eeg import simulate_subject
from unspoken.decompose import dmd
from unspoken.filters import band_pass

SFREQ, N_TIMES, DELAYS, RANK = 256.0, 1024, 35, 12
ROUNDS = 5


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    rng = np.random.default_rng(0)
    trials, _ = simulate_subject(np.zeros(32, int), 0, rng, n_classes=2, sfreq=SFREQ, n_times=N_TIMES)
    windows = band_pass(trials.astype(float), SFREQ, 2, 40).reshape(-1, N_TIMES)

    def ours() -> object:
        return dmd(windows, SFREQ, delays=DELAYS, rank=RANK).modes

    def theirs() -> object:
        return [HankelDMD(d=DELAYS, svd_rank=RANK, exact=True).fit(x[None]).reconstructed_data for x in windows]

    warnings.simplefilter("ignore")  # PyDMD warns of every window's condition number
    with threadpool_limits(1):
        ours()  # compiles
        rounds = np.array([(seconds(ours), seconds(theirs)) for _ in range(ROUNDS)])
    own, reference = np.median(rounds, axis=0) / len(windows)
    print(f"{len(windows)} simulated windows, median of {ROUNDS} rounds")
    print(f"dmd    {own * 1e3:.3f} ms a window\nPyDMD  {reference * 1e3:.3f} ms a window")
    print(f"dmd is {reference / own:.1f} times as fast")


if __name__ == "__main__":
    main()
