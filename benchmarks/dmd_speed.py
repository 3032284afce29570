"""`dmd` against PyDMD's fit and reconstruction on 1,024-sample windows, one core each."""

import warnings

from pydmd import HankelDMD

from benchmarks.timing import SFREQ, median_seconds, simulated_windows
from unspoken.decompose import dmd

DELAYS, RANK = 35, 12


def main() -> None:
    windows = simulated_windows(32, 6, 1024).reshape(-1, 1024)
    warnings.simplefilter("ignore")  # PyDMD warns of every window's condition number
    dmd(windows, SFREQ)  # compiles
    own, reference = median_seconds(
        lambda: dmd(windows, SFREQ, delays=DELAYS, rank=RANK),
        lambda: [HankelDMD(d=DELAYS, svd_rank=RANK, exact=True).fit(x[None]).reconstructed_data for x in windows],
        rounds=5,
    ) / len(windows)
    print(f"dmd    {own * 1e3:.3f} ms a window\nPyDMD  {reference * 1e3:.3f} ms a window")
    print(f"dmd is {reference / own:.1f} times as fast")


if __name__ == "__main__":
    main()
