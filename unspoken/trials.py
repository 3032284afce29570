"""The container that every step takes and returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

MICROVOLTS = "uV"
UNCALIBRATED = "arbitrary"


@dataclass(frozen=True)
class Trials:
    """Rows of signal, or of what was made from it, and a table that says what each row is.

    ``data`` is (n_trials, n_channels, n_times) as read. After preprocessing a row is a window, and the
    table repeats a trial for each of its windows. ``extras`` holds further arrays with the same rows:
    the signals ``eog``, ``cue`` and ``before_cue``, or the modes' ``frequencies``.
    """

    data: Array
    table: pd.DataFrame
    sfreq: float
    channels: tuple[str, ...]
    unit: str = MICROVOLTS
    extras: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Array | slice) -> "Trials":
        return replace(
            self,
            data=self.data[rows],
            table=self.table.iloc[rows].reset_index(drop=True),
            extras={name: values[rows] for name, values in self.extras.items()},
        )


def trial_table(
    subject: str,
    labels: ArrayLike,
    *,
    recording: ArrayLike = "1",
    block: ArrayLike = "all",
    order: ArrayLike | None = None,
    marked: ArrayLike = False,
) -> pd.DataFrame:
    """One row a trial.

    ``order`` is the trial's place in time within its recording. A ``block`` is a part of a recording with
    its own set of classes. ``marked`` is the data set's own flag for an artefact. The id is made before any
    choice of classes or rejection, so a trial keeps it in every experiment.
    """
    table = pd.DataFrame({"label": np.asarray(labels, dtype=str)})
    table = table.assign(
        subject=subject,
        recording=recording,
        block=block,
        order=np.arange(len(table)) if order is None else order,
        marked=marked,
    )
    ids = [f"{subject}/{name}/{place}" for name, place in zip(table.recording, table.order, strict=True)]
    return table.assign(trial=ids)[["trial", "subject", "recording", "block", "order", "label", "marked"]]
