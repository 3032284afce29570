"""The usual end-to-end networks on a signal (n_channels, n_times). Their time kernels are set in seconds."""

from pydantic import Field

from unspoken.core import papers
from unspoken.core.section import Count, Counts, Share
from unspoken.core.wording import listing
from unspoken.models.network import Module, Network


def _samples(seconds: float, sfreq: float) -> tuple[int, int]:
    return 1, max(round(seconds * sfreq), 1)


class Eegnet(Network):
    name = "eegnet"
    citation = papers.LAWHERN

    filters: Count = 8
    depth: Count = 2
    dropout: Share = 0.25

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import as_one_plane, with_dense

        filters = self.filters
        wide = self.filters * self.depth
        kernel = _samples(0.5, sfreq)
        body = nn.Sequential(
            as_one_plane(),
            *(nn.Conv2d(1, filters, kernel, padding=(0, kernel[1] // 2), bias=False), nn.BatchNorm2d(filters)),
            *(nn.Conv2d(filters, wide, (shape[0], 1), groups=filters, bias=False), nn.BatchNorm2d(wide), nn.ELU()),
            *(nn.AvgPool2d(_samples(1 / 32, sfreq)), nn.Dropout(self.dropout)),
            nn.Conv2d(wide, wide, (1, 16), padding=(0, 8), groups=wide, bias=False),
            *(nn.Conv2d(wide, wide, 1, bias=False), nn.BatchNorm2d(wide), nn.ELU()),
            *(nn.AvgPool2d((1, 8)), nn.Dropout(self.dropout)),
        )
        return with_dense(body, shape, n_classes)

    def sentence(self) -> str:
        return f"classified by EEGNet-{self.filters},{self.depth}"


class Deepconvnet(Network):
    """With the smaller pooling of Lawhern et al. that one second of signal allows. In a shorter window, the
    later convolutions are padded."""

    name, citation = "deepconvnet", papers.SCHIRRMEISTER

    filters: Counts = Field(default=[25, 50, 100, 200])
    dropout: Share = 0.5

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import time_then_space, with_dense

        filters = self.filters
        kernel = _samples(0.04, sfreq)
        body = time_then_space(shape[0], filters[0], kernel)
        fewest_samples = 2 ** len(filters) * kernel[1] - kernel[1] + 1
        padding = (0, kernel[1] // 2 if shape[1] < fewest_samples else 0)
        for block, n_filters in enumerate(filters):
            if block:
                convolution = nn.Conv2d(filters[block - 1], n_filters, kernel, padding=padding, bias=False)
                body.extend([convolution, nn.BatchNorm2d(n_filters)])
            body.extend([nn.ELU(), nn.MaxPool2d((1, 2)), nn.Dropout(self.dropout)])
        return with_dense(body, shape, n_classes)

    def sentence(self) -> str:
        return f"classified by DeepConvNet ({listing(self.filters)} filters)"


class Shallowconvnet(Network):
    """The log power of learnt filters."""

    name, citation = "shallowconvnet", papers.SCHIRRMEISTER

    filters: Count = 40
    dropout: Share = 0.5

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import LogPower, time_then_space, with_dense

        body = time_then_space(shape[0], self.filters, _samples(0.1, sfreq))
        body.extend([LogPower(nn.AvgPool2d(_samples(0.3, sfreq), _samples(0.06, sfreq))), nn.Dropout(self.dropout)])
        return with_dense(body, shape, n_classes)

    def sentence(self) -> str:
        return f"classified by ShallowConvNet ({self.filters} filters)"


class C2cm(Network):
    """Convolutions that all channels share, and then a layer that mixes the channels."""

    name = "c2cm"
    citation = papers.SAKHAVI

    filters: Count = 32
    dense: Count = 128
    dropout: Share = 0.5

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import as_one_plane, with_dense

        filters = self.filters
        body = nn.Sequential(
            as_one_plane(),
            *(nn.Conv2d(1, filters, _samples(0.1, sfreq), stride=(1, 2)), nn.BatchNorm2d(filters), nn.ReLU()),
            *(nn.Conv2d(filters, filters, (1, 3), stride=(1, 2)), nn.BatchNorm2d(filters), nn.ReLU()),
            *(nn.Conv2d(filters, filters, (shape[0], 1)), nn.BatchNorm2d(filters), nn.ReLU()),
            *(nn.AvgPool2d((1, 4)), nn.Dropout(self.dropout)),
        )
        return nn.Sequential(with_dense(body, shape, self.dense), nn.ReLU(), nn.Linear(self.dense, n_classes))

    def sentence(self) -> str:
        return f"classified by channel-wise convolution with channel mixing ({self.filters} filters)"
