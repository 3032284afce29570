"""Find when, where and with how little the classes can be told apart."""

from functools import partial
from typing import Any

from stages.common import load_plan, run
from unspoken.core.files import read_json, write_json
from unspoken.pipeline.layout import DATASET, EXPLAIN, FOLDS


def explanation(plan: dict[str, Any]) -> dict[str, Any]:
    # Most runs have no use for these.
    from stages.inputs import kept_raw_trials, load_compute
    from unspoken.datasets.settings import FetchPlan
    from unspoken.evaluate.explain.explanation import explain
    from unspoken.evaluate.explain.settings import Explain, ExplainPlan, timing_of
    from unspoken.pipeline.split_file import load_split
    from unspoken.preprocess.settings import Preprocess
    from unspoken.recipe.recipe import Recipe

    split, timing = load_split(FOLDS), timing_of(FetchPlan(**plan["fetch"]), read_json(DATASET))
    recipe = plan["recipe"] and Recipe.from_json(plan["recipe"])
    wanted = ExplainPlan(Explain(**plan["explain"]), timing, Preprocess(**plan["preprocess"]), recipe)
    return explain(partial(kept_raw_trials, split.kept), split, wanted, load_compute(), EXPLAIN.parent)


def main() -> None:
    plan = load_plan("explain")
    write_json(EXPLAIN, explanation(plan) if plan else {})


if __name__ == "__main__":
    run(main)
