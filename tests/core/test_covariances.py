"""Our matrix functions against pyRiemann's, which are too slow to import for the product."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.geometry.base import expm, invsqrtm, logm
from pyriemann.geometry.covariance import covariances
from pyriemann.geometry.tangentspace import upper

from unspoken.core.covariances import matrix_function, row_covariances, signal_subspace, upper_entries, whitener


@pytest.fixture
def signals(rng):
    return 5 + (np.eye(4) + 0.4) @ rng.standard_normal((6, 4, 50))


def test_the_matrix_functions_are_pyriemanns(signals):
    matrices = row_covariances(signals)
    assert_allclose(matrices, covariances(signals, "scm"))
    assert_allclose(matrix_function(matrices, np.log), logm(matrices))
    assert_allclose(matrix_function(matrices, np.exp), expm(matrices))
    assert_allclose(whitener(matrices, 0), invsqrtm(matrices))
    assert_allclose(upper_entries(matrices), upper(matrices))


def test_the_signal_subspace_is_white_and_leaves_out_what_a_reference_took(signals):
    referenced = signals[0] - signals[0].mean(axis=0)
    subspace = signal_subspace(row_covariances(referenced))
    assert_allclose(row_covariances(subspace @ referenced), np.eye(3), atol=1e-9)
