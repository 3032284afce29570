"""The gated causal TCN with a CNN branch, of Mahapatra & Bhuyan 2022."""

from pydantic import Field

from unspoken.core import papers
from unspoken.core.section import Count, Counts
from unspoken.models.network import Module, Network


class Tcn(Network):
    """Each branch is averaged down to ``time_points``: flattened whole, the paper's needs 500 million weights."""

    name, citation = "tcn", papers.MAHAPATRA

    filters: Count = 12
    blocks: Count = 3
    dilations: Counts = Field(default=[1, 2, 4])
    cnn_branch: bool = True
    time_points: Count = 1
    dense: Count = 64

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import Branches, causal_tcn, plain_cnn, with_dense

        branches = [causal_tcn(shape[0], self.filters, self.blocks, self.dilations)]
        if self.cnn_branch:
            branches.append(plain_cnn(shape[0], self.filters, self.blocks))
        # ELU comes before the average, which would otherwise cancel every oscillation.
        body = Branches(*(nn.Sequential(each, nn.ELU(), nn.AdaptiveAvgPool1d(self.time_points)) for each in branches))
        return nn.Sequential(with_dense(body, shape, self.dense), nn.ELU(), nn.Linear(self.dense, n_classes))

    def sentence(self) -> str:
        branch = " with a CNN branch" if self.cnn_branch else ""
        return f"classified by a gated causal TCN ({self.blocks} blocks of {self.filters} filters){branch}"
