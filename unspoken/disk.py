"""How much disk a run needs, so that one that cannot fit stops at the start."""

import shutil
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import clean, cut_windows
from unspoken.settings.plans import Chain
from unspoken.steps import decompose, describe
from unspoken.trials import Trials

COPIES = 2  # DVC's cache holds a second one, unless the file system can share the blocks
STAGES = ("fetch", "preprocess", "modes", "features")


def _stored_bytes(rows: Trials) -> int:
    """Images are compressed; the rest is float32."""
    data = len(zlib.compress(rows.data.tobytes(), 4)) if rows.data.dtype == np.uint8 else 4 * rows.data.size
    return data + sum(4 * values.size for values in rows.extras.values())


def bytes_per_trial(trial: Trials, chain: Chain) -> dict[str, int]:
    """What each stage writes for one raw ``trial``, measured on its first window."""
    sizes = dict.fromkeys(STAGES, 0) | {"fetch": _stored_bytes(trial)}
    with suppress(UnspokenError):  # the stage whose settings are at fault says so
        windows = cut_windows(clean(trial, chain.preprocess), chain.preprocess)
        sizes["preprocess"], rows = _stored_bytes(windows), windows.take(slice(1))
        if chain.modes:
            rows = decompose(rows, chain.modes)
            sizes["modes"] = len(windows) * _stored_bytes(rows)
        sizes["features"] = len(windows) * _stored_bytes(describe(rows, chain.features))
    return sizes


def check_space(trial: Trials, n_trials: int, chain: Chain, first_stage: str, folder: Path) -> float:
    """The bytes that ``first_stage`` and those after it will write under ``folder``. Raises if they do not fit."""
    sizes = {stage: COPIES * n_trials * size for stage, size in bytes_per_trial(trial, chain).items()}
    sizes = {stage: sizes[stage] for stage in STAGES[STAGES.index(first_stage) :]}
    needed, free = sum(sizes.values()), shutil.disk_usage(folder).free
    if needed > free:
        parts = ", ".join(f"{stage} {size / 1e9:.2f}" for stage, size in sizes.items() if size)
        raise UnspokenError(
            f"This run needs about {needed / 1e9:.2f} GB with DVC's cache ({parts}), and {folder.resolve()} has "
            f"{free / 1e9:.2f} GB free. Free some (`dvc gc --workspace` drops old runs), or choose fewer "
            "dataset.subjects or a lower preprocess.overlap."
        )
    return needed
