"""An experiment's results as the files that dvc.yaml names."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import GenericAlias
from typing import Any, cast

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.files import atomic, damaged, read_json, write_bytes, write_json
from unspoken.core.parallel import by_subject_or_block
from unspoken.core.records import from_plain, to_plain
from unspoken.core.trials import Trials
from unspoken.experiment.store import Result, Store
from unspoken.pipeline import hdf5, layout

QUICKLY_READ = 100e6  # bytes of raw signal
AMPLE = 100  # times the raw signal
PATHS = {
    "raw": layout.RAW,
    "description": layout.DATASET,
    "preprocess": layout.PREPROCESSED,
    "screened": layout.TRIALS,
    "quality": layout.QUALITY,
    "check": layout.CHECK,
    "split": layout.FOLDS,
    "modes": layout.MODES,
    "features": layout.FEATURES,
    "images": layout.IMAGES,
    "decoder": layout.DECODER,
    "held_out": layout.HELD_OUT,
    "curves": layout.CURVES,
    "selection": layout.SELECTION,
    "training": layout.TRAINING,
    "controls": layout.CONTROLS,
    "audit": layout.AUDIT,
    "summary": layout.EVALUATION,
    "metrics": layout.METRICS,
    "predictions": layout.PREDICTIONS,
    "score": layout.DECODER,
    "cost": layout.TIMING,
    "explain": layout.EXPLAIN,
    "compare": layout.COMPARE,
    "component_errors": layout.DECOMPOSITION,
    "plane_errors": layout.DECOMPOSITION_TF,
    "page": layout.REPORT,
    "figures": layout.FIGURES,
    "tables": layout.TABLES,
}


def write_result(path: Path, result: Any) -> None:
    """In the format of the file's ending. JSON of no result is empty."""
    if path.suffix == ".json":
        write_json(path, {} if result is None else to_plain(result))
    elif path.suffix == ".h5":
        hdf5.write_table(path, result)
    elif path.suffix == ".csv":
        with atomic(path) as partial:
            result.to_csv(partial, index=False, lineterminator="\n", float_format="%.6g")
    else:
        write_bytes(path, result)


def read_result(path: Path, kind: type[Result]) -> Result | None:
    if path.suffix == ".h5":
        return cast(Result, hdf5.read_table(path))
    content = read_json(path) if path.suffix == ".json" else None
    try:
        return pd.read_csv(path) if content is None else from_plain(kind, content) if content else None
    except (OSError, ValueError) as error:
        raise damaged(path, error) from error


class DiskStore(Store):
    """Its paths are absolute, for the workers of a cluster."""

    def __init__(self, paths: Mapping[str, Path] = PATHS) -> None:
        self.paths = {name: path.resolve() for name, path in paths.items()}
        self.project, self.scratch = layout.PROJECT, layout.GENERATED.resolve()

    def save(self, name: str, result: Result, write: Callable[[Path, Result], None] | None = None) -> None:
        (write or write_result)(self.paths[name], result)

    def find(self, name: str, kind: type[Result] | Callable[[Path], Result]) -> Result | None:
        if isinstance(kind, type | GenericAlias):
            return read_result(self.paths[name], cast(type[Result], kind))
        return kind(self.paths[name])

    def save_rows(self, name: str, key: str, blocks: Iterable[Trials]) -> None:
        hdf5.write_trials(self.paths[name] / f"{key}.h5", blocks)

    def keys(self, name: str) -> list[str]:
        return [path.stem for path in hdf5.subject_files(self.paths[name])]

    def rows(self, name: str, key: str) -> Trials:
        return hdf5.open_trials(self.paths[name] / f"{key}.h5")

    def examples(self, name: str) -> tuple[Examples, pd.DataFrame]:
        return hdf5.read_examples(self.paths[name])

    @contextmanager
    def temporary(self) -> Iterator[Store]:
        with TemporaryDirectory(prefix="features-", dir=self.scratch) as folder:
            yield DiskStore({"features": Path(folder)})

    def share_out(self, name: str, compute: Compute) -> tuple[Compute, Compute]:
        return by_subject_or_block(hdf5.subject_files(self.paths[name]), compute)

    def checksums(self, files: list[Path]) -> list[str]:
        from unspoken.pipeline.checksums import file_hashes

        return file_hashes(files, self.project / layout.CHECKSUM_MEMO)

    def check_room(self, first_subject: Trials, n_subjects: int) -> None:
        # The estimate loads the whole recipe. Little is lost without it, since the later stages check for themselves.
        size = first_subject.data.nbytes * n_subjects
        if size > QUICKLY_READ or AMPLE * size > shutil.disk_usage(layout.GENERATED).free:
            from unspoken.pipeline.disk_space import Needs

            Needs.planned().check_whole_run(first_subject, n_subjects)
