"""From windows to each trial's probabilities, as ``Predictor`` does it."""

from collections.abc import Sequence

from unspoken.core.examples import Examples
from unspoken.core.learner import Learner, Model
from unspoken.core.step import Step
from unspoken.recipe.calibration import FLOOR
from unspoken.recipe.export.graph import Value
from unspoken.recipe.export.models import NoGraph
from unspoken.recipe.export.steps import export_of, refusal
from unspoken.recipe.fitted_steps import FittedSteps
from unspoken.recipe.predictor import LARGEST_LOG, Predictor
from unspoken.recipe.recipe import Recipe


def _in_turn(steps: Sequence[Step], learners: Sequence[Learner], x: Value, given: Examples) -> tuple[Value, Examples]:
    for step, learner in zip(steps, learners, strict=True):
        export = export_of(step)
        assert export
        try:
            x = export(step, learner, x, given)
        except NoGraph as error:
            raise refusal([step.method], str(error)) from error
        given = given if isinstance(learner, Model) else learner.transform(given)
    return x, given


def _centred_logs(probabilities: Value) -> Value:
    logs = probabilities.at_least(FLOOR).op("Log")
    return logs - logs.mean(1)


def _votes(probabilities: Value) -> Value:
    return _centred_logs(probabilities).op("Clip", -LARGEST_LOG, LARGEST_LOG)


def probabilities_of(windows: Value, recipe: Recipe, predictor: Predictor, like: Examples) -> Value:
    """(n_trials, n_classes). ``like`` are the windows of one trial."""
    setup = predictor.fitted_steps.setup
    features, given = _in_turn(
        recipe.stateless_steps, [step.learner(setup) for step in recipe.stateless_steps], windows, like.take(slice(1))
    )

    def by_trial(fitted_steps: FittedSteps) -> Value:
        by_window, _ = _in_turn(fitted_steps.steps, fitted_steps.session().learners, features, given)
        return by_window.rows(len(like), setup.n_classes).mean(1).rows(setup.n_classes)

    probabilities = by_trial(predictor.fitted_steps)
    if blend := predictor.blend:
        joined = _votes(probabilities) * blend.weights[0] + _votes(by_trial(blend.fitted_steps)) * blend.weights[1]
        probabilities = joined.op("Softmax", axis=1)
    if calibration := predictor.calibration:
        scaled = (_centred_logs(probabilities) * calibration.power).op("Softmax", axis=1)
        probabilities = scaled * (1 - calibration.lapse) + calibration.lapse / setup.n_classes
    return probabilities
