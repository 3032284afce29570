"""A view of the features on their two leading discriminants."""

import warnings
from collections.abc import Iterator
from math import prod

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.random_projection import SparseRandomProjection

from unspoken.core.exhibit import Exhibit
from unspoken.core.figures.drawing import class_colours, class_legend, panels
from unspoken.core.trials import Trials
from unspoken.evaluate.splitting.splits import Split

MOST_FEATURES = 600  # beyond this a random projection comes first, to keep the view quick
LARGEST_FEATURE = 50_000  # values; full-size images get no view


def lda_scatter(points: pd.DataFrame, classes: list[str]) -> Figure:
    figure, axes = panels(1, 1, 4.2, width=7)
    ax, numbers = axes[0, 0], pd.Index(classes).get_indexer(points.label)
    has_second = "second" in points
    heights = points["second"] if has_second else numbers + np.random.default_rng(0).uniform(-0.3, 0.3, len(points))
    ax.scatter(points["first"], heights, s=9, c=class_colours(len(classes))[numbers], alpha=0.7, lw=0, rasterized=True)
    ax.set(xlabel="First discriminant", ylabel="Second discriminant" if has_second else "", xticks=[], yticks=[])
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
    table = pd.DataFrame(points[:, :2], columns=["first", "second"][: points.shape[1]]).assign(label=labels[fit.test])
    caption = "The feature space: the first fold's test windows, on the discriminants of its training windows."
    yield Exhibit("lda", caption, lda_scatter(table, split.classes))
