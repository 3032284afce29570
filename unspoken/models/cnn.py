"""The six-block CNN of Akah 2023, Table 2."""

from collections.abc import Sequence
from math import ceil

from torch import nn


def block_cnn(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: Sequence[int], stride: int
) -> nn.Module:
    """Blocks of 3x3 convolution, batch norm, ReLU and 2x2 pooling on (planes, height, width); a dense layer.

    Sizes round up, so that planes of any size pass through. As in the thesis, the last block does not pool.
    """
    depth, height, width = shape
    layers: list[nn.Module] = []
    for block, n_filters in enumerate(filters, 1):
        layers += [nn.Conv2d(depth, n_filters, 3, stride, padding=1), nn.BatchNorm2d(n_filters), nn.ReLU()]
        depth, height, width = n_filters, ceil(height / stride), ceil(width / stride)
        if block < len(filters):
            layers.append(nn.MaxPool2d(2, ceil_mode=True))
            height, width = ceil(height / 2), ceil(width / 2)
    layers += [nn.Flatten(), nn.Linear(depth * height * width, n_classes)]
    for layer in layers:
        if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
            nn.init.xavier_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)
    return nn.Sequential(*layers)
