"""The small CNNs and the ConvLSTM of Rusnac & Grigore, on covariance and cepstral matrices."""

import re
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from unspoken.core import papers
from unspoken.core.section import Count, Counts
from unspoken.core.wording import listing
from unspoken.models.network import Module, Network


def _network_size(size: str) -> str:
    if not re.fullmatch(r"C[1-9]\d*(-[1-9]\d*)*/D[1-9]\d*(-[1-9]\d*)*", size.upper()):
        raise ValueError("write the filters and the dense layers as in C64-128/D64")
    layers = re.findall(r"\d+", size)
    if len(layers) > 32 or max(map(float, layers)) > 4096:
        raise ValueError("the limits are 32 layers of 4096")
    return size.upper()


class Matrixcnn(Network):
    """``size`` is written as in the paper: C64-128/D64 has convolutions of 64 and 128 filters, then 64 units."""

    name, takes, citation = "matrixcnn", "planes", papers.RUSNAC

    size: Annotated[str, AfterValidator(_network_size)] = "C64-128/D64"
    activation: Literal["relu", "tanh"] = "relu"
    batch_norm: bool = False

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from torch import nn

        from unspoken.models.layers import with_tanh_layers

        filters, dense = ([int(width) for width in part[1:].split("-")] for part in self.size.split("/"))
        body = nn.Sequential()
        for depth, n_filters in pairwise([shape[0], *filters]):
            body.append(nn.Conv2d(depth, n_filters, 3, padding=1))
            if self.batch_norm:
                body.append(nn.BatchNorm2d(n_filters))
            body.extend([nn.ReLU() if self.activation == "relu" else nn.Tanh(), nn.MaxPool2d(2, ceil_mode=True)])
        return with_tanh_layers(body, shape, dense, n_classes)

    def sentence(self) -> str:
        return f"classified by a convolutional network ({self.size}, {self.activation})"


class Convlstm(Network):
    name, takes, citation = "convlstm", "planes", papers.RUSNAC_THESIS

    filters: Counts = Field(default=[8, 16])
    dense: Count = 64

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        from unspoken.models.layers import RecurrentBody, with_tanh_layers

        return with_tanh_layers(RecurrentBody(self.filters), shape, [self.dense], n_classes)

    def sentence(self) -> str:
        return f"classified by a convolutional LSTM ({listing(self.filters)} filters)"
