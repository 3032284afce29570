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

from unspoken.api.given import experiment_on, is_sized_as_eeg, warn_of_unused, with_arguments, with_origin
from unspoken.core.arrays import Array
from unspoken.core.outputs import check_decoder_folder
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import UNCALIBRATED, Trials
from unspoken.core.wording import count
from unspoken.datasets.epochs import UNNAMED_SUBJECT, as_trials, epochs_in, signal_of
from unspoken.datasets.loaded import LoadedTrials
from unspoken.errors import UnspokenError
from unspoken.evaluate.settings import Splitting
from unspoken.experiment.experiment import TO_FIT, Plan
from unspoken.experiment.settings.resolver import resolve
from unspoken.models.own_model import InMemory
from unspoken.preprocess.rejection import MISSING, raw_reasons
from unspoken.recipe import bundle
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session
from unspoken.use.matching import (
    UNIT_BY_FACTOR,
    is_mirrored,
    matched,
    mismatches,
    other_length,
    other_unit,
    unfamiliar_note,
    whose_model,
)

# The name of the data set gives the mains frequency, and the folds calibrate the probabilities.
OF_THE_FOLDS = Splitting.model_fields.keys() - {"test"}  # `fit` trains on all that it is given
ALSO_USED = ("dataset.name", "dataset.signal", "select", *(f"evaluate.{name}" for name in OF_THE_FOLDS))


