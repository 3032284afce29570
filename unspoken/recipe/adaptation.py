"""Fitting a decoder to a new person or day from a few labelled trials, or from none, whatever its recipe."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.groups import effective_groups, inner_folds
from unspoken.core.learner import EpochModel
from unspoken.core.trials import Trials, stacked
from unspoken.models.mixing import Separation, Tally, share_mixed
from unspoken.recipe.calibration import EVEN_ODDS, centred_logs, fit_calibration
from unspoken.recipe.decoder import Blend, Decoder, votes
from unspoken.recipe.fitted_steps import FittedSteps, trial_numbers
from unspoken.recipe.todays_check import TodaysCheck, agreement, todays_check

EPOCHS = 10
NO_WINDOW = "", -np.inf  # the recording of the last one, and when it ended
# Folds of a dozen trials tell little of the second model, so its agreement with the labels starts from a usual one,
# which counts as so many units. Nor can they show that any model is useless, or perfect.
USUAL_AGREEMENT, UNITS_OF_THE_USUAL, LEAST_AGREEMENT, MOST_AGREEMENT = 0.5, 24, 0.01, 0.9
EVEN_ODDS_IF_IT_WORKS = 2.7  # the deviance of p = 0.05, the level of today's check
LEAST_MIXED = 1 / 3  # the probability of mixed classes that a centre needs
FEWEST_OF_A_CLASS = 2  # trials, for a centre and for inner folds
RECENT_TRIALS = 96  # of which the centre is taken
NEWS_FOR_A_CENTRE = 1 / 4  # new trials, as a share of those that the present centre is of
FOLDS, FOLDS_OF_A_NETWORK = 6, 3


@dataclass(frozen=True)
class CalibrationTrials:
    """The ``features`` of trials whose table has a ``unit``, and a ``label`` among the ``classes``."""

    features: Trials
    classes: list[str]

    @property
    def examples(self) -> Examples:
        return replace(Examples.of(self.features), y=pd.Index(self.classes).get_indexer(self.features.table.label))

    @property
    def balanced(self) -> Examples:
        """With the rarer classes' repeated, so that their centre lies between the classes."""
        examples = self.examples
        members = [np.flatnonzero(examples.y == number) for number in np.unique(examples.y)]
        return examples.take(np.sort(np.concatenate([np.resize(rows, max(map(len, members))) for rows in members])))

    @property
    def trials(self) -> pd.DataFrame:
        return self.features.table[self.features.table.window == 0]

    @property
    def y(self) -> Array:
        """Of the trials."""
        return pd.Index(self.classes).get_indexer(self.trials.label)

    def held_out(self, fitting: Callable[[Examples], FittedSteps], *, is_network: bool) -> Array | None:
        """What steps that were fitted without a trial's unit say of it, as (n_trials, n_classes). ``None`` if the
        units are too few for that."""
        if self.trials.groupby("label").unit.nunique().min() < 2:
            return None
        examples = self.examples
        probabilities = np.empty((len(self.trials), len(self.classes)))
        folds = inner_folds(examples.groups, examples.y, 0, FOLDS_OF_A_NETWORK if is_network else FOLDS)
        for fold in np.unique(folds):
            tested = np.unique(trial_numbers(self.features)[folds == fold])
            try:
                fitted_steps = fitting(examples.take(folds != fold))
                probabilities[tested] = fitted_steps.predict_trials(self.features.take(folds == fold))
            except ValueError:  # as from a study's own model that needs more examples than a fold leaves
                return None
        return probabilities


def blend_weights(held_out: Array, y: Array, n_units: float) -> tuple[float, float]:
    """For the ``votes`` of two models on trials that neither has seen. As in a linear discriminant, each weighs its
    signal over the variance of its noise, so that a weak model does not blur a good one."""
    first, second = agreement(held_out, y)
    second = (n_units * second + UNITS_OF_THE_USUAL * USUAL_AGREEMENT) / (n_units + UNITS_OF_THE_USUAL)
    sizes = np.maximum(np.sqrt((held_out**2).mean(axis=(0, 1))), 1e-9)
    signals = np.clip([first, second], LEAST_AGREEMENT, MOST_AGREEMENT)
    weights = signals / (1 - signals**2) / sizes
    return float(weights[0]), float(weights[1])


