"""Reading a data set, and the pipeline's whole evaluation, in memory."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unspoken.api.classifier import RecipeClassifier
from unspoken.core.trials import MICROVOLTS, UNCALIBRATED
from unspoken.datasets.epochs import UNNAMED_SUBJECT, epochs_in, from_epochs
from unspoken.datasets.formats.amplitude import PLAUSIBLE_UV, typical_amplitude
from unspoken.datasets.loaded import LoadedTrials, load
from unspoken.errors import UnspokenError
from unspoken.evaluate import evaluation
from unspoken.evaluate.explain.settings import ExplainPlan, quick_recipe, timing_of
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.experiment.settings.layers import dotted
from unspoken.experiment.settings.resolver import Settings, resolve
from unspoken.experiment.settings.rows import recipe_of, unused_settings
from unspoken.experiment.settings.sections import READING
from unspoken.models.own_model import Estimator
from unspoken.pipeline.fingerprint import fingerprint, library_versions, modules_of
from unspoken.recipe.recipe import Recipe
from unspoken.report.result import Origin, Result

# A classifier brings its own preprocessing, and may hold what no other process can be sent.
AS_THEY_ARE = {
    **dict.fromkeys(f"preprocess.{name}" for name in ("highpass", "lowpass", "notch", "sfreq", "reject_uv", "window")),
    "preprocess.repair": False,
    "compute.jobs": 1,
}
PLAIN_ROW = {"recipe": "classifier", "recipes.classifier": {"features": "signal", "model": "lda"}}


def _with_arguments(settings: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    for name, value in arguments.items():
        if str(settings.get(name, value)).casefold() != str(value).casefold():
            raise UnspokenError(f"settings has {name}: {settings[name]!r}, and the call says {value!r}. Leave out one.")
    return settings | arguments


def load_trials(
    name: str, path: str | os.PathLike[str] | None = None, *, settings: Mapping[str, Any] | None = None
) -> LoadedTrials:
    """The raw trials of a data set, as `fetch` reads them. ``name`` and ``path`` are those of `dataset`.

    ``settings`` are dotted names of params.yaml. Those that concern later stages are passed on to ``evaluate``.
    """
    given = _with_arguments(
        dotted(settings or {}), {"dataset.name": name} | ({} if path is None else {"dataset.path": os.fspath(path)})
    )
    checked = resolve(given, source="The settings of load_trials", runs=False)
    plan = checked.fetch
    if unused := [key for key in given if (section := key.partition(".")[0]) in READING and not getattr(plan, section)]:
        raise UnspokenError(f"The data set {name} makes no use of {', '.join(unused)}. Leave that out.")
    trials = load(plan, given | {"preprocess.margin": plan.margin}, checked.sections["compute"])
    for note in trials.description["notes"]:
        print(f"Note: {note}")
    return trials


def _from_epochs(given: Any) -> LoadedTrials:
    if not (parts := epochs_in(given)):
        raise UnspokenError(
            f"trials is {type(given).__name__}. Pass what load_trials gives, or MNE Epochs; mne.EpochsArray makes "
            "those from an array."
        )
    trials, tmin, notes = from_epochs(parts), float(parts[0].tmin), []
    good = [place for place, name in enumerate(trials.channels) if name not in parts[0].info["bads"]]
    trials = replace(trials, data=trials.data[:, good], channels=tuple(trials.channels[place] for place in good))
    trials = trials.take(
        np.lexsort((trials.table.order, *(trials.table[key].factorize()[0] for key in ("recording", "subject"))))
    )
    size = typical_amplitude(np.hstack(list(trials.data[:: len(trials) // 60 + 1])), trials.sfreq)
    if trials.unit == MICROVOLTS and not PLAUSIBLE_UV[0] <= size < PLAUSIBLE_UV[1]:
        trials = replace(trials, unit=UNCALIBRATED)
        notes.append("The Epochs are not sized as EEG in volts, so they count as uncalibrated.")
    if (trials.table.subject == UNNAMED_SUBJECT).all():
        notes.append("The Epochs' metadata has no column subject, so all count as one person's.")
    seconds = trials.data.shape[-1] / trials.sfreq
    layout = {"channels": trials.channels, "sfreq": trials.sfreq, "unit": trials.unit, "trial_seconds": seconds}
    settings = {"dataset.name": "files", "dataset.interval": [tmin, tmin + seconds], "preprocess.margin": 0}
    return LoadedTrials(
        **vars(trials), settings=settings, description=layout | {"phase": None, "notes": notes, "sha256": {}}
    )


def _checked(changes: dict[str, Any], trials: LoadedTrials) -> Settings:
    for name, value in changes.items():
        if name.partition(".")[0] in READING and trials.settings.get(name) != value:
            raise UnspokenError(f"{name} says how trials are read, and these are read already. Pass it to load_trials.")
    settings = resolve(changes, source="The settings of evaluate", reads=False)
    if (margin := settings.recipe.preprocess.margin) > (read := trials.settings["preprocess.margin"]):
        raise UnspokenError(
            f"preprocess.margin is {margin:g} s, but these trials have {read:g} s of signal before them. Pass it to "
            "load_trials; Epochs have none."
        )
    return settings


def _versions(recipes: list[Recipe]) -> dict[str, str]:
    estimator = getattr(recipes[0].model, "estimator", None)
    parts = [estimator, *estimator.get_params().values()] if estimator is not None else []
    packages = {type(part).__module__.partition(".")[0] for part in parts}
    ours = fingerprint(
        [evaluation.__name__, *modules_of(step for recipe in recipes for step in recipe.steps)], Path.cwd()
    )["libraries"]
    return ours | library_versions(packages)


def _explain_plan(checked: Settings, trials: LoadedTrials) -> ExplainPlan | None:
    if not (wanted := checked.sections["explain"]).enabled:
        return None
    timing = timing_of(checked.fetch, trials.description)
    return ExplainPlan(wanted, timing, checked.recipe.preprocess, quick_recipe(checked.recipes))


def evaluate(
    estimator: Any, trials: Any, *, protocol: str = "pooled", settings: Mapping[str, Any] | None = None, seed: int = 0
) -> Result:
    """The pipeline's folds, score, controls and verdict.

    ``estimator`` is a recipe's name, or any scikit-learn classifier of (n, n_channels, n_times). That gets the
    trials as they are, unless ``settings`` ask for preprocessing, and also the leak audit. ``trials`` come from
    ``load_trials``, or are MNE ``Epochs``.
    """
    is_loaded, given = isinstance(trials, LoadedTrials), dotted(settings or {})
    trials = trials if is_loaded else _from_epochs(trials)
    if isinstance(estimator, RecipeClassifier):
        estimator, given = estimator.recipe, dotted(estimator.settings or {}) | given
    arguments = {"evaluate.protocol": protocol} if protocol != "pooled" else {}
    given = _with_arguments(given, arguments | ({"seed": seed} if seed else {}))
    if isinstance(estimator, str):
        checked = _checked(trials.settings | _with_arguments(given, {"recipe": estimator}), trials)
    elif all(hasattr(estimator, name) for name in ("fit", "predict", "get_params")):
        checked = _checked(AS_THEY_ARE | trials.settings | given | PLAIN_ROW, trials)
        if checked.candidates:
            raise UnspokenError("select chooses among recipes. For a classifier, use scikit-learn's GridSearchCV.")
        recipe = recipe_of({"model": [Estimator(estimator=estimator)]}, checked.sections)
        checked = replace(checked, recipe_name=type(estimator).__name__, recipe=recipe)
    else:
        raise UnspokenError(
            f"estimator is {type(estimator).__name__}. Pass a recipe's name, or a scikit-learn classifier."
        )
    passed_over = (
        unused_settings(given, recipe, [*READING, "evaluate", "select", "explain"]) for recipe in checked.recipes
    )
    if unused := sorted(set.intersection(*map(set, passed_over))):
        warnings.warn(f"{checked.recipe_name} makes no use of {', '.join(unused)}.", stacklevel=2)

    audit, compute = checked.audit, checked.sections["compute"]
    is_clean = not PROTOCOLS[checked.splitting.protocol].splits_windows
    if not isinstance(estimator, str) and is_clean and "evaluate.leak_audit" not in trials.settings | given:
        audit = audit.model_copy(update={"leak_audit": True})
    design = evaluation.Design(
        checked.splitting,
        checked.controls,
        audit,
        checked.seed,
        checked.misses,
        checked.candidates,
        checked.sections["select"].folds,
        _explain_plan(checked, trials),
    )
    versions = partial(_versions, checked.recipes)
    origin = Origin(checked.recipe_name, trials, checked.fetch, trials.description, audit, compute, versions)
    result = Result(evaluation.evaluate(checked.recipe, trials, design, compute), origin)
    if not is_loaded:
        result.verdict.unchecked.extend(trials.description["notes"])
    return result
