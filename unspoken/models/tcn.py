"""The gated causal TCN with a CNN branch, of Mahapatra & Bhuyan 2022."""

from collections.abc import Sequence

import torch
from torch import nn

from unspoken.models.layers import Branches, with_dense

KERNEL = 3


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
            self.layers.append(nn.ConstantPad1d(((KERNEL - 1) * dilation, 0), 0))
            self.layers.append(nn.Conv1d(filters, 2 * filters, KERNEL, dilation=dilation))
            self.layers.extend([nn.BatchNorm1d(2 * filters), Gate()])
        self.layers.append(nn.Dropout1d(0.2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.layers(x)


def causal_tcn(n_channels: int, filters: int, blocks: int, dilations: Sequence[int]) -> nn.Sequential:
    """(n, n_channels, n_times) to (n, filters, n_times)."""
    return nn.Sequential(nn.Conv1d(n_channels, filters, 1), *(ResidualBlock(filters, dilations) for _ in range(blocks)))


def _cnn(n_channels: int, filters: int, blocks: int) -> nn.Sequential:
    layers = nn.Sequential()
    for depth in [n_channels, *[filters] * (blocks - 1)]:
        layers.extend([nn.Conv1d(depth, filters, KERNEL, padding=1), nn.ReLU(), nn.BatchNorm1d(filters)])
        layers.extend([nn.Dropout(0.1), nn.MaxPool1d(2, ceil_mode=True)])
    return layers


def tcn_cnn(
    shape: tuple[int, ...],
    n_classes: int,
    sfreq: float,
    *,
    filters: int,
    blocks: int,
    dilations: Sequence[int],
    cnn_branch: bool,
    time_points: int,
    dense: int,
) -> nn.Module:
    """Each branch is averaged down to ``time_points``: flattened whole, the paper's needs 500 million weights."""
    branches = [causal_tcn(shape[0], filters, blocks, dilations), *[_cnn(shape[0], filters, blocks)] * cnn_branch]
    # ELU comes before the average, which would otherwise cancel every oscillation.
    body = Branches(*(nn.Sequential(branch, nn.ELU(), nn.AdaptiveAvgPool1d(time_points)) for branch in branches))
    return nn.Sequential(with_dense(body, shape, dense), nn.ELU(), nn.Linear(dense, n_classes))
