"""Decompositions: arrays in, modes out."""

from unspoken.decompose.decomposition import Decomposition, DynamicModes, IntrinsicModes
from unspoken.decompose.empirical import emd, ewt
from unspoken.decompose.hankel_dmd import dmd
from unspoken.decompose.multivariate_emd import memd

__all__ = ["Decomposition", "DynamicModes", "IntrinsicModes", "dmd", "emd", "ewt", "memd"]
