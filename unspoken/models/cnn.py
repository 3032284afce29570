"""The CNN for planes: that of Akah 2023, Table 2, or one that convolves along time alone."""

from math import ceil
from typing import Literal

from pydantic import Field

from unspoken.core import papers
from unspoken.core.section import Count, Counts
from unspoken.core.wording import listing
from unspoken.models.network import Module, Network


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

    def sentence(self) -> str:
        if self.along == "time":
            return (
                f"classified by a network that convolves along time ({listing(self.filters)} filters) and weighs each "
                "window's mean spectra"
            )
        return f"classified by a convolutional network (blocks of {listing(self.filters)} filters)"
