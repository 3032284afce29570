"""Reading a data set, and the pipeline's whole evaluation, in memory."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unspoken.api.classifier import RecipeClassifier, settings_of
from unspoken.api.given import check_margin, experiment_on, warn_of_unused, with_arguments, with_origin
from unspoken.api.result import Result
from unspoken.api.transfer import TEST_SET, with_test_set
from unspoken.core.arrays import Array
from unspoken.core.groups import codes
from unspoken.core.problems import is_auto
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.wording import listing
from unspoken.datasets.description import Description
from unspoken.datasets.epochs import epochs_in, from_epochs, signal_of
from unspoken.datasets.loaded import LoadedTrials, joined
from unspoken.errors import UnspokenError, suggest
from unspoken.evaluate.splitting.splitter import FromSplitter, GivenSplitting
from unspoken.experiment.experiment import TO_EVALUATE, Experiment
from unspoken.experiment.plans import plans_of
from unspoken.experiment.settings.resolver import Settings, resolve
from unspoken.experiment.settings.rows import recipe_of
from unspoken.experiment.settings.sections import READING
from unspoken.experiment.store import MemoryStore
from unspoken.models.own_model import model_in_memory

# A model of the caller's own brings its preprocessing, and may hold what no other process can be sent.
AS_THEY_ARE = {
    **dict.fromkeys(f"preprocess.{name}" for name in ("highpass", "lowpass", "notch", "sfreq", "reject_uv", "window")),
    "preprocess.repair": False,
    "compute.jobs": 1,
}
PLAIN_ROW = {"recipe": "classifier", "recipes.classifier": {"features": "signal", "model": "lda"}}
TEST = "evaluate.test"
OF_THE_FOLDS = ("evaluate.protocol", "evaluate.folds", "evaluate.repeats", TEST)  # the last also begins test_share
SOURCE = "The settings of evaluate"


def load_trials(
    name: str, path: str | os.PathLike[str] | None = None, *, settings: Mapping[str, Any] | None = None
) -> LoadedTrials:
    """Read the raw trials of a data set, as the pipeline does.

    Parameters
    ----------
    name : str
        A data set such as ``"simulated"`` or ``"coretto"``, or ``"files"`` for your own recordings.
    path : path-like, optional
        The folder with the files. Without one, a public set is downloaded to ``data/downloads``.
    settings : mapping, optional
        Settings of params.yaml, by dotted name or in nested sections. ``evaluate`` and ``fit`` inherit them.

    Returns
    -------
    LoadedTrials
        With ``data`` (n_trials, n_channels, n_times) in µV, a ``table`` of the trials, and ``notes`` on what was
        assumed or changed while reading.

    Examples
    --------
    >>> trials = load_trials("simulated", settings={"simulated.subjects": 1, "dataset.classes": ["up", "left"]})
    >>> trials.data.shape
    (40, 6, 4096)
    """
    given = with_arguments(settings, {"dataset.name": name, "dataset.path": path})
    checked = resolve(given, source="The settings of load_trials", runs=False)
    sections = {key: key.partition(".")[0] for key in given}
    unused = [key for key, section in sections.items() if section in READING and not getattr(checked.fetch, section)]
    if unused:
        raise UnspokenError(f"The data set {name} makes no use of {', '.join(unused)}. Leave that out.")
    store = MemoryStore()
    Experiment(plans_of(checked), store, checked.sections["compute"]).run("fetch")
    description = store.load("description", Description)
    trials = joined({key: store.rows("raw", key) for key in store.keys("raw")}, description.notes)
    return LoadedTrials.of(
        trials,
        description,
        given | {"dataset.signal": checked.fetch.dataset.signal, "preprocess.margin": checked.fetch.margin},
    )


def _loaded(given: Any, asked_signal: Any, name: str = "trials") -> LoadedTrials:
    if isinstance(given, LoadedTrials):
        return given
    if not epochs_in(given):
        raise UnspokenError(
            f"{name} is {type(given).__name__}. Pass what load_trials gives, or MNE Epochs; mne.EpochsArray makes "
            "those from an array."
        )
    signal = signal_of(given, asked_signal)
    return with_origin(from_epochs(epochs_in(given), SIGNALS[signal]), given, signal)


def _for_own_model(estimator: Any, trials: LoadedTrials, given: dict[str, Any]) -> Settings:
    model, layers = model_in_memory(estimator), (trials.settings, given, PLAIN_ROW)
    settings = resolve(AS_THEY_ARE, *layers, source=SOURCE, reads=False)
    if settings.candidates:
        raise UnspokenError("select chooses among recipes. For a classifier, use scikit-learn's GridSearchCV.")
    if not settings.splitting.scheme.splits_windows:
        settings = resolve(AS_THEY_ARE, {"evaluate.leak_audit": True}, *layers, source=SOURCE, reads=False)
    name = getattr(estimator, "__name__", type(estimator).__name__)
    return replace(settings, recipe_name=name, recipe=recipe_of({"model": [model]}, settings.sections))


def _check_one_way_to_split(given: dict[str, Any], has_test: bool, splitter: Any, groups: Any) -> None:
    if isinstance(splitter, type):
        raise UnspokenError(f"protocol is the class {splitter.__name__}. Pass a splitter, as in {splitter.__name__}().")
    if groups is not None and not splitter:
        raise UnspokenError("groups is for a scikit-learn splitter. Pass one as protocol, or leave groups out.")
    if has_test and splitter:
        raise UnspokenError("test and a splitter both choose the test trials. Leave out one.")
    replaced = (TEST,) if has_test else OF_THE_FOLDS if splitter else ()
    names = [name for name, value in given.items() if name.startswith(replaced) and value and not is_auto(value)]
    if names:
        chooser = "test" if has_test else "The splitter"
        raise UnspokenError(f"{chooser} chooses the test trials, so {listing(names)} can have no effect. Leave it out.")


def _groups(groups: ArrayLike | str | None, trials: LoadedTrials) -> Array | None:
    if isinstance(groups, str):
        if groups not in trials.table:
            raise UnspokenError(f'groups: the trials have no column "{groups}". {suggest(groups, trials.table)}')
        # Subjects may share the names of their recordings.
        is_of_a_subject = groups in ("session", "recording")
        return codes(trials.table, ["subject", groups] if is_of_a_subject else [groups])
    if groups is not None and np.shape(groups) != (len(trials),):
        raise UnspokenError(f"groups must name a column, or hold a group for each of the {len(trials):,} trials.")
    return None if groups is None else np.asarray(groups)


def _split_by(protocol: FromSplitter, experiment: Experiment, settings: Settings) -> Experiment:
    splitting = GivenSplitting(unit=settings.splitting.unit, given=protocol)
    plan = experiment.plans["split"]
    plan = replace(plan, arguments={**plan.arguments, "splitting": splitting})
    return replace(experiment, plans={**experiment.plans, "split": plan})


def evaluate(
    estimator: Any,
    trials: Any,
    *,
    test: Any = None,
    protocol: Any = None,
    groups: ArrayLike | str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Result:
    """Score a recipe or a model of your own on held-out trials, run the controls, and reach a verdict.

    It does in memory what the pipeline does, and writes no file. If a setting is given in several places, the
    arguments of this call come first, then the settings of a ``RecipeClassifier``, and last those of ``load_trials``.

    Parameters
    ----------
    estimator : str, RecipeClassifier, scikit-learn classifier, torch.nn.Module or callable
        A recipe, or a model of your own that takes arrays (n_trials, n_channels, n_times). Your model gets the raw
        trials, unless ``settings`` ask for preprocessing. It also gets the leak audit, which shows how much a leaky
        split would add to its score. A torch module must give logits, and each fold trains a copy with fresh weights.
        A function must return such a module, and take either no arguments or ``(shape, n_classes, sfreq)``.
    trials : LoadedTrials or mne.Epochs
        What ``load_trials`` gives, or Epochs, whose metadata may name each one's ``subject`` and ``recording``.
        Epochs with channels of the type ``emg`` and none of ``eeg`` are decoded as muscle.
    test : LoadedTrials or mne.Epochs, optional
        Train on ``trials`` and test on these, with the channels that both have. They may come from another day, person
        or data set, or from another phase, such as imagined after spoken. No model is tested on a trial whose other
        phase it was trained on.
    protocol : str or scikit-learn splitter, optional
        What is held out: ``"pooled"`` (the default), ``"within_subject"``, ``"cross_subject"``,
        ``"cross_recording"``, ``"chronological"``, ``"holdout"`` or the leaky ``"windows"``. A splitter, such as
        ``StratifiedGroupKFold()``, is checked for leaks.
    groups : str or array_like, optional
        The groups for a splitter: the name of a column of the trials' table, or a group for each trial. By default
        each trial is a group, or each run of trials of one class if the classes came in runs.
    settings : mapping, optional
        Settings of params.yaml, by dotted name or in nested sections, such as ``{"evaluate.folds": 10}``. The
        trials are already read, so a setting that would read them differently is refused.
    seed : int, optional
        The seed of the folds and of the training. The default is 0.

    Returns
    -------
    Result
        The ``verdict``, ``metrics`` and ``predictions``, and the fitted ``decoder``.

    Examples
    --------
    >>> trials = load_trials("simulated", settings={"simulated.subjects": 1, "dataset.classes": ["up", "left"]})
    >>> result = evaluate("bandpower-lda", trials, settings={"evaluate.folds": 4, "compute.jobs": 1})
    Dropped 4 of 40 trials: blink marked by the data set.
    >>> result.metrics["above_chance"]
    True
    """
    splitter = protocol if hasattr(protocol, "split") and not isinstance(protocol, str) else None
    given = with_arguments(settings, {"evaluate.protocol": None if splitter else protocol, "seed": seed})
    if isinstance(estimator, RecipeClassifier):
        inherited = settings_of(estimator)
        given = inherited | with_arguments(given, {"recipe": inherited["recipe"]})
    elif isinstance(estimator, str):
        given = with_arguments(given, {"recipe": estimator})
    trials = _loaded(trials, given.get("dataset.signal"))
    for name, value in given.items():
        if name.partition(".")[0] in READING and trials.settings.get(name) != value:
            raise UnspokenError(f"{name} says how trials are read, and these are read already. Pass it to load_trials.")
    _check_one_way_to_split(given, test is not None, splitter, groups)
    if test is not None:
        trials = with_test_set(trials, _loaded(test, given.get("dataset.signal"), "test"))
    # What trials inherited about their folds gives way to the call.
    splitting = TEST_SET if test is not None else {"evaluate.test": None} if splitter else {}
    if isinstance(estimator, str | RecipeClassifier):
        checked = resolve(trials.settings, given | splitting, source=SOURCE, reads=False)
    else:
        checked = _for_own_model(estimator, trials, given | splitting)
    check_margin(checked, trials)
    warn_of_unused(given, checked, [*READING, "evaluate", "select", "explain", "report"], checked.recipe_name)
    experiment = experiment_on(trials, checked)
    if splitter:
        experiment = _split_by(FromSplitter(splitter, trials.table, _groups(groups, trials)), experiment, checked)
    experiment.run(*TO_EVALUATE)
    return Result(experiment, checked, given)
