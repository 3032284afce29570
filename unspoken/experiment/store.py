"""Where the parts of an experiment leave their results for one another."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.examples import Examples
from unspoken.core.files import sha256
from unspoken.core.parallel import progress
from unspoken.core.trials import Trials, stacked, with_faults

Result = TypeVar("Result")


class Store(ABC):
    """It holds typed results by name, and rows of signal by name and subject. The user's paths count from
    ``project``, and large temporary files go to ``scratch``, if there is one."""

    project = Path()
    scratch: Path | None = None

    @abstractmethod
    def save(self, name: str, result: Result, write: Callable[[Path, Result], None] | None = None) -> None:
        """``write`` is for a result that has a file format of its own."""

    @abstractmethod
    def find(self, name: str, kind: type[Result] | Callable[[Path], Result]) -> Result | None:
        """The result, unless its part was not asked for. ``kind`` is its type, or the function that reads its file."""

    @abstractmethod
    def save_rows(self, name: str, key: str, blocks: Iterable[Trials]) -> None:
        """One subject's rows, under a ``key`` that sorts the subjects."""

    @abstractmethod
    def keys(self, name: str) -> list[str]: ...

    @abstractmethod
    def rows(self, name: str, key: str) -> Trials:
        """Their arrays may stay on disk until they are taken ``in_blocks``."""

    @abstractmethod
    def examples(self, name: str) -> tuple[Examples, pd.DataFrame]:
        """All subjects' rows, and their table."""

    @abstractmethod
    def temporary(self) -> AbstractContextManager["Store"]:
        """An empty store of the same kind."""

    def share_out(self, name: str, compute: Compute) -> tuple[Compute, Compute]:
        """The workers for the subjects of these rows, and for the blocks of each."""
        return ONE_CORE, compute

    def checksums(self, files: list[Path]) -> list[str]:
        return list(map(sha256, files))

    def check_room(self, first_subject: Trials, n_subjects: int) -> None:  # noqa: B027
        """Refuses a run that would not fit."""

    def load(self, name: str, kind: type[Result] | Callable[[Path], Result]) -> Result:
        result = self.find(name, kind)
        assert result is not None, name
        return result

    def kept_trials(self, kept: pd.DataFrame) -> Iterator[Trials]:
        """Each subject's raw trials among the ``kept``, with the faults that preprocessing found in them."""
        for key in progress(self.keys("raw"), "subjects"):
            trials = self.rows("raw", key)
            is_kept = trials.table.trial.isin(kept.trial).to_numpy()
            if is_kept.any():
                yield with_faults(trials.take(is_kept), kept)

    def features(self, compute: Compute) -> tuple[Examples, pd.DataFrame]:
        # A cluster's workers read stored features from the shared disk, so that they never pass through the scheduler.
        examples, table = self.examples("features")
        return examples.loaded(0 if compute.scheduler else compute.memory_gb), table

    @contextmanager
    def holding(
        self, compute: Compute, subjects: Iterable[Iterator[Trials]]
    ) -> Iterator[tuple[Examples, pd.DataFrame]]:
        """Further features, given as each subject's blocks, for as long as they are needed."""
        with self.temporary() as store:
            for number, blocks in enumerate(subjects):
                store.save_rows("features", f"{number:04d}", blocks)
            yield store.features(compute)


class MemoryStore(Store):
    def __init__(self) -> None:
        self.results: dict[str, Any] = {}
        self.subjects: dict[str, dict[str, Trials]] = {}

    def save(self, name: str, result: Result, write: Callable[[Path, Result], None] | None = None) -> None:
        self.results[name] = result

    def find(self, name: str, kind: type[Result] | Callable[[Path], Result]) -> Result | None:
        return self.results.get(name)

    def save_rows(self, name: str, key: str, blocks: Iterable[Trials]) -> None:
        parts = [_as_on_disk(block) for block in blocks]
        self.subjects.setdefault(name, {})[key] = stacked(parts) if len(parts) > 1 else parts[0]

    def keys(self, name: str) -> list[str]:
        return sorted(self.subjects.get(name, ()))

    def rows(self, name: str, key: str) -> Trials:
        return self.subjects[name][key]

    def examples(self, name: str) -> tuple[Examples, pd.DataFrame]:
        rows = stacked([self.rows(name, key) for key in self.keys(name)])
        return Examples.of(rows), rows.table

    def temporary(self) -> AbstractContextManager[Store]:
        return nullcontext(MemoryStore())


def _as_on_disk(rows: Trials) -> Trials:
    """As float32, but for images, so that a result does not depend on the store."""
    data, *extras = (
        x if x.dtype == np.uint8 else np.asarray(x, np.float32) for x in (rows.data, *rows.extras.values())
    )
    return replace(rows, data=data, extras=dict(zip(rows.extras, extras, strict=True)))
