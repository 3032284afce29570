"""xDAWN covariances: how a trial goes with each class's mean waveform, in the mixtures that show it best."""

from collections.abc import Iterator

import numpy as np

from unspoken.core import papers
from unspoken.core.arrays import Array
from unspoken.core.covariances import row_covariances, signal_subspace
from unspoken.core.examples import Examples
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.learner import Learnt
from unspoken.core.section import Count, Shrinkage
from unspoken.core.step import FittedTransform
from unspoken.errors import UnspokenError


class Xdawn(FittedTransform):
    """Signals as matrices (n, 1, size, size): the covariance of the classes' filtered waveforms and the filtered
    trial, so ``size`` is twice the number of classes times that of the ``filters`` (at most the channels' rank)."""

    name, slot, gives = "xdawn", "features", "covariances"
    citation = papers.RIVET

    filters: Count = 2
    shrinkage: Shrinkage = 0.01

    def learn(self, train: Examples, seed: int) -> Learnt:
        from pyriemann.spatialfilters import Xdawn as Filters

        classes = [train.take(train.y == number) for number in np.unique(train.y)]
        waveforms = np.array([sum(x.sum(axis=0, dtype=float) for x in part.blocks()) / len(part) for part in classes])
        covariance = np.sum([row_covariances(x).sum(axis=0) for x in train.blocks()], axis=0) / len(train)
        subspace = signal_subspace(covariance)
        if not len(subspace):
            raise UnspokenError("xdawn has no signal to fit its filters on: all channels are flat in a training fold.")
        # pyRiemann uses only each class's mean and the covariance of all, which is the identity in that subspace.
        xdawn = Filters(self.filters, baseline_cov=np.eye(len(subspace)))
        xdawn.fit(subspace @ waveforms, np.arange(len(classes)))
        filters = xdawn.filters_ @ subspace
        spreads = xdawn.evokeds_.std(axis=-1, keepdims=True)
        return {
            "filters": filters,
            # A mean is far weaker than a trial. At its own size, shrinkage would drown it.
            "waveforms": xdawn.evokeds_ / np.where(spreads > 1e-9, spreads, 1),
            "patterns": filters[:: len(filters) // len(classes)] @ covariance,
            "seen": np.unique(train.y),
        }

    def compute(self, x: Array, sfreq: float, learnt: Learnt) -> Array:
        from pyriemann.geometry.covariance import covariances_EP

        matrices = covariances_EP(learnt["filters"] @ x, learnt["waveforms"], estimator="scm")
        # Every row has a power near 1. Filters repeat one another where there are more of them than channels.
        shrunk = (1 - self.shrinkage) * matrices + self.shrinkage * np.eye(matrices.shape[-1])
        return shrunk[:, None].astype(np.float32)

    def sentence(self) -> str:
        return (
            f"described by their covariance with each class's mean waveform, behind at most {self.filters} xDAWN "
            f"filters a class (shrinkage {self.shrinkage:g})"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.scalp import pattern_maps

        names = [shown.classes[number] for number in shown.learnt["seen"]]
        yield Exhibit(
            "xdawn-patterns",
            "Where each class's strongest evoked component shows on the electrodes, fitted on all trials. A "
            "pattern's sign is arbitrary, and noise alone also gives patterns.",
            pattern_maps(dict(zip(names, shown.learnt["patterns"], strict=True)), shown.given.channels),
            implies_effect=True,
        )