def _second_fit(base: FittedSteps, epochs: int, *, agrees: bool) -> Callable[[Examples], FittedSteps]:
    """A few trials train a network poorly, so one that ``agrees`` with their labels at all is fine-tuned. One that
    does not is worse than no start: it would learn those trials by heart, and keep what misleads it on the others."""
    if not isinstance(base.model, EpochModel):
        return partial(base.refitted, inherits=True)
    return partial(base.fine_tuned if agrees else base.retrained, epochs=epochs)


def adapted(decoder: Decoder, labelled: CalibrationTrials, seconds: float, epochs: int) -> tuple[Decoder, TodaysCheck]:
    """Re-centred on one person's trials of ``seconds``, joined by a model of those alone, and calibrated anew.

    If the trials are too few to test a second model on, only the centre changes.
    """
    decoder, y = decoder.recentred(labelled.balanced), labelled.y
    base, idle = decoder.fitted_steps, decoder.classes.index(decoder.idle) if decoder.idle else None
    first = base.session().predict_trials(labelled.features)
    fitting = _second_fit(base, epochs, agrees=bool(agreement(votes(first), y)[0] > 0))
    second = labelled.held_out(fitting, is_network=isinstance(base.model, EpochModel))
    if second is None:
        return decoder, todays_check(votes(first), [1], y, idle)
    weights = blend_weights(votes(first, second), y, effective_groups(labelled.trials.unit.to_numpy()))
    blend = Blend(fitting(labelled.examples), weights)
    check = todays_check(votes(first, second), weights, y, idle)
    even_odds = EVEN_ODDS_IF_IT_WORKS if check.works else EVEN_ODDS
    calibration = fit_calibration(blend.joined(first, second), y, labelled.trials, even_odds)
    # A decoder's calibration is for trials as long as the training's.
    calibration = calibration.times(1 / decoder.weight_of(seconds))
    return replace(decoder, calibrations={"": calibration}, blend=blend), check


@dataclass(frozen=True)
class Adapt:
    """What to adapt from: ``count`` labelled trials, or with 0 the trials as they come, without their labels."""

    count: int
    epochs: int = EPOCHS


