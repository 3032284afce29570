"""The network of ``cnn.along: time``, which is small enough for a few dozen trials of a class."""

from collections.abc import Sequence
from math import ceil

import torch
from torch import nn
from torch.nn import functional

KERNEL = 5  # columns
BANDS = 4  # that the rows above the first are joined into
STRETCHES = 4  # of a window, in each of which the filters' outputs are averaged
LARGEST = 6.0  # standard deviations; an artefact counts no more than this
COMMON_WEIGHT = 2.0  # of the planes' mean spectrum, so that weight decay favours what all channels share
NOISE = 0.5  # standard deviations, added to the courses in training
SPECTRA_DROPOUT, COURSES_DROPOUT = 0.2, 0.5


def _from_zero(n_inputs: int, n_classes: int, dropout: float) -> nn.Module:
    """A dense layer. Few examples cannot undo random first weights, so it has none."""
    dense = nn.Linear(n_inputs, n_classes)
    nn.init.zeros_(dense.weight)
    nn.init.zeros_(dense.bias)
    return nn.Sequential(nn.Dropout(dropout), dense)


class TimeCnn(nn.Module):
    """Logits from standardised planes of log energy (n, n_planes, n_rows, n_times), as the sum of two branches.

    One weighs each plane's spectrum over the whole window, with every frequency kept apart. The other convolves
    courses along time: each plane's first row, which may be its waveform, and its other rows in a few wide bands. Its
    filters mix all planes, and are pooled over time, so that a word may start early or late.
    """

    def __init__(self, shape: tuple[int, ...], n_classes: int, filters: Sequence[int], stride: int) -> None:
        super().__init__()
        n_planes, n_rows, n_times = shape
        self.rows_a_band = ceil((n_rows - 1) / BANDS) or 1
        depth = n_planes * (1 + ceil((n_rows - 1) / self.rows_a_band))
        self.spectra_norm = nn.BatchNorm1d((n_planes + 1) * n_rows, affine=False)
        self.of_spectra = _from_zero((n_planes + 1) * n_rows, n_classes, SPECTRA_DROPOUT)
        self.courses_norm = nn.BatchNorm1d(depth, affine=False)
        self.blocks = nn.Sequential()
        for block, n_filters in enumerate(filters, 1):
            self.blocks.append(nn.Conv1d(depth, n_filters, KERNEL, stride, KERNEL // 2, bias=False))
            self.blocks.extend([nn.BatchNorm1d(n_filters), nn.ReLU()])
            depth = n_filters
            n_times = ceil(n_times / stride)
            if block < len(filters):
                self.blocks.append(nn.MaxPool1d(2, ceil_mode=True))
                n_times = ceil(n_times / 2)
        self.stretch = ceil(n_times / STRETCHES)
        self.of_courses = _from_zero(depth * (ceil(n_times / self.stretch) + 1), n_classes, COURSES_DROPOUT)

    def _spectra(self, energies: torch.Tensor) -> torch.Tensor:
        spectra = energies.mean(dim=3).log()
        with_common = torch.cat([spectra, spectra.mean(dim=1, keepdim=True)], dim=1)
        separate, common = self.spectra_norm(with_common.flatten(1)).tensor_split([-spectra.shape[2]], dim=1)
        return torch.cat([separate, COMMON_WEIGHT * common], dim=1)

    def _courses(self, x: torch.Tensor, energies: torch.Tensor) -> torch.Tensor:
        starts = range(1, x.shape[2], self.rows_a_band)
        bands = [energies[:, :, start : start + self.rows_a_band].mean(dim=2).log() for start in starts]
        courses = self.courses_norm(torch.cat([x[:, :, 0], *bands], dim=1))
        return courses + NOISE * torch.randn_like(courses) if self.training else courses

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = x.clamp(-LARGEST, LARGEST)
        energies = x.exp()
        responses = self.blocks(self._courses(x, energies))
        means = functional.avg_pool1d(responses, self.stretch, ceil_mode=True)
        pooled = torch.cat([means, responses.amax(dim=2, keepdim=True)], dim=2)
        return self.of_spectra(self._spectra(energies)) + self.of_courses(pooled.flatten(1))
