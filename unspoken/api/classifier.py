"""A recipe as a scikit-learn classifier."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from unspoken.core.arrays import Array
from unspoken.core.outputs import check_decoder_folder
from unspoken.core.trials import UNCALIBRATED, Trials
from unspoken.datasets.epochs import UNNAMED_SUBJECT, as_trials, epochs_in
from unspoken.datasets.loaded import LoadedTrials
from unspoken.errors import UnspokenError
from unspoken.evaluate.splitting.groups import with_units
from unspoken.experiment.settings.layers import dotted
from unspoken.experiment.settings.resolver import resolve
from unspoken.experiment.settings.rows import unused_settings
from unspoken.recipe import bundle
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.provenance import Training
from unspoken.recipe.session import Session
from unspoken.use.matching import matched, mismatches, other_length, whose_model

ALSO_USED = ("dataset.name",)  # which gives the mains frequency


class RecipeClassifier(ClassifierMixin, BaseEstimator):
    """A whole recipe, from raw trials to classes. ``settings`` are dotted names of params.yaml.

    ``X`` is MNE ``Epochs``, loaded trials, or an array (n_trials, n_channels, n_times) in µV at ``sfreq``.
    To ``calibrate`` the probabilities takes three to five more fits, and changes no predicted class.
    """

    classes_: Array
    _decoder: Decoder

    def __init__(
        self,
        recipe: str = "dmd-cnn",
        *,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        calibrate: bool = True,
    ):
        self.recipe, self.sfreq, self.channels, self.settings, self.seed = recipe, sfreq, channels, settings, seed
        self.calibrate = calibrate

    def fit(self, X: Any, y: ArrayLike | None = None, subjects: ArrayLike | None = None) -> Self:
        """Without ``y`` or ``subjects``, they are those that ``X`` brings. No trial is rejected."""
        loaded = X.settings if isinstance(X, LoadedTrials) else {}
        changes = {
            "preprocess.margin": 0,
            **loaded,
            "recipe": self.recipe,
            "seed": self.seed,
            **dotted(self.settings or {}),
        }
        # It fits one recipe, so `select` is among the settings that it warns of.
        changes = {name: value for name, value in changes.items() if not name.startswith("select")}
        settings = resolve(changes, source="RecipeClassifier's settings", reads=False)
        trials = as_trials(X, self.sfreq, self.channels, subjects)
        if unused := unused_settings(self.settings or {}, settings.recipe, ALSO_USED):
            way_out = "unspoken.api.evaluate takes those of evaluate, and load_trials those of the data"
            warnings.warn(
                f"RecipeClassifier({self.recipe!r}) makes no use of {', '.join(unused)}: {way_out}.", stacklevel=2
            )
        if settings.recipe.preprocess.margin and not loaded:
            warnings.warn("X has no signal from before its trials, so preprocess.margin does nothing.", stacklevel=2)
        labels = trials.table.label.to_numpy(str) if y is None else np.asarray(y)
        if labels.shape != (len(trials),) or len(set(labels.tolist())) < 2:
            raise UnspokenError(f"y must hold a label for each of the {len(trials)} trials, of two or more classes.")
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)

        table = trials.table.assign(label=labels.astype(str))
        trials = replace(trials, table=with_units(table) if loaded else table)
        decoder = settings.recipe.fit(
            trials, settings.seed, settings.sections["compute"].device, calibrate=self.calibrate
        )
        start = float(parts[0].tmin) if (parts := epochs_in(X)) else 0.0
        known = {"interval": [start, start + trials.data.shape[-1] / trials.sfreq]}
        if loaded:
            known = X.description["reading"] | {"sha256": sorted(X.description["sha256"].values())}
        self._decoder = replace(decoder, training=Training.model_validate(decoder.training.model_dump() | known))
        return self

    def _matched(self, X: Any, subjects: ArrayLike | None) -> Trials:
        decoder = self._decoder
        channels = decoder.channels if self.channels is None else self.channels
        trials = as_trials(X, self.sfreq or decoder.sfreq, channels, subjects)
        if epochs_in(X) and decoder.training.is_as_stored and trials.unit != UNCALIBRATED:
            trials = replace(trials, data=trials.data / 1e6, unit=UNCALIBRATED)
        elif not epochs_in(X) and not isinstance(X, Trials):  # an array is in the training data's own unit
            trials = replace(trials, unit=decoder.training.unit or trials.unit)

        notes = [
            *mismatches(decoder, trials.sfreq, trials.unit),
            other_length(decoder, trials.data.shape[-1] / trials.sfreq),
        ]
        known, is_unnamed = decoder.training.subjects, (trials.table.subject == UNNAMED_SUBJECT).all()
        if len(known) == 1 and (is_unnamed or (subjects is None and known == [UNNAMED_SUBJECT])):
            trials = replace(trials, table=trials.table.assign(subject=known[0]))
        elif is_unnamed and decoder.depends_on_subject:
            notes.append(
                "Nothing says whose trials these are, so they count as one new person's. Pass subjects; in "
                "cross_val_score, which passes none to predict, use Epochs with a column subject in their metadata."
            )
        if decoder.personal:
            notes += [
                whose_model(decoder, name) for name in trials.table.subject.unique() if name not in decoder.personal
            ]
        for text in dict.fromkeys(filter(None, notes)):
            warnings.warn(text, stacklevel=3)
        return matched(trials, decoder, "X")

    def predict_proba(self, X: Any, subjects: ArrayLike | None = None) -> Array:
        """(n_trials, n_classes), in the order of ``classes_``."""
        check_is_fitted(self)
        probabilities = Session(self._decoder).predict_proba(self._matched(X, subjects))
        return probabilities[:, [self._decoder.classes.index(name) for name in self.classes_.astype(str)]]

    def predict(self, X: Any, subjects: ArrayLike | None = None) -> Array:
        best = self.predict_proba(X, subjects).argmax(axis=1)
        return self.classes_[best]

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> float:
        return accuracy_score(y, self.predict(X, subjects), sample_weight=sample_weight)

    @property
    def held_out_(self) -> dict[str, Any] | None:
        """The score and verdict that a decoder from the pipeline came with."""
        return self._decoder.score.model_dump() if self._decoder.score else None

    def save(self, folder: str | PathLike[str]) -> None:
        """As a decoder that `unspoken predict`, `unspoken stream` and ``load_decoder`` open."""
        check_is_fitted(self)
        check_decoder_folder(Path(folder))
        bundle.save_decoder(Path(folder), self._decoder)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def load_decoder(folder: str | PathLike[str], *, allow_code: bool = False) -> RecipeClassifier:
    """A stored decoder as a fitted classifier, whose classes are text. It predicts, but cannot be fitted again."""
    decoder = bundle.load_decoder(Path(folder), allow_code=allow_code)
    classifier = RecipeClassifier("a stored decoder", sfreq=decoder.sfreq, channels=decoder.channels)
    classifier._decoder, classifier.classes_ = decoder, np.array(decoder.classes)
    return classifier
