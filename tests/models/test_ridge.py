"""The closed forms against plain refits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge as PlainRidge

from unspoken.models import ridge as module
from unspoken.models.ridge import NEW_DOMAIN, Ridge, blocks_of


def centred(values, domains):
    return values - np.stack([values[domains == domain].mean(axis=0) for domain in domains])


def problem(seed, n_features, n_domains, n=36):
    rng = np.random.default_rng(seed)
    domains = rng.permutation(np.arange(n) % n_domains)
    x, targets = (centred(rng.standard_normal((n, width)), domains) for width in (n_features, 2))
    return x, targets, domains, rng.integers(0, 8, n)


def spelt_out(x, domains):
    """Shared columns, and each domain's own."""
    return np.hstack([x, *(x * (domains == domain)[:, None] for domain in np.unique(domains))]) if domains.any() else x


def refitted(x, targets, domains, out, penalty):
    """scikit-learn's scores for the rows ``out``, from the others, each domain centred on the rows that it has left."""
    features = spelt_out(x, domains)
    model = PlainRidge(penalty * (features**2).sum(axis=1).mean(), fit_intercept=False)
    model.fit(centred(features[~out], domains[~out]), centred(targets[~out], domains[~out]))
    left = (domains == domains[out][0]) & ~out
    return model.predict(features[out] - (features[left].mean(axis=0) if left.any() else 0))


@settings(max_examples=12)
@given(seed=st.integers(0, 99), n_features=st.sampled_from([3, 60]), n_domains=st.sampled_from([1, 3]))
def test_held_out_scores_are_those_of_refits_without_the_group(seed, n_features, n_domains):
    x, targets, domains, groups = problem(seed, n_features, n_domains)
    (found,) = Ridge.of(x, domains).held_out(targets.T, blocks_of(groups, domains), np.array([0.3]))
    for domain, group in set(zip(domains, groups, strict=True)):
        out = (domains == domain) & (groups == group)
        assert_allclose(found.T[out], refitted(x, targets, domains, out, 0.3), atol=1e-8)


@pytest.mark.parametrize("n_features", [3, 60])
def test_a_whole_domain_can_be_held_out(n_features):
    x, targets, domains, _ = problem(0, n_features, 3)
    (found,) = Ridge.of(x, domains).held_out(targets.T, blocks_of(domains, domains), np.array([2.0]))
    assert_allclose(found.T[domains == 1], refitted(x, targets, domains, domains == 1, 2.0), atol=1e-8)


@pytest.mark.parametrize(("n_features", "n_domains"), [(3, 1), (3, 3), (60, 1), (60, 3)])
def test_the_weights_are_scikit_learns_and_give_the_kernels_scores(rng, n_features, n_domains):
    x, targets, domains, _ = problem(1, n_features, n_domains)
    ridge, features = Ridge.of(x, domains), spelt_out(x, domains)
    coefficients = ridge.coefficients(targets.T, np.array([0.5, 0.5]))
    shared, own = ridge.weights(coefficients, x)
    expected = PlainRidge(0.5 * (features**2).sum(axis=1).mean(), fit_intercept=False).fit(features, targets)
    assert_allclose(shared, expected.coef_[:, :n_features], atol=1e-9)
    assert_allclose(x[domains == 0] @ own[0].T, expected.predict(features[domains == 0]), atol=1e-9)
    new = rng.standard_normal((2, n_features))
    scores = ridge.place(new, np.array([0, NEW_DOMAIN]), x) @ coefficients.T
    assert_allclose(scores, [own[0] @ new[0], shared @ new[1]], atol=1e-9)


def test_the_low_rank_form_is_exact_where_the_rows_span_little(monkeypatch):
    x, targets, domains, groups = problem(2, 4, 2, n=80)
    x = x @ np.random.default_rng(0).standard_normal((4, 90))

    def results():
        ridge = Ridge.of(x, domains)
        (scores,) = ridge.held_out(targets.T, blocks_of(groups, domains), np.ones(1))
        return len(ridge.lift), scores, ridge.weights(ridge.coefficients(targets.T, np.ones(2)), x)[1]

    exact = results()
    monkeypatch.setattr(module, "LARGEST_MATRIX", 30)
    low_rank = results()
    assert (exact[0], low_rank[0]) == (80, 30)
    assert_allclose(low_rank[1], exact[1], atol=1e-8)
    assert_allclose(low_rank[2], exact[2], atol=1e-8)
