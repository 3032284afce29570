"""Decompositions: arrays in, modes out."""

from unspoken.decompose.empirical import emd, ewt
from unspoken.decompose.hankel_dmd import dmd
from unspoken.decompose.multivariate_emd import memd
from unspoken.decompose.result import Decomposition, DynamicModes, IntrinsicModes

__all__ = ["Decomposition", "DynamicModes", "IntrinsicModes", "dmd", "emd", "ewt", "memd"]
