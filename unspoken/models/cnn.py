"""The CNN for planes: that of Akah 2023, Table 2, or one that convolves along time alone."""

from functools import partial
from itertools import pairwise
from math import ceil
from typing import Literal

from pydantic import Field

from unspoken.core import papers
from unspoken.core.learner import Model, Setup
from unspoken.core.section import Count, Counts
from unspoken.core.wording import listing
from unspoken.models.network import Module, Network

FEW_PRODUCTS = 500_000  # in the convolutions of one example; with more, torch's step is as fast as ours


class Cnn(Network):
    """Blocks of 3x3 convolution, batch norm, ReLU and 2x2 pooling on (planes, height, width); a dense layer.

    Sizes round up, so that planes of any size pass through. As in that table, the last block does not pool.
    With ``along: time`` it is a ``TimeCnn``.
    """

    name, takes, citation = "cnn", "planes", papers.AKAH

    filters: Counts = Field(default=[8, 16, 32, 64, 128, 256])
    stride: Count = 1
    along: Literal["both", "time"] = "both"

    @property
    def scales_rows(self) -> bool:
        return self.along == "time"

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.time_cnn import TimeCnn

        if self.along == "time":
            return TimeCnn(shape, n_classes, self.filters, self.stride)
        depth, height, width = shape
        layers: list[nn.Module] = []
        for block, n_filters in enumerate(self.filters, 1):
            layers += [nn.Conv2d(depth, n_filters, 3, self.stride, padding=1), nn.BatchNorm2d(n_filters), nn.ReLU()]
            depth, height, width = n_filters, ceil(height / self.stride), ceil(width / self.stride)
            if block < len(self.filters):
                layers.append(nn.MaxPool2d(2, ceil_mode=True))
                height, width = ceil(height / 2), ceil(width / 2)
        layers += [nn.Flatten(), nn.Linear(depth * height * width, n_classes)]
        for layer in layers:
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                nn.init.xavier_uniform_(layer.weight)
                nn.init.zeros_(layer.bias)
        return nn.Sequential(*layers)

    def _products(self, shape: tuple[int, ...]) -> float:
        depths = [shape[0], *self.filters]
        cells = [shape[1] * shape[2] / self.stride**2 / (2 * self.stride) ** (2 * n) for n in range(len(self.filters))]
        return sum(9 * max(n, 1) * given * made for n, (given, made) in zip(cells, pairwise(depths), strict=True))

    def learner(self, setup: Setup) -> Model:
        if self.scales_rows or self._products(setup.shape) > FEW_PRODUCTS:
            return super().learner(setup)
        from unspoken.models.small_cnn import SmallCnnSteps
        from unspoken.models.training import NetworkModel

        return NetworkModel(
            partial(self.network, setup.shape, setup.n_classes, setup.sfreq), setup, on_cpu=SmallCnnSteps
        )

    def sentence(self) -> str:
        if self.along == "time":
            return (
                f"classified by a network that convolves along time ({listing(self.filters)} filters) and weighs each "
                "window's mean spectra"
            )
        return f"classified by a convolutional network (blocks of {listing(self.filters)} filters)"
