"""Folds, drawn from the trial table alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from unspoken.core.names import natural_key
from unspoken.core.records import Table, Values
from unspoken.core.trials import Array
from unspoken.evaluate.rest import is_judged
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.groups import one_class_recordings
from unspoken.evaluate.splitting.protocols import NEVER_TESTED, PROTOCOLS, Protocol, assign_folds


@dataclass(frozen=True)
class Fit:
    """One model's training and test rows. ``subject`` is empty for a model of all subjects."""

    repeat: int
    fold: int
    subject: str
    train: Array
    test: Array


@dataclass(frozen=True)
class Split:
    """``folds`` (n_repeats, n_trials) gives the fold that tests each of ``trials``, rejected ones too."""

    trials: Table
    folds: Values
    settings: Splitting
    seed: int

    @cached_property
    def kept(self) -> pd.DataFrame:
        return self.trials[self.trials.kept].reset_index(drop=True)

    @cached_property
    def classes(self) -> list[str]:
        return sorted(set(self.trials.label), key=natural_key)

    @cached_property
    def judged(self) -> "Split":
        """The same folds, of the trials that the verdict is about. Where all are, this very split."""
        is_counted = is_judged(self.trials)
        if is_counted.all():
            return self
        trials = self.trials[is_counted].reset_index(drop=True)
        return replace(self, trials=trials.assign(unit=trials.unit.factorize()[0]), folds=self.folds[:, is_counted])

    @property
    def protocol(self) -> Protocol:
        return PROTOCOLS[self.settings.protocol]

    @property
    def sentence(self) -> str:
        """How the score was estimated, for the methods paragraph."""
        text = self.protocol.sentence.format(folds=self.folds.max() + 1, share=self.settings.test_share)
        return f"{text}, repeated {self.settings.repeats} times" if self.settings.repeats > 1 else text

    @cached_property
    def leak(self) -> str | None:
        """What lies on both sides of the split, if something does that should not."""
        if self.protocol.splits_windows:
            return (
                "Windows of the same trial were used for training and for testing, so the decoder can score by merely "
                "recognising the trial. Set evaluate.protocol to pooled for a score that can be reported."
            )
        if self.judged is not self:
            return self.judged.leak
        recordings = one_class_recordings(self.kept)
        is_cut = (recordings >= 0) & (self.kept.unit.groupby(recordings).transform("nunique") > 1)
        if is_cut.mean() > 0.5 and not self.protocol.keeps_recordings_whole:
            return (
                "Class and recording cannot be told apart: each recording holds one class, and was used for training "
                "and for testing. Use the protocol cross_subject, or record each class several times."
            )
        return None

    @property
    def leaky(self) -> bool:
        return self.leak is not None

    def places(self, rows: pd.DataFrame) -> Array:
        """The position in ``trials`` of each row's trial."""
        return pd.Index(self.trials.trial).get_indexer(rows.trial)

    def class_numbers(self, labels: pd.Series) -> Array:
        return pd.Index(self.classes).get_indexer(labels)

    def fits(self, rows: pd.DataFrame) -> Iterator[Fit]:
        """The fits over ``rows``, which are trials or their windows."""
        places = self.places(rows)
        groups, subjects = self.trials.unit.to_numpy()[places], self.trials.subject.to_numpy()[places]
        scopes = {"": np.ones(len(rows), bool)}
        if self.protocol.is_personal:
            scopes = {subject: subjects == subject for subject in pd.unique(subjects)}
        for repeat, folds in enumerate(self.folds[:, places]):
            if self.protocol.splits_windows and "window" in rows:
                rng = np.random.default_rng([self.seed, repeat])
                folds = assign_folds(self.trials.iloc[places], [["subject", "label"]], self.settings.folds, rng)
            for subject, scope in scopes.items():
                for fold in np.unique(folds[scope & (folds != NEVER_TESTED)]):
                    train = np.flatnonzero(scope & (folds != fold))
                    test = np.flatnonzero(scope & (folds == fold))
                    if not self.protocol.splits_windows and np.isin(groups[test], groups[train]).any():
                        raise AssertionError(f"a group lies on both sides of fold {fold}")
                    yield Fit(repeat, int(fold), subject, train, test)


def draw_split(trials: pd.DataFrame, settings: Splitting, seed: int) -> Split:
    """``trials`` has groups and a ``kept`` column. The folds ignore the latter, so all recipes share them."""
    rngs = (np.random.default_rng([seed, repeat]) for repeat in range(settings.repeats))
    protocol = PROTOCOLS[settings.protocol]
    folds = np.array([protocol.draw(trials, settings.folds, settings.test_share, rng) for rng in rngs])
    return Split(trials, folds, settings, seed)
