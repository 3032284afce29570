"""The controls' classifier, what a confound leaves of a score, and controls that cannot see."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from benchmarks import sessions
from tests.evaluate.cases import PLAN, N, class_signal, held_out_of, judged, subject, summary_of
from tests.helpers import interleaved, split_of
from unspoken.core.trials import trial_table
from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.controls.linear import PENALTIES, linear_guesses, ridge_scores
from unspoken.evaluate.controls.remainder import remainder
from unspoken.evaluate.summary import summarise

SPLIT = split_of(interleaved(1, per_class=20))
Y = SPLIT.class_numbers(SPLIT.kept.label)


def scored(scores, split=SPLIT):
    return split.kept.assign(repeat=0, **{f"p{number}": column for number, column in enumerate(scores.T)})


def accuracy(views, split):
    guesses = linear_guesses(views, split.kept, split).merge(split.kept, on="trial")
    return np.mean(guesses.filter(regex=r"^p\d").to_numpy().argmax(axis=1) == split.class_numbers(guesses.label))


@pytest.mark.parametrize("size", [5, 50])  # fewer features than trials, and more
def test_ridge_agrees_with_scikit_learn_also_when_a_row_is_left_out(rng, size):
    from sklearn.linear_model import Ridge

    x, targets = (values - values.mean(axis=0) for values in (rng.normal(size=(20, size)), rng.normal(size=(20, 2))))
    fitted, left_out, tested = ridge_scores(x, targets, np.full(20, 1 / 20), x[:3] + 1)
    model = Ridge(size * PENALTIES[1])
    assert np.allclose(fitted[1], model.fit(x, targets).predict(x)) and np.allclose(tested[1], model.predict(x[:3] + 1))
    assert np.allclose(left_out[1, 0], model.fit(x[1:], targets[1:]).predict(x[:1])[0] - targets[1:].mean(axis=0))


def test_centring_on_small_balanced_recordings_gives_no_class_away(rng):
    """A centre that held the test trials would: they have whichever class the training trials lack."""
    labels = np.concatenate([rng.permutation(list("ab") * 5) for _ in range(24)])
    split = split_of(trial_table("S1", labels, recording=np.repeat(np.arange(24), 10).astype(str)))
    assert np.mean([accuracy([rng.normal(size=(240, 1000))], split) for _ in range(3)]) < 0.56


def test_a_class_between_two_others_is_found_among_useless_views(rng):
    assert accuracy([rng.normal(size=(120, 30)), Y + rng.normal(0, 0.1, 120), rng.normal(size=120)], SPLIT) > 0.95


def test_for_two_classes_the_remainder_is_the_score_where_the_baseline_is_wrong():
    split = split_of(trial_table("S1", list("ab") * 50))
    y, place = np.arange(100) % 2, np.arange(100)
    decoder, baseline = (np.eye(2)[y ^ is_wrong] for is_wrong in (place < 4, place < 20))
    left = remainder(scored(decoder, split), scored(baseline, split), split)
    assert (left.accuracy, left.overall) == pytest.approx((0.8, 0.96))
    assert left.p_value == pytest.approx(binomtest(16, 20, alternative="greater").pvalue)


def test_nothing_is_left_of_a_decoder_that_only_knows_which_trials_have_the_artefact(rng):
    """It gives one class away, so that among the others every second guess is right: more than chance."""
    for _ in range(10):
        decoder, baseline = (9 * np.outer(Y == 0, [1, 0, 0]) + rng.random((120, 3)) - [1, 0, 0] for _ in range(2))
        assert remainder(scored(decoder), scored(baseline), SPLIT).p_value > 0.01


def test_a_liking_for_a_class_wins_nothing_and_an_artefact_of_one_class_hides_nothing(rng):
    baseline = scored(9 * np.outer((Y == 0) & (rng.random(120) < 0.5), [1, 0, 0]) + rng.random((120, 3)) - [1, 0, 0])
    assert remainder(scored(np.tile([2, 1, 0], (120, 1))), baseline, SPLIT).accuracy == pytest.approx(0.5)
    left = remainder(scored(np.eye(3)[Y]), baseline, SPLIT, pairs=[(0, 1)])
    assert left.accuracy == 1 and left.p_value < 0.001


def test_a_significant_control_is_never_shown_as_clear(rng):
    right = rng.permutation(120) < 57
    evidence = Evidence({"emg": {"guesses": held_out_of(SPLIT, right)}})
    summary = summarise(held_out_of(SPLIT, True), SPLIT, 1.0, evidence)[0]
    (finding,) = (each for each in summary.findings if each.control == "The muscle electrodes")
    assert 0.001 < finding.result.p_value < 0.01 and (finding.status, finding.remainder) == ("harmless", 1)
    assert summary.verdict.word == "decoded"


def test_a_decoder_that_follows_the_previous_class(rng):
    y = np.cumsum(rng.integers(1, 3, 240)) % 3
    split = split_of(trial_table("S1", y))
    held_out = scored(rng.random((240, 3)) - np.eye(3)[np.roll(y, 1)] + 1, split).assign(fold=split.folds[0])
    verdict = summarise(held_out[["repeat", "fold", "trial", "p0", "p1", "p2"]], split, 1.0, Evidence({}))[0].verdict
    assert (verdict.word, verdict.concerns) == ("qualified", ["order"])


def test_a_filtered_band_is_named_as_unseen(rng):
    summary = summary_of([sessions.filtered(sessions.session(rng), 30)], right=True)
    (finding,) = (each for each in summary.findings if each.control == "The muscle band")
    assert finding.status == "limited" and "little above 30 Hz" in " ".join(summary.verdict.unchecked)


def test_gamma_away_from_the_rim_is_not_explained_by_muscle(rng):
    gamma = sessions.add(sessions.session(rng), "yes", sessions.at("C3"), 5 * sessions.noise(rng, (80, 1, 256), 30, 64))
    assert judged([gamma], right=True) == ("qualified", ["muscle"])


def test_a_declared_cue_inside_the_trial_qualifies_unless_the_effect_outlasts_it():
    trials, plan = subject(), PLAN.model_copy(update={"cue_ends": 0.1})
    trials = replace(trials, extras={"cue": trials.data[..., :25]})
    assert judged([trials], plan=plan) == ("qualified", ["cue"])
    assert judged([replace(trials, data=trials.data + class_signal(trials, 20))], plan=plan) == ("decoded", [])
    assert judged([trials], plan=PLAN.model_copy(update={"cue_ends": 0.9})) == ("qualified", ["cue"])


def test_once_several_trials_are_copies_the_others_are_not_trusted():
    trials = subject()
    rows = pd.Series(range(N)).groupby(trials.table.label).head(4).groupby(trials.table.label)
    for members in rows.groups.values():
        trials.data[members[2:]] = trials.data[members[:2]]
    assert judged([trials], right=True) == ("explained", ["duplicates"])


@pytest.mark.parametrize(("n_channels", "n_times", "sfreq"), [(1, 1, 2), (3, 4, 2), (3, 40, 20), (2, 12, 256)])
def test_the_controls_cope_with_few_channels_short_trials_and_slow_rates(rng, n_channels, n_times, sfreq):
    trials = subject(channels=("F7", "F8", "Cz")[:n_channels])
    trials = replace(trials, data=rng.normal(size=(N, n_channels, n_times)), sfreq=sfreq)
    assert summary_of([trials], right=True).verdict.above_chance


def test_a_lucky_baseline_does_not_explain_a_weak_decoder_that_does_not_follow_it(rng):
    order = rng.permutation(120)
    evidence = Evidence({"emg": {"guesses": held_out_of(SPLIT, order < 57)}})
    words = [
        summarise(held_out_of(SPLIT, right), SPLIT, 1.0, evidence)[0].verdict.word
        for right in (order % 2 == 0, order < 60)
    ]
    assert words == ["decoded", "explained"]
