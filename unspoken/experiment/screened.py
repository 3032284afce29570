"""What preprocessing tells the later parts of the trials, apart from its code, which their hashes need not cover."""

from dataclasses import dataclass

from unspoken.core.records import Table


@dataclass(frozen=True)
class Screened:
    """``trials`` has a row for every raw trial, with the reason why it was ``dropped``, if it was. Trials that start
    less than ``reach`` seconds apart were filtered with some of each other's samples."""

    trials: Table
    reach: float
