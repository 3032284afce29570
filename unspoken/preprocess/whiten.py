"""Decorrelating each window's channels, so that weak sources get modes of their own."""

from dataclasses import replace

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.covariances import row_covariances, whitener
from unspoken.core.section import Shrinkage
from unspoken.core.step import Transform
from unspoken.core.trials import UNCALIBRATED, Trials


def whiten(x: Array, shrinkage: float, *, keeps_level: bool = False) -> Array:
    """Each of ``x`` (..., n_channels, n_times) with its channels decorrelated and of equal power.

    If it ``keeps_level``, each channel keeps a weight of 1 and only loses shares of the others, as under a Laplacian.
    Those shares come from the steps between samples, since a window holds too few slow waves to measure them by.
    """
    centred = x - x.mean(axis=-1, keepdims=True, dtype=np.float64)
    mixing = whitener(row_covariances(np.diff(centred) if keeps_level else x), shrinkage)
    if keeps_level:
        mixing = mixing / np.diagonal(mixing, axis1=-2, axis2=-1)[..., None]
    return (mixing @ centred).astype(x.dtype)


class Whiten(Transform):
    name, slot = "whiten", "preprocess"

    shrinkage: Shrinkage
    keeps_level: bool = False

    def compute(self, x: Array, sfreq: float) -> Array:
        return whiten(x, self.shrinkage, keeps_level=self.keeps_level)

    def apply(self, rows: Trials) -> Trials:
        return replace(super().apply(rows), unit=rows.unit if self.keeps_level else UNCALIBRATED)

    def sentence(self) -> str:
        level = " of the first differences, keeping each channel's level" if self.keeps_level else ""
        return f"spatially whitened one by one (ZCA{level}, shrinkage {self.shrinkage:g})"
