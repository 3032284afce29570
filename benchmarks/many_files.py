"""CPU time to fetch a folder of 2,000 small CSV files, against pandas' time only to parse them:
python -m benchmarks.many_files"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from unspoken.api import load_trials

N_FILES, N_SUBJECTS, SFREQ, N_TIMES = 2000, 5, 250, 500
CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "F3", "F4", "Oz"]


def write_files(folder: Path) -> list[Path]:
    """Each is one trial of noise, with a column of times."""
    rng, paths = np.random.default_rng(0), []
    for number in range(N_FILES):
        path = folder / f"S{number % N_SUBJECTS}" / f"{('yes', 'no')[number % 2]}_{number}.csv"
        path.parent.mkdir(exist_ok=True)
        rows = np.column_stack([np.arange(N_TIMES) / SFREQ, 15 * rng.standard_normal((N_TIMES, len(CHANNELS)))])
        np.savetxt(path, rows, "%.3f", ",", header=",".join(["time", *CHANNELS]), comments="")
        paths.append(path)
    return paths


def main() -> None:
    with TemporaryDirectory() as folder:
        paths = write_files(Path(folder))
        start = time.process_time()
        for path in paths:
            pd.read_csv(path)
        parsed = time.process_time()
        trials = load_trials("files", folder, settings={"files.pattern": "{subject}/{label}_{recording}.csv"})
        parsing, fetching = parsed - start, time.process_time() - parsed
    print(f"{len(trials):,} trials in {fetching:.1f} s of CPU, {fetching / parsing:.1f} times pandas.read_csv's")


if __name__ == "__main__":
    main()
