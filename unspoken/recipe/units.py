"""Whether a signal is in another unit than the training's, for a decoder of release 0.3.0 or earlier.

It has no ``Reference``, and its word for the unit proves nothing: any array counted as microvolts. So a size that is
far from the usual one only raises the question, and the model settles it by the features that it was standardised to.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, finite
from unspoken.core.examples import Examples
from unspoken.core.trials import MICROVOLTS, Trials
from unspoken.preprocess.rejection import NO_SIGNAL
from unspoken.preprocess.screening import LEAST_LIMIT
from unspoken.recipe.day import OTHER_UNIT, UNIT
from unspoken.recipe.decoder import Decoder

USUAL_EEG = 100.0  # µV peak to peak: the middle of the three decades that a file of EEG may have
CLEARLY_WORSE = 2.0  # times as far from the training's features
TINY = 1e-300


def _rms(x: Array) -> float:
    return float(np.sqrt(np.mean(np.square(x, dtype=float)))) + TINY


def _misfit(decoder: Decoder, cleaned: Trials) -> float | None:
    """How many times the features are larger, smaller or further spread than the training's, if the model knows."""
    steps = decoder.for_subject(cleaned.table.subject[0]).fitted_steps
    state = steps.model.state()
    if not {"mean", "scale"} <= state.keys():
        return None
    mean, scale = (state[name].reshape(-1, 1).astype(float) for name in ("mean", "scale"))
    examples = steps.model.transform(steps.for_model(Examples.of(decoder.features(cleaned))))
    x = finite(examples.values()).reshape(len(examples), len(mean), -1)
    size = _rms(x) / _rms(np.hypot(mean, scale))
    return max(size, 1 / size, _rms((x - mean) / scale))


class UnitCheck:
    """It asks the model once for each subject and each power of a thousand."""

    def __init__(self, decoder: Decoder) -> None:
        training = decoder.training
        limits = [limit for of_subject in training.limits.values() for limit in of_subject.values()]
        self.usual_size = float(np.median(limits)) / LEAST_LIMIT if limits else USUAL_EEG
        # Files passed for microvolts only at the size of EEG, unless the user named their unit.
        is_sized_as_eeg = training.files and not training.files.unit and training.unit == MICROVOLTS
        self.is_size_known = bool(limits or is_sized_as_eeg)
        self.decoder = decoder
        self.is_other_unit: dict[tuple[str, int], bool] = {}

    def _is_other_unit(self, trial: Trials, scale: float) -> bool:
        thousands = round(np.log10(scale) / 3)
        key = trial.table.subject[0], thousands
        if key not in self.is_other_unit:
            converted = replace(trial, data=trial.data / 1000.0**thousands)
            as_given, as_usual = _misfit(self.decoder, trial), _misfit(self.decoder, converted)
            self.is_other_unit[key] = (
                as_given > CLEARLY_WORSE * as_usual if as_given and as_usual else self.is_size_known
            )
        return self.is_other_unit[key]

    def familiarity(self, cleaned: Trials) -> pd.DataFrame:
        """The columns of ``day.familiarity``, for one subject's trials."""
        scales = np.median(np.ptp(cleaned.data, axis=-1), axis=1) / self.usual_size
        has_signal = (scales > 0) & ~cleaned.table.dropped.isin(NO_SIGNAL).to_numpy()
        scales = np.where(has_signal, scales, 1.0)
        is_other = np.abs(np.log(scales)) >= OTHER_UNIT
        for place in np.flatnonzero(is_other):
            is_other[place] = self._is_other_unit(cleaned.take(np.array([place])), float(scales[place]))
        return pd.DataFrame({"trust": 1.0 - is_other, "unfamiliar": np.where(is_other, UNIT, ""), "scale": scales})
