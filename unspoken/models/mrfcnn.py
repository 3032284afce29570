"""The multi-receptive-field CNN of Park & Lee 2023."""

from pydantic import Field

from unspoken.core import papers
from unspoken.core.section import Count, Counts
from unspoken.core.wording import listing
from unspoken.models.network import Module, Network

LATER_KERNEL, POOL = 5, 4


class Mrfcnn(Network):
    """Along a feature vector: a branch for each first kernel, with a convolution for each of ``filters``."""

    name, takes, citation = "mrfcnn", "vectors", papers.PARK

    kernels: Counts = Field(default=[20, 40, 60, 80])
    filters: Counts = Field(default=[8, 16])
    dense: Count = 32

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import Branches, as_one_plane, with_dense

        def branch(kernel: int) -> nn.Module:
            layers = [as_one_plane()]
            depth = 1
            for n_filters in self.filters:
                layers += [nn.Conv1d(depth, n_filters, kernel, padding=kernel // 2), nn.BatchNorm1d(n_filters)]
                layers += [nn.AvgPool1d(POOL, ceil_mode=True, padding=1), nn.ReLU()]
                depth, kernel = n_filters, LATER_KERNEL
            return with_dense(nn.Sequential(*layers), shape, self.dense)

        return with_dense(Branches(*map(branch, self.kernels)), shape, n_classes)

    def sentence(self) -> str:
        return (
            f"classified by a multi-receptive-field CNN (first kernels of {listing(self.kernels)}; "
            f"{listing(self.filters)} filters)"
        )
