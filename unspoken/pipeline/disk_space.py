"""How much disk a run needs, so that one that cannot fit stops at the start. No result depends on this."""

import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoken.core.log import logger
from unspoken.core.step import in_turn
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.pipeline.hdf5 import count_rows, read_trials, subject_files
from unspoken.pipeline.layout import GENERATED
from unspoken.pipeline.private_paths import read_plan
from unspoken.recipe.recipe import CACHING_STAGES, Recipe

IN_THE_PIPELINE = (" with DVC's cache", "`dvc gc --workspace` drops old runs")
IN_A_SWEEP = ("", "sweeps/cache may be deleted while no sweep runs")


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


@dataclass(frozen=True)
class Needs:
    """Of a run of ``recipe`` that writes under ``folder``. In a sweep, no modes are stored, and DVC's cache holds no
    second copy of the rest."""

    recipe: Recipe
    folder: Path = GENERATED
    is_in_a_sweep: bool = False

    @classmethod
    def planned(cls) -> "Needs":
        return cls(Recipe.from_json(read_plan("train")["settings"]["recipe"]))

    def _check(self, written: dict[str, int]) -> float:
        """The bytes that it takes to keep what each stage has ``written``. Raises if they do not fit."""
        sizes = {stage: size if self.is_in_a_sweep else 2 * size for stage, size in written.items()}
        needed, free = sum(sizes.values()), shutil.disk_usage(self.folder).free
        if needed > free:
            parts = ", ".join(f"{stage} {size / 1e9:.2f}" for stage, size in sizes.items())
            cache, way_out = IN_A_SWEEP if self.is_in_a_sweep else IN_THE_PIPELINE
            raise UnspokenError(
                f"This run needs about {needed / 1e9:.2f} GB{cache} ({parts}), and {self.folder.resolve()} has "
                f"{free / 1e9:.2f} GB free. Free some ({way_out}), or choose fewer dataset.subjects or a lower "
                "preprocess.overlap."
            )
        return needed

    def check_whole_run(self, first_subject: Trials, n_subjects: int) -> None:
        sizes = dict(bytes_per_trial(first_subject.take(slice(1)).loaded(), self.recipe))
        if self.is_in_a_sweep:
            sizes.pop("modes", None)
        needed = self._check({stage: size * len(first_subject) * n_subjects for stage, size in sizes.items()})
        logger.debug(f"This run needs about {max(needed / 1e9, 0.1):.1f} GB of disk.")

    def check_stage(self, stage: str, folders: Mapping[str, Path]) -> None:
        """A changed setting starts the run in the middle, so each stage that writes rows checks for itself, from the
        rows in the ``folders`` of the stages before it."""
        stages = ["raw", *CACHING_STAGES[: CACHING_STAGES.index(stage) + 1]]
        source = next((name for name in reversed(stages[:-1]) if subject_files(folders[name])), None)
        if not source:
            return
        paths = subject_files(folders[source])
        row = read_trials(paths[0], slice(1))
        if source == "raw":
            size = next((size for name, size in bytes_per_trial(row, self.recipe) if name == stage), 0)
        else:
            steps = [step for name in stages[stages.index(source) + 1 :] for step in self.recipe.cached_by(name)]
            size = _stored_bytes(in_turn(steps, row))
        self._check({stage: size * sum(map(count_rows, paths))})
