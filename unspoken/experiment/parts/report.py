"""Draw the report."""

from dataclasses import replace
from functools import partial

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.parallel import on_this_machine
from unspoken.core.step import in_turn
from unspoken.core.trials import Trials, stacked
from unspoken.datasets.description import Description
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.explain.settings import Explain
from unspoken.evaluate.results import AuditResults, Benchmark, Cost, Explanation, Selection
from unspoken.evaluate.settings import Audit
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.summary import Summary
from unspoken.experiment.store import Store
from unspoken.preprocess.subject import Quality
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.recipe import CACHING_STAGES, Recipe
from unspoken.report.exhibits import choose_sample
from unspoken.report.inputs import ReportInputs
from unspoken.report.page import draw_report
from unspoken.report.rendering import write_files
from unspoken.report.settings import Report

FEW_TRIALS = 100
MODES_A_WINDOW = 16  # at most, to size a sample whose modes were not kept


def _sample(store: Store, recipe: Recipe) -> dict[str, Trials]:
    """The same windows, as each part that kept its rows has left them."""
    stored = {name: store.examples(name) for name in CACHING_STAGES if store.keys(name)}
    sizes = [examples.nbytes for examples, _ in stored.values()]
    if recipe.cached_by("modes") and "modes" not in stored:
        sizes.append(sizes[0] * MODES_A_WINDOW)
    table = stored["features"][1]
    rows, sample = choose_sample(table, recipe, max(sizes)), {}
    for name, (examples, _) in stored.items():
        views = {view: values[rows] for view, values in examples.views.items()}
        like = store.rows(name, store.keys(name)[0])
        sample[name] = replace(like, data=examples.x[rows], table=table.iloc[rows].reset_index(drop=True), extras=views)
    return sample


def _sample_anew(store: Store, recipe: Recipe, kept: pd.DataFrame) -> dict[str, Trials]:
    """Of a candidate whose features were not kept: a few trials of each class."""
    few = kept.sample(frac=1, random_state=0).groupby("label").head(FEW_TRIALS // kept.label.nunique() + 1)
    windows = stacked([block for trials in store.kept_trials(few) for block in recipe.windows(trials)])
    return {"preprocess": in_turn(recipe.cached_by("preprocess"), windows)}


def run(
    store: Store,
    compute: Compute,
    recipe_name: str,
    fetch: FetchPlan,
    audit: Audit,
    explain: Explain,
    settings: Report,
    versions: dict[str, str],
) -> None:
    """``versions`` are those of the libraries that computed the results."""
    decoder, split = store.load("decoder", partial(load_decoder, allow_code=True)), store.load("split", Split)
    selection = store.find("selection", Selection)
    benchmark = store.find("compare", Benchmark)
    inputs = ReportInputs(
        recipe_name=recipe_name,
        fetch=fetch,
        asked=audit,
        explain=explain,
        settings=settings,
        versions=versions,
        dataset=store.load("description", Description),
        quality=store.load("quality", dict[str, Quality]),
        split=split,
        decoder=decoder,
        curves=store.load("curves", pd.DataFrame),
        selection=selection,
        audit=store.find("audit", AuditResults) or AuditResults(),
        summary=store.load("summary", Summary),
        cost=store.load("cost", Cost),
        explanation=store.find("explain", Explanation),
        benchmark=benchmark,
        component_errors=store.load("component_errors", pd.DataFrame) if benchmark else pd.DataFrame(),
        plane_errors=store.load("plane_errors", pd.DataFrame) if benchmark else pd.DataFrame(),
        sample=_sample_anew(store, decoder.recipe, split.kept) if selection else _sample(store, decoder.recipe),
        raw=store.kept_trials,
        compute=on_this_machine(compute),
    )
    page, figures, tables = draw_report(inputs)
    store.save("figures", figures, write_files)
    store.save("tables", tables, write_files)
    store.save("page", page)
