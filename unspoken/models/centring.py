"""One view's rows as vectors, each seen from the centre of its own domain."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from unspoken.core.arrays import Array, Rows
from unspoken.models.embeddings import Embedding, shapes_and_levels

VALUES_AT_ONCE = 2**21
MOST_ROWS_AT_ONCE = 128
VALUES_FOR_AXES = 2**25  # a sample of the rows is enough to find the strongest combinations of channels


@dataclass(frozen=True)
class Running:
    """The sums over a new domain's rows so far. The mean of the known centres counts as its first row."""

    count: int
    shape: Array
    level: Array
    mean: Array


@dataclass(frozen=True)
class Centres:
    """For each domain the ``shapes`` and ``levels`` of its mean covariances, and the ``means`` of its vectors.

    ``axes`` are the combinations of channels that are kept, or empty if the channels are.
    """

    embedding: Embedding
    axes: Array
    shapes: Array
    levels: Array
    means: Array

    @classmethod
    def fit(cls, embedding: Embedding, x: Rows, rows: Array, domains: Array) -> tuple["Centres", Array]:
        """From ``rows`` of ``x``, with their ``domains`` numbered from 0. Also gives those rows' vectors."""
        axes = np.zeros(0, np.float32)
        if embedding.n_components():
            stride = -(-len(rows) * prod(embedding.shape) // VALUES_FOR_AXES)
            axes = embedding.principal_axes(np.asarray(x[rows[::stride]], np.float32))
        return cls.along(axes, embedding, x, rows, domains)

    @classmethod
    def along(cls, axes: Array, embedding: Embedding, x: Rows, rows: Array, domains: Array) -> tuple["Centres", Array]:
        """The same, where the ``axes`` are settled."""
        members = [np.flatnonzero(domains == domain) for domain in range(domains.max() + 1)]
        shapes, levels = [], []
        for places in members:
            shape, level = np.zeros(()), np.zeros(())
            for _, block in _blocks(embedding, axes, x, rows, places):
                own_shapes, own_levels = shapes_and_levels(embedding.spread(block))
                shape, level = shape + own_shapes.sum(axis=0), level + own_levels.sum(axis=0)
            shapes.append((shape / len(places)).astype(np.float32))
            levels.append((level / len(places)).astype(np.float32))
        uncentred = cls(embedding, axes, np.stack(shapes), np.stack(levels), np.zeros((len(members), 1), np.float32))
        vectors = uncentred.of_known(x, rows, domains)
        means = np.stack([vectors[places].mean(axis=0, dtype=float) for places in members]).astype(np.float32)
        for places, mean in zip(members, means, strict=True):
            vectors[places] -= mean
        return cls(embedding, axes, uncentred.shapes, uncentred.levels, means), vectors

    def of_known(self, x: Rows, rows: Array, domains: Array) -> Array:
        """(len(rows), n_features), for rows of domains that training saw."""
        vectors = None
        for domain in np.unique(domains):
            whiteners = self.embedding.whiteners(self.shapes[domain], self.levels[domain])
            for places, block in _blocks(self.embedding, self.axes, x, rows, np.flatnonzero(domains == domain)):
                found = self.embedding.vectors(block, whiteners) - self.means[domain]
                if vectors is None:
                    vectors = np.empty((len(rows), found.shape[1]), np.float32)
                vectors[places] = found
        return np.zeros((0, self.means.shape[1]), np.float32) if vectors is None else vectors

    def of_new(self, x: Rows, rows: Array, running: Running | None) -> tuple[Array, Running]:
        """For the next ``rows`` of one new domain, in order of time. A row's centre holds no later row."""
        if running is None:
            running = Running(1, *(each.mean(axis=0, dtype=float) for each in (self.shapes, self.levels, self.means)))
        vectors = np.empty((len(rows), self.means.shape[1]), np.float32)
        for places, block in _blocks(self.embedding, self.axes, x, rows, np.arange(len(rows))):
            counts = running.count + 1 + np.arange(len(block))
            shapes, levels = shapes_and_levels(self.embedding.spread(block))
            shapes = running.shape + np.cumsum(shapes, axis=0, dtype=float)
            levels = running.level + np.cumsum(levels, axis=0, dtype=float)
            whiteners = self.embedding.whiteners(shapes / counts[:, None, None, None], levels / counts[:, None])
            found = self.embedding.vectors(block, whiteners)
            sums = running.mean + np.cumsum(found, axis=0, dtype=float)
            vectors[places] = found - sums / counts[:, None]
            running = Running(int(counts[-1]), shapes[-1], levels[-1], sums[-1])
        return vectors, running


def _blocks(embedding: Embedding, axes: Array, x: Rows, rows: Array, places: Array) -> Iterator[tuple[Array, Array]]:
    """A few of the ``places`` in ``rows`` at a time, with their reduced values."""
    size = min(max(VALUES_AT_ONCE // prod(embedding.shape), 1), MOST_ROWS_AT_ONCE)
    for start in range(0, len(places), size):
        block = np.asarray(x[rows[places[start : start + size]]], np.float32)
        yield places[start : start + size], embedding.reduced(block, axes) if axes.size else block
