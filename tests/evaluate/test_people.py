import numpy as np
import pytest
from scipy import stats

from tests.evaluate.cases import held_out_of
from tests.helpers import interleaved, split_of
from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.people import People, prevalence
from unspoken.evaluate.summary import summarise


def summary_of(counts, per_class=6, **settings):
    """Each subject has so many of ``6 * per_class`` trials right, of three classes."""
    split, rng = split_of(interleaved(len(counts), per_class=per_class), **settings), np.random.default_rng(0)
    right = np.concatenate([rng.permutation(6 * per_class) < count for count in counts])
    return summarise(held_out_of(split, right), split, 1.0, Evidence({}))[0]


@pytest.mark.parametrize(("k", "n"), [(0, 4), (3, 9), (24, 30), (6, 6)])
def test_the_prevalence_is_that_of_the_truncated_beta_posterior(k, n):
    share, low, high = prevalence(k, n, alpha=0.05)
    posterior, ends = stats.beta(k + 1, n - k + 1), 0.05 + 0.95 * np.array([low, high])
    assert share == pytest.approx(max((k / n - 0.05) / 0.95, 0))
    assert np.diff(posterior.cdf(ends))[0] / posterior.sf(0.05) == pytest.approx(0.98, abs=0.002)
    assert (low == 0) == (k == 0) and (high == 1) == (k == n)
    if 0 < k < n:
        assert posterior.pdf(ends[0]) == pytest.approx(posterior.pdf(ends[1]), rel=0.05)


@pytest.mark.parametrize(
    ("counts", "carriers"),
    [
        ((12, 36, 12, 13, 14), "Without S1,"),
        ((33, 12, 31, 13, 11, 12, 32, 14, 10), "3 of the 9 subjects"),
        ((33, 31, 31, 13, 11, 12, 32, 33, 10), None),  # a majority
        ((16, 21, 17, 19, 16), None),  # weak, and shared
    ],
)
def test_a_result_that_a_minority_carries_is_qualified(counts, carriers):
    verdict = summary_of(counts).verdict
    assert (verdict.word, verdict.concerns) == (("qualified", ["few_subjects"]) if carriers else ("decoded", []))
    assert not carriers or carriers in verdict.caveats[0]


@pytest.mark.parametrize("protocol", ["pooled", "within_subject", "cross_subject", "cross_recording"])
def test_every_protocol_has_the_test_over_subjects_and_the_prevalence(protocol):
    counts = np.array([33, 14, 28, 30, 15])
    summary = summary_of(counts, protocol=protocol, folds=2)
    expected = stats.ttest_1samp(counts / 36, 1 / 3, alternative="greater").pvalue
    assert summary.metrics["subjects_p_value"] == pytest.approx(expected)
    assert summary.metrics["prevalence_ci_low"] < summary.metrics["prevalence"] == pytest.approx(0.59 / 0.99)
    assert "3 of the 5 subjects are above chance" in str(summary.verdict)


@pytest.mark.parametrize(("n", "share"), [(0, "at most 62% of"), (2, "about 66% of"), (3, "at least 37% of")])
def test_a_prevalence_at_its_limit_is_given_as_a_bound(n, share):
    assert share in str(People(n_subjects=3, p_value=0.001, n_testable=3, n_significant=n, needed=0.7))


def test_subjects_who_could_not_have_passed_are_not_counted_as_failures():
    summary = summary_of([5] * 22, per_class=1, folds=2)
    assert summary.verdict.word == "decoded" and summary.metrics["prevalence"] is None
    assert "No subject has enough trials" in str(summary.verdict) and "0 of" not in str(summary.verdict)