class RecipeClassifier(ClassifierMixin, BaseEstimator):
    """A whole recipe, from raw trials to classes, as a scikit-learn classifier.

    It fits the same decoder as the pipeline and ``evaluate`` do, but gives it no score and runs no controls.

    Parameters
    ----------
    recipe : str
        The name of a recipe, such as ``"fusion"``.
    sfreq : float, optional
        The sampling rate in Hz, which an array needs.
    channels : sequence of str, optional
        The names of an array's channels.
    settings : mapping, optional
        Settings of params.yaml, by dotted name or in nested sections, such as ``{"dmd.rank": 8}``.
    seed : int, optional
        The seed of the training. By default it is the one that ``load_trials`` was given, or else 0.
    calibrate : bool
        Whether to scale the probabilities so that, of the decisions made at 0.9, about 90% are right. That takes one
        more fit for each of ``evaluate.folds`` (five by default), and changes no predicted class.

    Attributes
    ----------
    classes_ : ndarray
        The classes, in the order of the probabilities.
    held_out_ : dict or None
        The score and verdict of a decoder that came from ``evaluate`` or the pipeline.

    Examples
    --------
    >>> from unspoken.api import load_trials
    >>> trials = load_trials("simulated", settings={"simulated.subjects": 1, "dataset.classes": ["up", "left"]})
    >>> classifier = RecipeClassifier("bandpower-lda").fit(trials[:30])
    Dropped 3 of 30 trials: blink marked by the data set.
    >>> classifier.predict_proba(trials[30:]).shape
    (10, 2)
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
        seed: int | None = None,
        calibrate: bool = True,
    ):
        self.recipe = recipe
        self.sfreq = sfreq
        self.channels = channels
        self.settings = settings
        self.seed = seed
        self.calibrate = calibrate

    def fit(self, X: Any, y: ArrayLike | None = None, subjects: ArrayLike | None = None) -> Self:
        """Repair or drop bad trials as the pipeline does, and fit the recipe on the others.

        Parameters
        ----------
        X : LoadedTrials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            The raw trials. An array is in µV.
        y : array-like, optional
            A label for each trial. It is not needed if ``X`` has labels of its own.
        subjects : array-like, optional
            The subject of each trial. By default it comes from ``X``, and for Epochs from their metadata.

        Returns
        -------
        RecipeClassifier
            Itself. If fitting fails, it is left unfitted.

        Examples
        --------
        >>> x = np.random.default_rng(0).standard_normal((20, 4, 128))
        >>> RecipeClassifier("bandpower-lda", sfreq=128).fit(x, ["yes", "no"] * 10).classes_.tolist()
        ['no', 'yes']
        """
        for name in ("classes_", "_decoder"):
            self.__dict__.pop(name, None)
        given = settings_of(self)
        signal = signal_of(X, given.get("dataset.signal"))
        raw = as_trials(X, self.sfreq, self.channels, subjects, SIGNALS[signal])
        labels = raw.table.label.to_numpy(str) if y is None else np.asarray(y)
        if labels.shape != (len(raw),) or len(set(labels.tolist())) < 2:
            raise UnspokenError(f"y must hold a label for each of the {len(raw)} trials, of two or more classes.")
        check_classification_targets(labels)
        trials = with_origin(replace(raw, table=raw.table.assign(label=labels.astype(str))), X, signal)
        # An array's order says nothing of time, so no run of one class can be seen in it.
        has_order = isinstance(raw, LoadedTrials) or (epochs_in(X) and raw.table.in_order.all())
        inherited = (
            trials.settings if isinstance(raw, LoadedTrials) else {"dataset.signal": signal, "preprocess.margin": 0}
        )
        grouping = {} if has_order else {"evaluate.unit": "trial"}
        layers = inherited, grouping, given, {"evaluate.test": None}
        settings = resolve(*layers, source="RecipeClassifier's settings", reads=False)
        warn_of_unused(given, settings, ALSO_USED, f"RecipeClassifier({self.recipe!r})")
        if settings.recipe.preprocess.margin > trials.settings["preprocess.margin"]:
            warnings.warn("X has less signal before its trials than preprocess.margin asks for.", stacklevel=2)

        experiment = experiment_on(trials, settings)
        if not settings.candidates:  # which need the folds to be chosen in
            folds = {"splitting": settings.splitting if self.calibrate else None, "seed": settings.seed}
            plans = {**experiment.plans, "split": Plan("split", folds | {"is_scored": False})}
            experiment = replace(experiment, plans=plans)
        experiment.run(*TO_FIT)
        self._decoder, self.classes_ = experiment.store.load("decoder", Decoder), np.unique(labels)
        return self

    def _matched(self, X: Any, subjects: ArrayLike | None) -> Trials:
        decoder = self._decoder
        channels = decoder.channels if self.channels is None else self.channels
        trials = as_trials(X, self.sfreq or decoder.sfreq, channels, subjects, decoder.training.signal)
        if epochs_in(X) and decoder.training.is_as_stored and trials.unit != UNCALIBRATED:
            trials = replace(trials, data=trials.data / 1e6, unit=UNCALIBRATED)
        elif epochs_in(X) and decoder.training.unit == UNCALIBRATED and not is_sized_as_eeg(trials):
            trials = replace(trials, unit=UNCALIBRATED)
        elif not epochs_in(X) and not isinstance(trials, LoadedTrials):  # an array is in the training data's own unit
            trials = replace(trials, unit=decoder.training.unit or trials.unit)

        notes = [
            *mismatches(decoder, trials.sfreq, trials.unit),
            None if is_mirrored(trials, decoder) else other_length(decoder, trials.data.shape[-1] / trials.sfreq),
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
        trials = matched(trials, decoder, "X")
        settings = decoder.recipe.preprocess
        lacking = np.flatnonzero(raw_reasons(trials, settings, is_repaired=settings.repair) == MISSING)
        if len(lacking):
            raise UnspokenError(
                f"X holds NaN or infinite samples in too many channels to repair, in {count(len(lacking), 'trial')} "
                f"(the first is number {lacking[0]}). Leave those out."
            )
        return trials

    def predict_proba(self, X: Any, subjects: ArrayLike | None = None) -> Array:
        """Give each trial's probabilities. Bad channels are repaired as in training, and changed gains are undone.

        The probabilities fall towards chance for trials that are unlike the training's, and a warning says how they
        differ. Trials in another unit are refused.

        Parameters
        ----------
        X : LoadedTrials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            The raw trials, in the order in which they were recorded. An array is in the unit of the training data.
        subjects : array-like, optional
            The subject of each trial, which some decoders need to choose that person's model or mean signal. By
            default it comes from ``X``, and for Epochs from their metadata.

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
            The probabilities, with the classes in the order of ``classes_``.

        Examples
        --------
        >>> x = np.random.default_rng(0).standard_normal((20, 4, 128))
        >>> RecipeClassifier("bandpower-lda", sfreq=128).fit(x, [0, 1] * 10).predict_proba(x[:3]).shape
        (3, 2)
        """
        check_is_fitted(self)
        session = Session(self._decoder)
        probabilities = session.predict_proba(self._matched(X, subjects))
        cause = other_unit(session, UNIT_BY_FACTOR)
        if cause:
            raise UnspokenError(cause)
        note = unfamiliar_note(session, "`unspoken predict --adapt 12`")
        if note:
            warnings.warn(note, stacklevel=2)
        return probabilities[:, [self._decoder.classes.index(name) for name in self.classes_.astype(str)]]

    def predict(self, X: Any, subjects: ArrayLike | None = None) -> Array:
        """Give each trial's most probable class.

        Parameters
        ----------
        X, subjects
            As for ``predict_proba``.

        Returns
        -------
        ndarray, shape (n_trials,)

        Examples
        --------
        >>> x = np.random.default_rng(0).standard_normal((20, 4, 128))
        >>> RecipeClassifier("bandpower-lda", sfreq=128).fit(x, [0, 1] * 10).predict(x[:3]).shape
        (3,)
        """
        best = self.predict_proba(X, subjects).argmax(axis=1)
        return self.classes_[best]

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> float:
        """Give the accuracy on these trials. Unlike ``evaluate``, it has no interval and no controls.

        Parameters
        ----------
        X, subjects
            As for ``predict_proba``.
        y : array-like
            The true label of each trial.
        sample_weight : array-like, optional
            The weight of each trial.

        Returns
        -------
        float

        Examples
        --------
        >>> classifier.score(trials[30:], trials[30:].table.label)  # doctest: +SKIP
        """
        return accuracy_score(y, self.predict(X, subjects), sample_weight=sample_weight)

    @property
    def held_out_(self) -> dict[str, Any] | None:
        """The score and verdict of a decoder that came from ``evaluate`` or the pipeline."""
        return self._decoder.score.model_dump() if self._decoder.score else None

    def save(self, folder: str | PathLike[str]) -> None:
        """Store the decoder, for ``load_decoder`` and the commands `predict`, `stream` and `export`.

        Parameters
        ----------
        folder : path-like
            Where to save it. The folder is made if it is missing. An earlier decoder in it is replaced, unless the
            pipeline made that one.

        Examples
        --------
        >>> classifier.save("decoder")  # doctest: +SKIP
        """
        check_is_fitted(self)
        check_decoder_folder(Path(folder))
        if isinstance(self._decoder.recipe.model, InMemory):
            raise UnspokenError(
                "This model was passed as an object, which only a pickle could store. Put a function that makes it in "
                "a module, and name that in a recipe as module:function (docs/extending.md)."
            )
        bundle.save_decoder(Path(folder), self._decoder)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def settings_of(classifier: RecipeClassifier) -> dict[str, Any]:
    """All that its parameters say, by dotted name."""
    return {"recipe": classifier.recipe} | with_arguments(classifier.settings, {"seed": classifier.seed})


def fitted_classifier(classifier: RecipeClassifier, decoder: Decoder) -> RecipeClassifier:
    """``classifier`` with the ``decoder``, whose classes are text."""
    classifier.set_params(sfreq=decoder.sfreq, channels=decoder.channels)
    classifier._decoder, classifier.classes_ = decoder, np.array(decoder.classes)
    return classifier


def load_decoder(folder: str | PathLike[str], *, allow_code: bool = False) -> RecipeClassifier:
    """Open a stored decoder.

    Parameters
    ----------
    folder : path-like
        The decoder's folder, such as ``models/decoder``.
    allow_code : bool
        Whether to import your study's own Python functions, if the decoder's recipe uses any. That runs their code.

    Returns
    -------
    RecipeClassifier
        It predicts, but cannot be fitted again. Its classes are text, and it takes arrays in the unit of its
        training data.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> x = np.random.default_rng(0).standard_normal((20, 4, 128))
    >>> with TemporaryDirectory() as folder:
    ...     RecipeClassifier("bandpower-lda", sfreq=128).fit(x, ["yes", "no"] * 10).save(folder)
    ...     decoder = load_decoder(folder)
    >>> decoder.classes_.tolist()
    ['no', 'yes']
    """
    decoder = bundle.load_decoder(Path(folder), allow_code=allow_code)
    return fitted_classifier(RecipeClassifier("a stored decoder"), decoder)
