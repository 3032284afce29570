"""The torch modules that the networks are built from."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from unspoken.errors import UnspokenError

TCN_KERNEL = 3


class Branches(nn.Module):
    """Run each branch on the same input, and join their flattened outputs."""

    def __init__(self, *branches: nn.Module) -> None:
        super().__init__()
        self.branches = nn.ModuleList(branches)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.cat([branch(x).flatten(1) for branch in self.branches], dim=1)


def as_one_plane() -> nn.Module:
    """(n, a, ...) to (n, 1, a, ...)."""
    return nn.Unflatten(1, (1, -1))


def with_dense(body: nn.Module, shape: tuple[int, ...], n_outputs: int) -> nn.Sequential:
    """``body``, then a dense layer that fits whatever it makes of an input of this ``shape``."""
    try:
        with torch.no_grad():
            n_values = body.eval()(torch.zeros(1, *shape)).numel()
    except RuntimeError as error:
        raise UnspokenError(
            f"The window is too short for this network: it has {shape[-1]} samples. Raise preprocess.window."
        ) from error
    return nn.Sequential(body.train(), nn.Flatten(), nn.Linear(n_values, n_outputs))


class LogPower(nn.Module):
    def __init__(self, pool: nn.Module) -> None:
        super().__init__()
        self.pool = pool

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.pool(x.square()).clamp(min=1e-6).log()


class TimeThenSpace(nn.Sequential):
    """Filters in time, a mixing of the channels, and any layers after those.

    The first two are linear, so they run as one convolution, which spares a copy of the signal for each filter.
    """

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        _, in_time, in_space, *rest = self
        mixing = in_space.get_parameter("weight")[..., 0]
        kernels = mixing.transpose(1, 2) @ in_time.get_parameter("weight")[:, 0, 0]
        x = nn.functional.conv1d(input, kernels, mixing.sum(dim=2) @ in_time.get_parameter("bias")).unsqueeze(2)
        for layer in rest:
            x = layer(x)
        return x


def time_then_space(n_channels: int, filters: int, kernel: tuple[int, int]) -> nn.Sequential:
    mixing = nn.Conv2d(filters, filters, (n_channels, 1), bias=False)
    return TimeThenSpace(as_one_plane(), nn.Conv2d(1, filters, kernel), mixing, nn.BatchNorm2d(filters))


def with_tanh_layers(body: nn.Module, shape: tuple[int, ...], dense: Sequence[int], n_classes: int) -> nn.Module:
    network = with_dense(body, shape, dense[0])
    for width, following in pairwise([*dense, n_classes]):
        network.extend([nn.Tanh(), nn.Linear(width, following)])
    return network


class Gate(nn.Module):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        signal, gate = x.chunk(2, dim=1)
        return signal.tanh() * gate.sigmoid()


class ResidualBlock(nn.Module):
    """A gated convolution at each dilation. Padding on the left alone keeps later samples out."""

    def __init__(self, filters: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for dilation in dilations:
            self.layers.append(nn.ConstantPad1d(((TCN_KERNEL - 1) * dilation, 0), 0))
            self.layers.append(nn.Conv1d(filters, 2 * filters, TCN_KERNEL, dilation=dilation))
            self.layers.extend([nn.BatchNorm1d(2 * filters), Gate()])
        self.layers.append(nn.Dropout1d(0.2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.layers(x)


def causal_tcn(n_channels: int, filters: int, blocks: int, dilations: Sequence[int]) -> nn.Sequential:
    """(n, n_channels, n_times) to (n, filters, n_times)."""
    return nn.Sequential(nn.Conv1d(n_channels, filters, 1), *(ResidualBlock(filters, dilations) for _ in range(blocks)))


def plain_cnn(n_channels: int, filters: int, blocks: int) -> nn.Sequential:
    layers = nn.Sequential()
    for depth in [n_channels, *[filters] * (blocks - 1)]:
        layers.extend([nn.Conv1d(depth, filters, TCN_KERNEL, padding=1), nn.ReLU(), nn.BatchNorm1d(filters)])
        layers.extend([nn.Dropout(0.1), nn.MaxPool1d(2, ceil_mode=True)])
    return layers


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
