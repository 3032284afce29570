"""One use of a decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.preprocess.clean import (
    KEPT,
    NO_SIGNAL,
    drop_reasons,
    filtered,
    measured,
    referenced,
    signal_problems,
    without_eyes,
)
from unspoken.preprocess.screening import Watch
from unspoken.recipe.adaptation import Adapt, Adaptation
from unspoken.recipe.attempts import Attempts, Repeat, Until
from unspoken.recipe.predictor import Predictor

if TYPE_CHECKING:
    from unspoken.recipe.decoder import Decoder


def _seconds(trials: Trials) -> float:
    return trials.data.shape[-1] / trials.sfreq


def _in_blocks(trials: Trials) -> Iterator[tuple[str, Array, Trials]]:
    """A few of one subject's at a time, with their places."""
    for subject, places in trials.table.groupby("subject", sort=False).indices.items():
        for part in np.array_split(places, -(-len(places) // ROWS_AT_ONCE)):
            yield subject, part, trials.take(part)


class Session:
    """It takes trials in their order, and owns whatever changes meanwhile: a running centre, each subject's
    adaptation, and the evidence of the attempts under way."""

    def __init__(self, decoder: "Decoder", adapt: Adapt | None, until: Until | None) -> None:
        self.decoder, self.adapt, self.watch = decoder, adapt, Watch(decoder.training.limits)
        self.attempts = until and Attempts(until, decoder.classes)
        self.seconds: float | None = None  # of its trials, once it has met one
        self.predictors: dict[str, Predictor] = {}
        self.adaptations: dict[str, Adaptation] = {}

    def predictor_for(self, subject: str) -> Predictor:
        if subject in self.adaptations:
            return self.adaptations[subject].predictor
        if subject not in self.predictors:
            self.predictors[subject] = self.decoder.predictor_for(subject, self.seconds).session()
        return self.predictors[subject]

    def screened(self, raw: Trials) -> Trials:
        """Cleaned, with the reason why training would have ``dropped`` each, and its channels' ``faults``."""
        settings, screening = self.decoder.recipe.preprocess, None
        trials = filtered(raw, settings)
        if settings.repair:
            screening = self.watch.screen(*measured(raw, trials, settings), trials.table, trials.channels)
            trials = replace(trials, table=trials.table.assign(faults=screening.faults))
        cleaned = without_eyes(referenced(trials, settings), settings)
        dropped = drop_reasons(signal_problems(raw, settings), cleaned, settings, screening)
        return replace(cleaned, table=cleaned.table.assign(dropped=dropped))

    def _features(self, cleaned: Trials) -> Trials:
        self.seconds = self.seconds or _seconds(cleaned)
        return self.decoder.features(cleaned)

    def _predicted(self, subject: str, cleaned: Trials) -> Array:
        features = self._features(cleaned)
        if self.adapt is None:
            return self.predictor_for(subject).predict_proba(features)
        return self._adaptation(subject).predict_proba(features, _seconds(cleaned))

    def _adaptation(self, subject: str) -> Adaptation:
        assert self.adapt
        if subject not in self.adaptations:
            self.adaptations[subject] = Adaptation(self.predictor_for(subject), self.decoder.classes, self.adapt)
        return self.adaptations[subject]

    def preview(self, parts: Iterable[Trials]) -> None:
        """Re-centre on the first of the raw trials that are to come, where they are at hand already."""
        screening = self.decoder.session()
        for part in parts:
            cleaned = screening.screened(part)
            for subject, _, own in _in_blocks(cleaned.take(cleaned.table.dropped.to_numpy() == KEPT)):
                if subject not in self.adaptations or self.adaptations[subject].has_room:
                    features = self._features(own)
                    self._adaptation(subject).preview(features, _seconds(own))
        for adaptation in self.adaptations.values():
            adaptation.rewind()

    def of_cleaned(self, cleaned: Trials) -> Array:
        """(n_trials, n_classes), and NaN for a trial whose label went into an adaptation."""
        probabilities = np.empty((len(cleaned), len(self.decoder.classes)))
        for subject, places, own in _in_blocks(cleaned):
            probabilities[places] = self._predicted(subject, own)
        return probabilities

    def decide(self, trials: Trials) -> tuple[Array, pd.DataFrame]:
        """Probabilities of raw ``trials``, and their table as ``screened`` gives it.

        A trial that training would have dropped is decoded if it has a signal, and is NaN if not. Either way,
        nothing is learnt from it, and it is no evidence. The table marks each trial that ``is_calibration``. Where evidence
        is gathered, the probabilities are those of the attempt so far, and the table has its ``Progress``.
        """
        cleaned = self.screened(trials)
        dropped = cleaned.table.dropped.to_numpy()
        probabilities = np.full((len(trials), len(self.decoder.classes)), np.nan)
        for place in np.flatnonzero((dropped != KEPT) & ~np.isin(dropped, NO_SIGNAL)):
            features = self._features(cleaned.take(np.array([place])))
            probabilities[place] = self.predictor_for(cleaned.table.subject[place]).session().predict_proba(features)
        if (is_kept := dropped == KEPT).any():
            probabilities[is_kept] = self.of_cleaned(cleaned.take(is_kept))
        table = cleaned.table.assign(is_calibration=is_kept & np.isnan(probabilities[:, 0]))
        if self.attempts:
            return self._gathered(self.attempts, probabilities, table, _seconds(trials))
        return probabilities, table

    def _gathered(
        self, attempts: Attempts, probabilities: Array, table: pd.DataFrame, seconds: float
    ) -> tuple[Array, pd.DataFrame]:
        so_far, repeats = np.full_like(probabilities, np.nan), np.full(len(table), np.nan)
        is_sure, is_over = np.zeros((2, len(table)), bool)
        onsets = table.onset if "onset" in table else table.start
        for place in np.flatnonzero((table.dropped == KEPT) & ~table.is_calibration):
            row = table.iloc[place]
            repeat = Repeat(row.subject, row.recording, row.label, onsets.iloc[place], seconds)
            calibration = self.predictor_for(row.subject).calibration
            if calibration and (found := attempts.add(repeat, probabilities[place], calibration)):
                so_far[place], repeats[place] = found.probabilities, found.repeats
                is_sure[place], is_over[place] = found.is_sure, found.is_over
        return so_far, table.assign(repeats=repeats, is_sure=is_sure, is_over=is_over)
