"""The usual end-to-end networks on a signal (n_channels, n_times). Their time kernels are set in seconds."""

from collections.abc import Sequence

import torch
from torch import nn

from unspoken.models.layers import as_one_plane, with_dense


def _samples(seconds: float, sfreq: float) -> tuple[int, int]:
    return 1, max(round(seconds * sfreq), 1)


class LogPower(nn.Module):
    def __init__(self, pool: nn.Module) -> None:
        super().__init__()
        self.pool = pool

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.pool(x.square()).clamp(min=1e-6).log()


def eegnet(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: int, depth: int, dropout: float
) -> nn.Module:
    """Lawhern et al. 2018; EEGNet-8,2 has 8 ``filters`` and a ``depth`` of 2."""
    wide, kernel = filters * depth, _samples(0.5, sfreq)
    body = nn.Sequential(
        as_one_plane(),
        *(nn.Conv2d(1, filters, kernel, padding=(0, kernel[1] // 2), bias=False), nn.BatchNorm2d(filters)),
        *(nn.Conv2d(filters, wide, (shape[0], 1), groups=filters, bias=False), nn.BatchNorm2d(wide), nn.ELU()),
        *(nn.AvgPool2d(_samples(1 / 32, sfreq)), nn.Dropout(dropout)),
        nn.Conv2d(wide, wide, (1, 16), padding=(0, 8), groups=wide, bias=False),
        *(nn.Conv2d(wide, wide, 1, bias=False), nn.BatchNorm2d(wide), nn.ELU()),
        *(nn.AvgPool2d((1, 8)), nn.Dropout(dropout)),
    )
    return with_dense(body, shape, n_classes)


def _time_then_space(n_channels: int, filters: int, kernel: tuple[int, int]) -> nn.Sequential:
    mixing = nn.Conv2d(filters, filters, (n_channels, 1), bias=False)
    return nn.Sequential(as_one_plane(), nn.Conv2d(1, filters, kernel), mixing, nn.BatchNorm2d(filters))


def deep_convnet(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: Sequence[int], dropout: float
) -> nn.Module:
    """Schirrmeister et al. 2017, with the smaller pooling of Lawhern et al. that one second of signal allows."""
    kernel = _samples(0.04, sfreq)
    body = _time_then_space(shape[0], filters[0], kernel)
    for block, n_filters in enumerate(filters):
        if block:
            body.extend([nn.Conv2d(filters[block - 1], n_filters, kernel, bias=False), nn.BatchNorm2d(n_filters)])
        body.extend([nn.ELU(), nn.MaxPool2d((1, 2)), nn.Dropout(dropout)])
    return with_dense(body, shape, n_classes)


def shallow_convnet(shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: int, dropout: float) -> nn.Module:
    """Schirrmeister et al. 2017: the log power of learnt filters."""
    body = _time_then_space(shape[0], filters, _samples(0.1, sfreq))
    body.extend([LogPower(nn.AvgPool2d(_samples(0.3, sfreq), _samples(0.06, sfreq))), nn.Dropout(dropout)])
    return with_dense(body, shape, n_classes)


def c2cm(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, filters: int, dense: int, dropout: float
) -> nn.Module:
    """Sakhavi et al. 2018: convolutions that all channels share, and then a layer that mixes the channels."""
    body = nn.Sequential(
        as_one_plane(),
        *(nn.Conv2d(1, filters, _samples(0.1, sfreq), stride=(1, 2)), nn.BatchNorm2d(filters), nn.ReLU()),
        *(nn.Conv2d(filters, filters, (1, 3), stride=(1, 2)), nn.BatchNorm2d(filters), nn.ReLU()),
        *(nn.Conv2d(filters, filters, (shape[0], 1)), nn.BatchNorm2d(filters), nn.ReLU()),
        *(nn.AvgPool2d((1, 4)), nn.Dropout(dropout)),
    )
    return nn.Sequential(with_dense(body, shape, dense), nn.ReLU(), nn.Linear(dense, n_classes))
