"""Write the report."""

from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from stages.common import load_plan, run
from stages.explain import explanation
from stages.inputs import kept_raw_trials, load_compute
from unspoken.core.files import as_stored, read_json
from unspoken.core.parallel import on_this_machine
from unspoken.core.step import in_turn
from unspoken.core.trials import Trials, stacked
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.settings import Audit, Compare
from unspoken.pipeline.hdf5 import read_sample, read_tables, stored_bytes, subject_files
from unspoken.pipeline.layout import (
    AUDIT,
    COMPARE,
    DATASET,
    DECODER,
    EXPLAIN,
    FEATURES,
    FOLDS,
    MODES,
    PREPROCESSED,
    QUALITY,
    REPORT_FILES,
    REPORTS,
)
from unspoken.pipeline.split_file import load_split
from unspoken.preprocess.subject import Quality
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.recipe import Recipe
from unspoken.report.exhibits import choose_sample
from unspoken.report.page import write_report
from unspoken.report.results import Benchmark, Results

FEW_TRIALS = 100


def _sample(recipe: Recipe) -> dict[str, Trials]:
    folders = {"preprocess": PREPROCESSED, "modes": MODES, "features": FEATURES}
    folders = {stage: folder for stage, folder in folders.items() if subject_files(folder)}
    table = read_tables(FEATURES)
    rows = choose_sample(table, recipe, max(map(stored_bytes, folders.values())))
    return {stage: read_sample(folder, table.iloc[rows]) for stage, folder in folders.items()}


def _sample_anew(recipe: Recipe, kept: pd.DataFrame) -> dict[str, Trials]:
    """Of a candidate whose head the stages may not have cached: a few trials of each class."""
    few = kept.sample(frac=1, random_state=0).groupby("label").head(FEW_TRIALS // kept.label.nunique() + 1)
    windows = stacked([block for trials in kept_raw_trials(few) for block in recipe.windows(trials)])
    return {"preprocess": in_turn(recipe.cached_by("preprocess"), windows)}


def _explanation(plan: dict[str, Any]) -> dict[str, Any]:
    """A study whose dvc.yaml is older than that stage gets its work done here."""
    if not plan:
        return {}
    pipeline = Path("dvc.yaml")
    has_stage = b"stages.explain" in pipeline.read_bytes() if pipeline.exists() else EXPLAIN.exists()
    return read_json(EXPLAIN) if has_stage else as_stored(explanation(plan))


def _benchmark(settings: Compare) -> Benchmark | None:
    errors = (pd.read_csv(REPORTS / name) for name in ("decomposition.csv", "decomposition_tf.csv"))
    return Benchmark(settings, read_json(COMPARE), *errors) if settings.enabled else None


def main() -> None:
    plan, decoder = load_plan("report"), load_decoder(DECODER, allow_code=True)
    split, selection = load_split(FOLDS), decoder.training.selection
    results = Results(
        recipe_name=plan["recipe_name"],
        decoder=decoder,
        fetch=FetchPlan(**plan["fetch"]),
        dataset=read_json(DATASET),
        quality=TypeAdapter(dict[str, Quality]).validate_python(read_json(QUALITY)["subjects"]),
        split=split,
        metrics=read_json(REPORTS / "metrics.json"),
        evaluation=read_json(REPORTS / "evaluation.json"),
        asked=Audit(**plan["audit"]),
        audit={"selection": selection} if selection else read_json(AUDIT),
        cost=read_json(REPORTS / "timing.json"),
        curves=pd.read_csv(REPORTS / "curves.csv"),
        sample=_sample_anew(decoder.recipe, split.kept) if selection else _sample(decoder.recipe),
        versions=plan["versions"],
        raw=kept_raw_trials,
        explanation=_explanation(plan["explain"]),
        benchmark=_benchmark(Compare(**plan["compare"])),
        compute=on_this_machine(load_compute()),
    )
    write_report(results, REPORTS, REPORT_FILES)
    print(f"The report is {REPORTS / 'index.html'}.")


if __name__ == "__main__":
    run(main)
