"""Decorrelating each window's channels, so that weak sources get modes of their own."""

from dataclasses import replace

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.covariances import row_covariances, whitener
from unspoken.core.section import Shrinkage
from unspoken.core.step import Transform
from unspoken.core.trials import UNCALIBRATED, Trials


def whiten(x: Array, shrinkage: float) -> Array:
    """Each of ``x`` (..., n_channels, n_times) with its channels decorrelated and of equal power."""
    centred = x - x.mean(axis=-1, keepdims=True, dtype=np.float64)
    return (whitener(row_covariances(x), shrinkage) @ centred).astype(x.dtype)


class Whiten(Transform):
    name, slot = "whiten", "preprocess"

    shrinkage: Shrinkage

    def compute(self, x: Array, sfreq: float) -> Array:
        return whiten(x, self.shrinkage)

    def apply(self, rows: Trials) -> Trials:
        return replace(super().apply(rows), unit=UNCALIBRATED)

    def sentence(self) -> str:
        return f"spatially whitened one by one (ZCA, shrinkage {self.shrinkage:g})"
