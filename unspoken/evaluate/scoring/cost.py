"""What one decision costs."""

import timeit
from collections.abc import Callable

import numpy as np

from unspoken.core.examples import Examples
from unspoken.core.parallel import one_thread
from unspoken.core.trials import Trials
from unspoken.evaluate.results import Cost
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session

REPEATS = 3


def _median_seconds(work: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=REPEATS)))


def decision_cost(decoder: Decoder, trial: Trials) -> Cost:
    Session(decoder).predict_proba(trial)  # loads and compiles
    with one_thread():
        examples = Examples.of(next(decoder.recipe.features(trial)))
        fitted_steps = decoder.fitted_steps.session()
        features = _median_seconds(lambda: next(decoder.recipe.features(trial)))
        model = _median_seconds(lambda: fitted_steps.predict_proba(examples))
    model_bytes = sum(values.nbytes for values in fitted_steps.state().values())
    return Cost(features + model, features, model, examples.nbytes, model_bytes)
