"""How much disk a run needs, so that one that cannot fit stops at the start."""

import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from unspoken.core.step import Transform, in_turn
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.recipe.recipe import CACHING_STAGES, Recipe

COPIES = 2  # DVC's cache holds a second one, unless the file system can share the blocks


def _stored_bytes(rows: Trials) -> int:
    """Images are compressed; the rest is float32."""
    data = len(zlib.compress(rows.data.tobytes(), 4)) if rows.data.dtype == np.uint8 else 4 * rows.data.size
    return data + sum(4 * values.size for values in rows.extras.values())


def bytes_per_trial(trial: Trials, recipe: Recipe) -> Iterator[tuple[str, int]]:
    """What each stage in turn writes for one raw ``trial``, measured on its first window."""
    yield "fetch", _stored_bytes(trial)
    with suppress(UnspokenError):  # the stage whose settings are at fault says so
        windows = next(recipe.windows(trial))
        rows = windows.take(slice(1))
        for stage in CACHING_STAGES:
            if (steps := recipe.cached_by(stage)) or stage == "preprocess":
                rows = in_turn(steps, rows)
                yield stage, len(windows) * _stored_bytes(rows)


def bytes_per_row(row: Trials, steps: Sequence[Transform]) -> int:
    return _stored_bytes(in_turn(steps, row))


def check_space(written: dict[str, int], folder: Path) -> float:
    """The bytes under ``folder`` that it takes to keep what each stage has ``written``. Raises if they do not fit."""
    sizes = {stage: COPIES * size for stage, size in written.items()}
    needed, free = sum(sizes.values()), shutil.disk_usage(folder).free
    if needed > free:
        parts = ", ".join(f"{stage} {size / 1e9:.2f}" for stage, size in sizes.items())
        raise UnspokenError(
            f"This run needs about {needed / 1e9:.2f} GB with DVC's cache ({parts}), and {folder.resolve()} has "
            f"{free / 1e9:.2f} GB free. Free some (`dvc gc --workspace` drops old runs), or choose fewer "
            "dataset.subjects or a lower preprocess.overlap."
        )
    return needed
