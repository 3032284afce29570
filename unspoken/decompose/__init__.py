"""Decompositions: arrays in, modes out."""

from unspoken.decompose.empirical import emd, ewt
from unspoken.decompose.hankel_dmd import dmd
from unspoken.decompose.result import Decomposition, DynamicModes

__all__ = ["Decomposition", "DynamicModes", "dmd", "emd", "ewt"]
