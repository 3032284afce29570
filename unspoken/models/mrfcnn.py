"""The multi-receptive-field CNN of Park & Lee 2023."""

from collections.abc import Sequence

from torch import nn

from unspoken.models.layers import Branches, as_one_plane, with_dense

LATER_KERNEL, POOL = 5, 4


def mrf_cnn(
    shape: tuple[int, ...], n_classes: int, sfreq: float, *, kernels: Sequence[int], filters: Sequence[int], dense: int
) -> nn.Module:
    """Along a feature vector: a branch for each first kernel, with a convolution for each of ``filters``."""

    def branch(kernel: int) -> nn.Module:
        layers, depth = [as_one_plane()], 1
        for n_filters in filters:
            layers += [nn.Conv1d(depth, n_filters, kernel, padding=kernel // 2), nn.BatchNorm1d(n_filters)]
            layers += [nn.AvgPool1d(POOL, ceil_mode=True, padding=1), nn.ReLU()]
            depth, kernel = n_filters, LATER_KERNEL
        return with_dense(nn.Sequential(*layers), shape, dense)

    return with_dense(Branches(*map(branch, kernels)), shape, n_classes)
