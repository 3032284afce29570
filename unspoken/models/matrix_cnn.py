"""The small CNNs and the ConvLSTM of Rusnac & Grigore, on covariance and cepstral matrices."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from unspoken.models.layers import with_dense

ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh}


def _with_tanh_layers(body: nn.Module, shape: tuple[int, ...], dense: Sequence[int], n_classes: int) -> nn.Module:
    network = with_dense(body, shape, dense[0])
    for width, following in pairwise([*dense, n_classes]):
        network.extend([nn.Tanh(), nn.Linear(width, following)])
    return network


def matrix_cnn(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, size: str, activation: str, batch_norm: bool
) -> nn.Module:
    """``size`` is written as in the paper: C64-128/D64 has convolutions of 64 and 128 filters, then 64 units."""
    filters, dense = ([int(width) for width in part[1:].split("-")] for part in size.split("/"))
    body = nn.Sequential()
    for depth, n_filters in pairwise([shape[0], *filters]):
        body.extend([nn.Conv2d(depth, n_filters, 3, padding=1), *[nn.BatchNorm2d(n_filters)] * batch_norm])
        body.extend([ACTIVATIONS[activation](), nn.MaxPool2d(2, ceil_mode=True)])
    return _with_tanh_layers(body, shape, dense, n_classes)


class ConvLstm(nn.Module):
    """An LSTM whose gates are 3x3 convolutions (Shi et al. 2015), over (n, n_steps, depth, height, width)."""

    def __init__(self, depth: int, filters: int) -> None:
        super().__init__()
        self.from_input = nn.Conv2d(depth, 4 * filters, 3, padding=1)
        self.from_hidden = nn.Conv2d(filters, 4 * filters, 3, padding=1, bias=False)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        hidden: list[torch.Tensor] = []
        cell = x.new_zeros(1)
        for driven in self.from_input(x.flatten(0, 1)).unflatten(0, x.shape[:2]).unbind(1):
            gates = driven + self.from_hidden(hidden[-1]) if hidden else driven
            write, keep, candidate, read = gates.chunk(4, dim=1)
            cell = keep.sigmoid() * cell + write.sigmoid() * candidate.tanh()
            hidden.append(read.sigmoid() * cell.tanh())
        return torch.stack(hidden, dim=1)


class RecurrentBody(nn.Module):
    """ConvLSTM layers over the planes as steps in time, each followed by pooling. Gives the last step."""

    def __init__(self, filters: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(ConvLstm(*widths) for widths in pairwise([1, *filters]))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = x.contiguous().unsqueeze(2)
        for layer in self.layers:
            x = nn.functional.max_pool2d(layer(x).flatten(0, 1), 2, ceil_mode=True).unflatten(0, x.shape[:2])
        return x[:, -1]


def conv_lstm(shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: Sequence[int], dense: int) -> nn.Module:
    return _with_tanh_layers(RecurrentBody(filters), shape, [dense], n_classes)
