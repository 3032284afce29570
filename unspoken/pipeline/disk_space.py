"""How much disk a run needs, so that one that cannot fit stops at the start. No result depends on this."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from unspoken.core.log import logger
from unspoken.core.step import in_turn
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.pipeline.hdf5 import count_rows, read_trials, subject_files
from unspoken.pipeline.layout import GENERATED, MODES, PREPROCESSED, RAW
from unspoken.pipeline.private_paths import read_plan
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


def _recipe() -> Recipe:
    return Recipe.from_json(read_plan("train")["settings"]["recipe"])


def check_whole_run(first_subject: Trials, n_subjects: int) -> None:
    sizes = bytes_per_trial(first_subject.take(slice(1)).loaded(), _recipe())
    needed = check_space({stage: size * len(first_subject) * n_subjects for stage, size in sizes}, GENERATED)
    logger.debug(f"This run needs about {max(needed / 1e9, 0.1):.1f} GB of disk.")


def check_stage(stage: str) -> None:
    """A changed setting starts the run in the middle, so each stage that writes rows checks for itself."""
    sources = {"preprocess": [RAW], "modes": [PREPROCESSED], "features": [MODES, PREPROCESSED]}[stage]
    paths = next(filter(None, map(subject_files, sources)), None)
    if not paths:
        return
    row = read_trials(paths[0], slice(1))
    if stage == "preprocess":
        size = next((size for name, size in bytes_per_trial(row, _recipe()) if name == stage), 0)
    else:
        size = _stored_bytes(in_turn(_recipe().cached_by(stage), row))
    check_space({stage: size * sum(map(count_rows, paths))}, GENERATED)
