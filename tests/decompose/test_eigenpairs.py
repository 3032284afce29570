import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from unspoken.decompose.hankel_dmd import real_eigenbasis
from unspoken.decompose.large_eigenpairs import large_eigenpairs
from unspoken.decompose.leading_eigenpairs import LARGEST_RESIDUAL, leading_eigenpairs
from unspoken.decompose.operator_eigenpairs import operator_eigenpairs
from unspoken.decompose.small_eigenpairs import small_eigenpairs

SEEDS = st.integers(0, 1000)


def assert_leading(grams, values, vectors):
    n, _, count = vectors.shape
    assert_allclose(values, np.linalg.eigvalsh(grams)[:, ::-1][:, :count], atol=1e-10)
    assert_allclose(grams @ vectors, vectors * values[:, None], atol=1e-9)
    assert_allclose(vectors.swapaxes(1, 2) @ vectors, np.broadcast_to(np.eye(count), (n, count, count)), atol=1e-8)


@given(seed=SEEDS, size=st.integers(1, 100), rank=st.integers(0, 100), n=st.integers(1, 11))
def test_leading_eigenpairs_are_lapacks(seed, size, rank, n):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((n, size, rank)) * rng.choice([1, 0.5, 0.1]) ** np.arange(rank)
    grams = factors @ factors.swapaxes(1, 2)
    grams[0] = np.diag(rng.integers(1, 4, size))  # equal eigenvalues
    assert_leading(grams, *leading_eigenpairs(grams, min(size, 12)))


@pytest.mark.parametrize("solve", [small_eigenpairs, large_eigenpairs])
@pytest.mark.parametrize(("size", "count"), [(1, 1), (2, 2), (35, 12), (72, 3), (129, 81)])
def test_ordinary_gram_matrices_need_no_help_from_lapack(rng, solve, size, count):
    factors = rng.standard_normal((3, size, 2 * size))
    grams = factors @ factors.swapaxes(1, 2)
    values, vectors, residuals = solve(grams, count)
    assert (residuals < LARGEST_RESIDUAL).all()
    assert_leading(grams, values, vectors)


def operators(rng, n, size):
    """Nearly orthogonal ones, seen through singular values that span four decades."""
    turns = np.linalg.qr(rng.standard_normal((n, size, size))).Q + 0.05 * rng.standard_normal((n, size, size))
    sizes = 10 ** rng.uniform(-4, 0, (n, size))
    return sizes[:, :, None] * turns / sizes[:, None], sizes


@given(seed=SEEDS, size=st.integers(1, 20))
def test_operator_eigenpairs_are_lapacks(seed, size):
    matrices, sizes = operators(np.random.default_rng(seed), 19, size)
    *ours, is_sound = operator_eigenpairs(matrices, sizes)
    assert is_sound.mean() > 0.8
    for matrix, values, vectors, expected in zip(
        *(each[is_sound] for each in (matrices, *ours, real_eigenbasis(matrices)[0])), strict=True
    ):
        assert_allclose(np.sort_complex(values), np.sort_complex(expected), atol=1e-10)
        upper = np.flatnonzero(values.imag > 0)
        whole = vectors.astype(complex)
        whole[:, upper] += 1j * vectors[:, upper + 1]
        whole[:, upper + 1] = whole[:, upper].conj()
        assert_allclose(matrix @ whole, whole * values, atol=1e-8)
        assert_allclose(np.linalg.norm(whole, axis=0), 1)


@pytest.mark.parametrize(
    "matrix", [np.zeros((4, 4)), np.eye(4), np.eye(4, k=1) * [0, 1, 0, 0], np.diag([1, 1 + 1e-7, 0.5, 0.2])]
)
def test_an_operator_with_equal_eigenvalues_is_left_to_lapack(matrix):
    assert not operator_eigenpairs(matrix[None], np.ones((1, 4)))[2].any()


def test_an_operators_result_does_not_depend_on_its_neighbours(rng):
    matrices, sizes = operators(rng, 11, 12)
    matrices[2] = 0
    for item in (1, 9):
        alone = operator_eigenpairs(matrices[[item]], sizes[[item]])
        for own, together in zip(alone, operator_eigenpairs(matrices, sizes), strict=True):
            assert_array_equal(own[0], together[item])
