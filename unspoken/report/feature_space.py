"""A view of the features on their two leading discriminants."""

import warnings
from collections.abc import Iterator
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
from unspoken.core.exhibit import Exhibit
from unspoken.core.figures.drawing import class_colours, class_legend, panels
from unspoken.core.trials import Trials
from unspoken.evaluate.splitting.splits import Split

MOST_FEATURES = 600  # beyond this a random projection comes first, to keep the view quick
LARGEST_FEATURE = 50_000  # values; full-size images get no view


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
