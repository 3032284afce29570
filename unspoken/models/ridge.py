"""Kernel ridge regression whose held-out predictions come in closed form, for any targets and any penalty.

Each domain, such as a subject, has an intercept of its own, and weights that are the sum of a part that all domains
share and a part of its own, equally penalised (Evgeniou & Pontil 2004). Nothing here depends on the labels until
targets are passed in, so one decomposition serves any number of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from unspoken.core.arrays import Array

Blocks = list[tuple[Array, Array]]

NEW_DOMAIN = -1
# With more rows and more features than this, the weights are sought in the span of this many rows (Nyström).
LARGEST_MATRIX = 3000
NEGLIGIBLE = 1e-5  # of the largest eigenvalue: rounding error in float32


def _kernel(x: Array, domains: Array, others: Array, their_domains: Array, has_domain_parts: bool) -> Array:
    products = x @ others.T
    if has_domain_parts:
        products[domains[:, None] == their_domains] *= 2
    return products


def _with_domain_parts(x: Array, domains: Array) -> Array:
    """The features whose plain products are the kernel: ``x``, and ``x`` again in its domain's columns."""
    spread = np.zeros((len(x), domains.max() + 2, x.shape[1]), x.dtype)
    spread[:, 0] = spread[np.arange(len(x)), domains + 1] = x
    return spread.reshape(len(x), -1)


def _eigenpairs(gram: Array) -> tuple[Array, Array]:
    values, vectors = scipy.linalg.eigh(gram, driver="evd", overwrite_a=True, check_finite=False)
    kept = values > max(NEGLIGIBLE * values[-1], 0)
    return values[kept], vectors[:, kept]


@dataclass(frozen=True)
class Ridge:
    """The training kernel's ``eigenvectors`` (n, rank) and ``eigenvalues``, on a scale where its mean diagonal is 1.

    A new row's coordinates along the eigenvectors are its kernel with the training rows ``basis``, times ``lift``.
    """

    eigenvectors: Array
    eigenvalues: Array
    domains: Array
    basis: Array | slice
    lift: Array

    @classmethod
    def of(cls, x: Array, domains: Array) -> "Ridge":
        """``x`` (n, n_features) has a mean of zero in each of the ``domains`` (n,), which are numbered from 0."""
        has_domain_parts = bool(domains.any())
        basis = slice(None)
        n_weights = x.shape[1] * (domains.max() + 2 if has_domain_parts else 1)
        if n_weights < min(len(x), LARGEST_MATRIX):
            features = _with_domain_parts(x, domains) if has_domain_parts else x
            values, vectors = _eigenpairs(features.T @ features)
            eigenvectors = lift = features @ (vectors / np.sqrt(values))
        elif len(x) <= LARGEST_MATRIX:
            values, eigenvectors = _eigenpairs(_kernel(x, domains, x, domains, has_domain_parts))
            lift = eigenvectors
        else:
            return cls._low_rank(x, domains)
        scale = values.sum() / len(x)
        return cls(eigenvectors, values / scale, domains, basis, lift / scale)

    @classmethod
    def _low_rank(cls, x: Array, domains: Array) -> "Ridge":
        # At random, since evenly spaced rows could keep step with the order of the classes.
        basis = np.sort(np.random.default_rng(0).choice(len(x), LARGEST_MATRIX, replace=False))
        kernel = _kernel(x, domains, x[basis], domains[basis], bool(domains.any()))
        values, vectors = _eigenpairs(kernel[basis])
        whitener = vectors / np.sqrt(values)
        features = kernel @ whitener
        del kernel, vectors
        values, vectors = _eigenpairs(features.T @ features)
        scale = values.sum() / len(x)
        lift = whitener @ (vectors * (np.sqrt(values) / scale))
        return cls(features @ (vectors / np.sqrt(values)), values / scale, domains, basis, lift)

    def place(self, new: Array, new_domains: Array, x: Array) -> Array:
        """Rows ``new`` (n_new, n_features) as (n_new, rank), which ``coefficients`` turn into their scores."""
        return _kernel(new, new_domains, x[self.basis], self.domains[self.basis], bool(self.domains.any())) @ self.lift

    def coefficients(self, targets: Array, penalties: Array) -> Array:
        """For ``targets`` (n_targets, n), each with its own of the ``penalties``: (n_targets, rank)."""
        return targets @ self.eigenvectors / (self.eigenvalues + penalties[:, None])

    def weights(self, coefficients: Array, x: Array) -> tuple[Array, Array]:
        """The same model on the features: the shared part (n_targets, n_features), and each domain's whole weights
        (n_domains, n_targets, n_features)."""
        duals = coefficients @ self.lift.T
        rows = x[self.basis]
        domains = self.domains[self.basis]
        parts = np.stack(
            [duals[:, domains == domain] @ rows[domains == domain] for domain in range(self.domains.max() + 1)]
        )
        shared = parts.sum(axis=0)
        return shared, (shared + parts if len(parts) > 1 else parts)

    def held_out(self, targets: Array, blocks: Blocks, penalties: Array) -> Iterator[Array]:
        """For each penalty, what a fit without a row's block says of that row, as (n_targets, n).

        ``targets`` (n_targets, n) have a mean of zero in each domain. The scores leave the intercept out: it
        would point away from the class that was taken out, and tells nothing about a new row.
        """
        projected = targets @ self.eigenvectors
        for penalty in penalties:
            shrinkage = self.eigenvalues / (self.eigenvalues + penalty)
            residuals = targets - (projected * shrinkage) @ self.eigenvectors.T
            scores = np.empty_like(targets)
            for rows, n_others in blocks:
                size = rows.shape[1]
                eigenvectors = self.eigenvectors[rows]
                left_out = targets[:, rows]
                # A block that is a whole domain leaves no intercept to refit.
                by_intercept = np.where(n_others > 0, 1 / (n_others + size), 0).astype(targets.dtype)
                leverage = (eigenvectors * shrinkage) @ eigenvectors.swapaxes(1, 2) + by_intercept[:, None, None]
                if size == 1:
                    errors = residuals[:, rows] / (1 - leverage[..., 0])
                else:
                    rest = np.eye(size, dtype=leverage.dtype) - leverage
                    errors = np.linalg.solve(rest, residuals[:, rows].transpose(1, 2, 0)).transpose(2, 0, 1)
                intercepts = -left_out.sum(axis=2) / np.maximum(n_others, 1).astype(targets.dtype)
                scores[:, rows] = left_out - errors - intercepts[..., None]
            yield scores


def blocks_of(groups: Array, domains: Array) -> Blocks:
    """The rows of each group within its domain, gathered by size: their numbers (n_blocks, size), and how many other
    rows each block's domain has (n_blocks,)."""
    _, owners, sizes = np.unique(np.column_stack([domains, groups]), axis=0, return_inverse=True, return_counts=True)
    lined_up = np.argsort(owners.ravel(), kind="stable")
    starts = np.cumsum(sizes) - sizes
    domain_sizes = np.bincount(domains)
    by_size = [lined_up[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]
    return [(rows, domain_sizes[domains[rows[:, 0]]] - rows.shape[1]) for rows in by_size]
