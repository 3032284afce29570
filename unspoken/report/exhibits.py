"""What the decoder's steps have to show, from a sample of the windows."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.random_projection import SparseRandomProjection

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.figures.drawing import class_colours, class_legend, panels
from unspoken.core.learner import Learner, Model
from unspoken.core.step import Step, Transform
from unspoken.core.trials import ROWS_AT_ONCE, Trials, stacked
from unspoken.core.wording import without_dots
from unspoken.evaluate.splitting.splits import Split
from unspoken.recipe.recipe import Recipe
from unspoken.report.inputs import ReportInputs

MOST_FEATURES = 600  # beyond this a random projection comes first, to keep the view quick
LARGEST_FEATURE = 50_000  # values; full-size images get no view
MOST_WINDOWS, MOST_BYTES = 3000, 100e6
MOST_UNCACHED = 400  # whose steps no stage has cached


def discriminants(points: Array, labels: Array, classes: list[str]) -> Figure:
    """Two classes have one discriminant, so they get histograms: a row for each would look like a perfect split."""
    figure, axes = panels(1, 1, 4.2 if points.shape[1] > 1 else 2.8, width=7)
    ax, colours = axes[0, 0], class_colours(len(classes))
    if points.shape[1] > 1:
        ax.scatter(
            *points.T[:2], s=9, c=colours[pd.Index(classes).get_indexer(labels)], alpha=0.7, lw=0, rasterized=True
        )
        ax.set(ylabel="Second discriminant", yticks=[])
    else:
        edges = np.histogram_bin_edges(points, "sqrt")
        for name, colour in zip(classes, colours, strict=True):
            ax.hist(points[labels == name, 0], edges, color=colour, alpha=0.6, histtype="stepfilled")
        ax.set_ylabel("Test windows")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="First discriminant", xticks=[])
    class_legend(figure, classes)
    return figure


def feature_space(features: Trials, split: Split) -> Iterator[Exhibit]:
    """Of test windows alone: on those that it was fitted to, LDA would separate the classes even in noise."""
    fit, labels = next(split.fits(features.table), None), features.table.label.to_numpy()
    if fit is None or prod(features.data.shape[1:]) > LARGEST_FEATURE:
        return
    x = features.data.reshape(len(features), -1).astype(float)
    if not 1 < len(set(labels[fit.train])) < len(fit.train) or not x[fit.train].std(axis=0).any():
        return
    narrowing = SparseRandomProjection(MOST_FEATURES, random_state=0) if x.shape[1] > MOST_FEATURES else "passthrough"
    view = make_pipeline(StandardScaler(), narrowing, LinearDiscriminantAnalysis(solver="eigen", shrinkage=0.1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample")
        points = view.fit(x[fit.train], labels[fit.train]).transform(x[fit.test])
    caption = (
        "The first fold's test windows, along the directions in which the features of its training windows separate "
        "the classes best. Where the colours overlap, those directions do not tell the classes apart."
    )
    yield Exhibit("lda", caption, discriminants(points, labels[fit.test], split.classes))


def in_turn_by_class(rows: pd.DataFrame, size: int) -> Array:
    """So many row numbers at random, with the classes taken in turn."""
    shuffled = rows.reset_index(drop=True).sample(frac=1, random_state=0)
    return np.sort(shuffled.index[np.argsort(shuffled.groupby("label").cumcount().to_numpy(), kind="stable")][:size])


def choose_sample(rows: pd.DataFrame, recipe: Recipe, all_bytes: float) -> Array:
    """Row numbers, with the classes taken in turn. ``all_bytes`` is the most that a step makes of all ``rows``."""
    is_cached = not any(isinstance(step, Transform) for step in recipe.steps_to_fit)
    size = min(MOST_WINDOWS if is_cached else MOST_UNCACHED, int(len(rows) * MOST_BYTES / all_bytes))
    return in_turn_by_class(rows, max(size, rows.label.nunique()))


def with_plain_names(rows: Trials) -> Trials:
    names = tuple(map(without_dots, rows.channels))
    return replace(rows, channels=names) if len(set(names)) == len(names) else rows


def _linear_scores(recipe: Recipe, model: Model, features: Trials) -> Array | None:
    weights = model.linear_weights()
    if weights is not None:
        return features.data.reshape(len(features), -1) @ weights.T
    if recipe.model.takes != "covariances":
        return None
    # Linear in the tangent space, which only the model knows.
    return np.log(np.maximum(model.session().predict_proba(Examples.of(features)), 1e-30))


def _made(step: Step, learner: Learner | None, rows: Trials) -> Trials:
    if isinstance(step, Transform):
        return stacked([step.apply(block) for block in rows.in_blocks(ROWS_AT_ONCE)])
    if learner is None or step.slot == "model":
        return rows
    examples = learner.transform(Examples.of(rows))
    made = replace(rows, data=examples.x[examples.rows], extras={})
    if step.slot == "spatial":
        return replace(made, channels=tuple(f"Filter {number + 1}" for number in range(made.data.shape[1])))
    return made


def exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    recipe, fitted_steps, rows = results.recipe, results.decoder.fitted_steps.session(), results.windows
    stateless = [(step, None) for step in recipe.stateless_steps if step.slot != "preprocess"]
    last_feature = next((step for step in recipe.steps[::-1] if step.slot == "features"), None)
    finds = {part.method: part.finds for step in recipe.steps for part in step.parts if isinstance(part, Transform)}
    for step, learner in (*stateless, *zip(fitted_steps.steps, fitted_steps.learners, strict=True)):
        is_known = learner is None and step.slot in results.sample
        made = results.sample[step.slot] if is_known else _made(step, learner, rows)
        shown = Shown(
            given=with_plain_names(rows),
            made=with_plain_names(made),
            classes=results.split.classes,
            learnt=learner.state() if learner else {},
            scores=_linear_scores(recipe, fitted_steps.model, made) if step is last_feature else None,
            above_chance=results.metrics["above_chance"],
            finds=finds,
            onset=None if results.windows.table.window.any() else results.timing.onset,
        )
        yield from step.exhibits(shown)
        # Features behind a fitted step have seen every label, so a view of them would separate noise too.
        if step is last_feature and learner is None and step.gives not in ("signal", "views"):
            yield from feature_space(made, results.split)
        rows = made
