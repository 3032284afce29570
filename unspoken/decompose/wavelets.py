"""Wavelet sub-bands through PyWavelets, each rebuilt as a signal, so that they add up to the input."""

import warnings
from typing import Annotated

import numpy as np
import pywt
from pydantic import AfterValidator, Field

from unspoken.core import papers
from unspoken.core.trials import Array
from unspoken.decompose.decomposition import Decomposer, Decomposition, with_frequencies
from unspoken.errors import suggest


def packet_bands(x: Array, sfreq: float, *, wavelet: str, levels: int) -> Decomposition:
    """The ``2 ** levels`` equal bands of ``x`` (..., n_times), from the lowest."""
    tree = pywt.WaveletPacket(x.astype(np.float64), wavelet, maxlevel=levels, axis=-1)
    leaves = tree.get_level(levels, order="freq")
    coefficients = [leaf.data for leaf in leaves]
    bands = []
    for band in range(len(leaves)):
        for place, leaf in enumerate(leaves):
            leaf.data = coefficients[place] * (place == band)
        bands.append(tree.reconstruct(update=False)[..., : x.shape[-1]])
    # Nodes refer to their parents, so the arrays would stay until Python next looks for cycles.
    for node in [node for level in range(1, levels + 1) for node in tree.get_level(level)]:
        node.parent = None
    return with_frequencies(np.stack(bands, axis=-2), sfreq)


def octave_bands(x: Array, sfreq: float, *, wavelet: str, levels: int) -> Decomposition:
    """The approximation and the ``levels`` details of ``x`` (..., n_times), from the lowest."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Level value")  # of boundary effects, which short windows always have
        bands = pywt.mra(x.astype(np.float64), wavelet, levels, transform="dwt", mode="symmetric")
    return with_frequencies(np.stack(bands, axis=-2), sfreq)


def _known_wavelet(name: str) -> str:
    known = pywt.wavelist(kind="discrete")
    if name.lower() not in known:
        raise ValueError(f"PyWavelets has no such wavelet. {suggest(name, known)}")
    return name.lower()


Wavelet = Annotated[str, AfterValidator(_known_wavelet)]
Levels = Annotated[int, Field(ge=1, le=8)]


class Wpd(Decomposer):
    name, citation = "wpd", papers.PARK

    wavelet: Wavelet = "db2"
    levels: Levels = 3

    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        return packet_bands(x, sfreq, **self.options)

    def sentence(self) -> str:
        return f"decomposed by a {self.levels}-level {self.wavelet} wavelet packet"


class Dwt(Decomposer):
    name, citation = "dwt", papers.CORETTO

    wavelet: Wavelet = "db4"
    levels: Levels = 5

    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        return octave_bands(x, sfreq, **self.options)

    def sentence(self) -> str:
        return f"decomposed by a {self.levels}-level {self.wavelet} wavelet transform"
