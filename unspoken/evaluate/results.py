"""What the optional parts of an evaluation find. A stage that only reads one does not depend on the code behind it."""

from dataclasses import dataclass, field

import pandas as pd

from unspoken.core.records import Table, Values
from unspoken.evaluate.settings import Compare


@dataclass(frozen=True)
class Selection:
    """What `select` chose. ``winner`` does best on all trials, and becomes the decoder. ``candidates`` has a row for
    each one's score on the test trials, and ``folds`` a row for each fold's choice."""

    inner_folds: int
    winner: str
    recentres_by: str | None
    candidates: Table
    folds: Table


@dataclass(frozen=True)
class LeakAudit:
    """The score that the same recipe gets when its windows are split at random."""

    accuracy: float
    window_accuracy: float
    windows_per_trial: float


@dataclass(frozen=True)
class AuditResults:
    """What was not asked for is empty. ``shuffled`` has the balanced accuracy under each permutation."""

    leak: LeakAudit | None = None
    shuffled: list[float] = field(default_factory=list)
    sensitivity: Table = field(default_factory=pd.DataFrame)
    ablations: dict[str, Table] = field(default_factory=dict)
    adaptation: Table = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class Explanation:
    """The ``tables`` of `explain` by name, and how they were made."""

    permutations: int
    refits_recipe: bool
    tables: dict[str, Table]


@dataclass(frozen=True)
class Decomposed:
    """One signal's modes, and their time-frequency plane up to ``fmax`` Hz."""

    modes: Values
    plane: Values
    fmax: float


@dataclass(frozen=True)
class Benchmark:
    """DMD against EMD and EWT on known signals. ``examples`` has the truth, and each method's result, for `am3`."""

    settings: Compare
    examples: dict[str, Decomposed]


@dataclass(frozen=True)
class Cost:
    """Seconds on one core from one raw trial to its features and on to probabilities, and the bytes of both."""

    seconds_per_decision: float
    feature_seconds: float
    model_seconds: float
    feature_bytes: int
    model_bytes: int
