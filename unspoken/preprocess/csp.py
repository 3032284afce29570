"""Common spatial patterns: the mixtures of channels whose power differs most between the classes."""

from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from unspoken.core import papers
from unspoken.core.arrays import Array
from unspoken.core.covariances import row_covariances, signal_subspace, whitener
from unspoken.core.examples import Examples
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import band_pass
from unspoken.core.learner import Curve, Learner, Setup
from unspoken.core.section import Count, Interval, Shrinkage
from unspoken.core.step import Step
from unspoken.errors import UnspokenError

RIDGE = 1e-6  # keeps the covariance of a class with fewer samples than channels invertible


def csp_filters(covariances: Array, n_components: int) -> Array:
    """From one covariance a class (n_classes, n_channels, n_channels), the best filters first: (n, n_channels).

    ``n`` is at most the channels' rank. Each filter gives unit power, in the mean over the classes.
    """
    import mne
    from mne.decoding import CSP

    if not len(filters := signal_subspace(covariances.mean(axis=0))):
        raise UnspokenError("csp has no signal to fit its filters on: all channels are flat in a training fold.")
    if len(filters) > 1 and len(covariances) > 1:
        # MNE takes trials, but uses only their covariance. One made-up trial a class spares holding the real ones.
        roots = np.linalg.cholesky(filters @ covariances @ filters.T + RIDGE * np.eye(len(filters)))
        with mne.use_log_level("error"):
            csp = CSP(len(filters), rank="full").fit(np.concatenate([roots, -roots], axis=-1), np.arange(len(roots)))
        filters = csp.filters_ / np.linalg.norm(csp.filters_, axis=1, keepdims=True) @ filters
    return filters[:n_components]


class Csp(Step):
    """Signals to fewer signals. With ``whiten``, each subject is first whitened by their own training examples."""

    name, slot = "csp", "spatial"
    citation = papers.RAMOSER

    components: Count = 6
    band: Interval | None = None
    whiten: Shrinkage | None = 0.001

    @property
    def depends_on_subject(self) -> bool:
        return self.whiten is not None

    def learner(self, setup: Setup) -> Learner:
        import mne.decoding  # noqa: F401  (now, so that the time of a fit leaves it out)

        return SubjectFilters(self)

    def sentence(self) -> str:
        whitened = "whitened by each subject's training trials and " if self.whiten else ""
        band = f" of {self.band[0]:g} to {self.band[1]:g} Hz" if self.band else ""
        return f"{whitened}reduced to at most {self.components} common spatial patterns{band}"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.scalp import pattern_maps

        patterns = {f"Component {place + 1}": row for place, row in enumerate(shown.learnt["patterns"])}
        yield Exhibit(
            "csp-patterns",
            "Where each component shows on the electrodes, fitted on all trials. A pattern's sign is arbitrary, "
            "and noise alone also gives patterns.",
            pattern_maps(patterns, shown.given.channels),
            implies_effect=True,
        )


def _subjects(examples: Examples) -> Array:
    if examples.origins is None or "subject" not in examples.origins:
        return np.full(len(examples), "")
    return examples.origins["subject"].to_numpy(str)


class SubjectFilters(Learner):
    """A subject whom training never saw is whitened as the mean of the known ones, so no test data is used."""

    def __init__(self, step: Csp) -> None:
        super().__init__()
        self.step = step

    def _in_band(self, x: Array, sfreq: float) -> Array:
        if self.step.band is None:
            return x
        low, high = self.step.band
        if low >= sfreq / 2:
            raise UnspokenError(f"csp.band starts at {low:g} Hz, but the signal ends at {sfreq / 2:g} Hz. Lower it.")
        return band_pass(x, sfreq, low, high)

    def _sums(self, train: Examples) -> dict[str, Array]:
        """For each subject, the sum of the covariances of each class that training has."""
        seen, y = np.unique(train.y, return_inverse=True)
        sums: dict[str, Array] = defaultdict(lambda: np.zeros((len(seen), train.shape[0], train.shape[0])))
        matrices = (each for x in train.small_blocks(256) for each in row_covariances(self._in_band(x, train.sfreq)))
        for subject, number, matrix in zip(_subjects(train), y, matrices, strict=True):
            sums[subject][number] += matrix
        return sums

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        sums, subjects, shrinkage = self._sums(train), _subjects(train), self.step.whiten
        means = {name: own.sum(axis=0) / np.sum(subjects == name) for name, own in sums.items()}
        overall, identity = np.mean(list(means.values()), axis=0), np.eye(train.shape[0])
        whiteners = {name: whitener(mean, shrinkage) if shrinkage else identity for name, mean in means.items()}
        by_class = np.sum([whiteners[name] @ own @ whiteners[name] for name, own in sums.items()], axis=0)
        counts = np.unique(train.y, return_counts=True)[1]
        filters = csp_filters(by_class / counts[:, None, None], self.step.components)
        common = filters @ whitener(overall, shrinkage) if shrinkage else filters
        self.learnt = {"filters": common, "patterns": common @ overall}
        if shrinkage:
            self.learnt |= {f"filters {name}": filters @ own for name, own in whiteners.items()}
            self.learnt["behind whitening"] = filters
        return []

    def recentred(self, examples: Examples) -> Self:
        if not self.step.whiten:
            return self
        (total,) = self._sums(replace(examples, y=np.zeros(len(examples), int), origins=None))[""]
        own, filters = copy(self), self.learnt["behind whitening"]
        own.learnt = {name: values for name, values in self.learnt.items() if not name.startswith("filters ")}
        own.learnt["filters"] = filters @ whitener(total / len(examples), self.step.whiten)
        return own

    def transform(self, examples: Examples) -> Examples:
        common, subjects = self.learnt["filters"], _subjects(examples)
        components = np.empty((len(examples), len(common), examples.shape[-1]), np.float32)
        for name in np.unique(subjects):
            filters, places = self.learnt.get(f"filters {name}", common), np.flatnonzero(subjects == name)
            components[places] = np.concatenate([filters @ x for x in examples.take(places).blocks()])
        return examples.with_values(components)