class Adaptation:
    """Decides on one person's trials as they come, and learns from them meanwhile. It looks ahead only in a
    ``preview``.

    The first labelled trials are the calibration trials, with places kept free for the classes that come late. If none
    are wanted, the centre follows the trials for as long as their classes come mixed. ``decoder`` is that person's, as
    far as it has come.
    """

    def __init__(self, decoder: Decoder, wanted: Adapt) -> None:
        self.decoder = decoder
        self.classes = decoder.classes
        self.wanted = wanted
        self.calibration_trials: list[Trials] = []
        self.is_adapted = False  # whether the calibration trials gave a second model, and not only a centre
        self.check: TodaysCheck | None = None
        self.centred: deque[Trials] = deque(maxlen=RECENT_TRIALS)  # the trials that the centre is of
        self.news: list[Trials] = []  # those that came later
        self.n_unmixed = 0  # that were passed over
        self.n_previewed = 0  # that are still to come again
        self.last_window = NO_WINDOW

    @property
    def is_learning(self) -> bool:
        return len(self.calibration_trials) < self.wanted.count

    @property
    def owed(self) -> dict[str, int]:
        """How many calibration trials of each class are still needed."""
        fewest = min(FEWEST_OF_A_CLASS, self.wanted.count // len(self.classes))
        labels = [trial.table.label[0] for trial in self.calibration_trials]
        return {name: max(fewest - labels.count(name), 0) for name in self.classes}

    def _has_place_for(self, label: str) -> bool:
        n_free = self.wanted.count - len(self.calibration_trials) - sum(self.owed.values())
        return label in self.classes and (self.owed[label] > 0 or n_free > 0)

    def _remember(self, trial: Trials, seconds: float) -> None:
        """Sliding windows overlap, so only those count that start after the last one ended."""
        row = trial.table.iloc[0]
        if not row.label and "onset" in row:
            if row.recording == self.last_window[0] and row.onset < self.last_window[1] - 1e-6:
                return
            self.last_window = row.recording, row.onset + seconds
        if self.n_previewed:
            self.n_previewed -= 1
        else:
            self.news.append(trial)

    @property
    def _is_due(self) -> bool:
        n_seen = min(len(self.centred) + self.n_unmixed, RECENT_TRIALS)
        return len(self.news) >= max(FEWEST_OF_A_CLASS * len(self.classes), NEWS_FOR_A_CENTRE * n_seen)

    def _is_mixed(self, features: Trials) -> bool:
        """Without a calibration that tells, they are presumed to be."""
        separation = self.decoder.calibration and self.decoder.calibration.separation
        if not separation:
            return True
        logits = centred_logs(self.decoder.for_subject(features.table.subject[0]).uncalibrated(features))
        shares, _ = share_mixed(logits, Separation(*np.array(separation)), Tally())
        return bool(shares[-1, 0] >= LEAST_MIXED)

    def recentre(self) -> None:
        """On the recent trials, if the new ones are enough and are not all of one class, which it would swallow."""
        if len(self.news) < FEWEST_OF_A_CLASS * len(self.classes):
            return
        if self._is_mixed(stacked(self.news)):
            self.centred.extend(self.news)
            self.decoder = self.decoder.recentred(Examples.of(stacked(list(self.centred))))
        else:
            self.n_unmixed += len(self.news)
        self.news = []

    @property
    def has_room(self) -> bool:
        return len(self.news) < RECENT_TRIALS

    def preview(self, features: Trials, seconds: float) -> None:
        """Of trials that are still to be decided on. After the last preview, call ``rewind``."""
        numbers = trial_numbers(features)
        for number in range(numbers[-1] + 1):
            if self.has_room:
                self._remember(features.take(numbers == number), seconds)

    def rewind(self) -> None:
        """The previewed trials give the first centre, and are no news when they come again."""
        self.n_previewed = len(self.news)
        self.recentre()
        self.last_window = NO_WINDOW

    def predict_proba(self, features: Trials, seconds: float) -> Array:
        """Of trials that last ``seconds``: (n_trials, n_classes), and NaN for the calibration trials, which need a
        ``unit``."""
        numbers = trial_numbers(features)
        probabilities = np.full((numbers[-1] + 1, len(self.classes)), np.nan)
        waiting: list[int] = []

        def decide_waiting() -> None:
            if waiting:
                probabilities[waiting] = self.decoder.probabilities(features.take(np.isin(numbers, waiting)), seconds)
                waiting.clear()

        for number in range(len(probabilities)):
            trial = features.take(numbers == number)
            if self.is_learning and self._has_place_for(trial.table.label[0]):
                decide_waiting()
                self._learn(trial, seconds)
                continue
            waiting.append(number)
            if not self.wanted.count:
                self._remember(trial, seconds)
                if self._is_due:
                    decide_waiting()
                    self.recentre()
        decide_waiting()
        return probabilities

    def _learn(self, trial: Trials, seconds: float) -> None:
        self.calibration_trials.append(trial)
        if not self.is_learning:
            labelled = CalibrationTrials(stacked(self.calibration_trials), self.classes)
            earlier = self.decoder.calibration
            self.decoder, self.check = adapted(self.decoder, labelled, seconds, self.wanted.epochs)
            self.is_adapted = self.decoder.calibration is not earlier
            self.centred.extend(self.calibration_trials)
