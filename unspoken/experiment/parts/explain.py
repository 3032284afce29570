"""Find when, where and with how little the classes can be told apart."""

from functools import partial

from unspoken.core.compute import Compute
from unspoken.datasets.description import Description
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.explain.explanation import explain
from unspoken.evaluate.explain.settings import Explain, ExplainPlan, timing_of
from unspoken.evaluate.splitting.splits import Split
from unspoken.experiment.store import Store
from unspoken.preprocess.settings import Preprocess
from unspoken.recipe.recipe import PlannedRecipe


def run(
    store: Store,
    compute: Compute,
    settings: Explain,
    fetch: FetchPlan,
    preprocess: Preprocess,
    recipe: PlannedRecipe | None,
) -> None:
    split = store.load("split", Split)
    plan = ExplainPlan(settings, timing_of(fetch, store.load("description", Description).reading), preprocess, recipe)
    store.save("explain", explain(partial(store.kept_trials, split.kept), split, plan, compute, store.scratch))
