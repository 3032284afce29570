import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from tests.helpers import interleaved, split_of
from tests.recipe.test_calibration import posteriors
from unspoken.evaluate.scoring.decisions import decide, probability_columns
from unspoken.evaluate.scoring.reliability import (
    calibration_error,
    calibrations,
    error_by_luck,
    reliability,
    with_calibration,
)
from unspoken.evaluate.scoring.selective_prediction import by_threshold
from unspoken.evaluate.summary import summarise


def held_out_of(split, rng, distance=1.0, exaggeration=4.0):
    """``distance`` may be given by subject."""
    parts = []
    for fit in split.fits(split.kept):
        trials = split.kept.iloc[fit.test]
        own = distance[fit.subject] if isinstance(distance, dict) else distance
        exact = posteriors(rng, split.class_numbers(trials.label), len(split.classes), own)
        claimed = pd.DataFrame(softmax(exaggeration * np.log(exact), axis=1), columns=probability_columns(split))
        parts.append(claimed.assign(repeat=fit.repeat, fold=fit.fold, trial=trials.trial.to_numpy()))
    return pd.concat(parts, ignore_index=True)


def test_the_error_and_the_thresholds_of_a_known_case():
    confidence, y = np.repeat([0.6, 0.95], 40), np.arange(80) % 2
    correct = np.r_[np.arange(40) < 28, np.arange(40) < 30]
    assert calibration_error(reliability(confidence, correct, y)) == pytest.approx((0.1 + 0.2) / 2)
    rows = by_threshold(confidence, correct, y, 2).set_index("threshold")[["share", "accuracy"]]
    assert_allclose(rows.loc[[0, 0.9, 0.99]], [[1, 0.725], [0.5, 0.75], [0, np.nan]])


def test_luck_alone_gives_the_error_that_is_stated(rng):
    confidence, y = rng.uniform(0.5, 1, 300), (np.arange(300) % 4 == 0).astype(int)
    drawn = [reliability(confidence, rng.random(300) < confidence, y) for _ in range(40)]
    assert np.mean([calibration_error(bins) for bins in drawn]) == pytest.approx(error_by_luck(drawn[0], y), rel=0.12)


def test_a_rare_class_counts_as_much_as_a_common_one():
    y = (np.arange(100) < 10).astype(int)
    assert calibration_error(reliability(np.full(100, 0.9), y == 0, y)) == pytest.approx(0.4)
    assert by_threshold(np.full(100, 0.9), y == 0, y, 2).plain_accuracy[0] == pytest.approx(0.9)


def test_the_summary_measures_calibrated_trials_and_keeps_the_models_own_probabilities(rng):
    split = split_of(interleaved(2, per_class=150, classes="ab"))
    held_out = held_out_of(split, rng, distance=0.6)
    summary, predictions = summarise(held_out, split, 2.0)
    found, predictions = summary.confidence, predictions.set_index("trial")
    assert summary.metrics["calibration_error"] < 2 * found.error_by_luck and found.uncalibrated_error > 0.15
    assert predictions.confidence.mean() == pytest.approx(summary.metrics["accuracy"], abs=0.03)
    assert_allclose(predictions["p(a)"][held_out.trial], held_out.p0)
    repeats = found.repeats
    assert (repeats.accuracy > repeats.until - 0.02).all() and repeats.repeats.is_monotonic_increasing
    # Wald: the log odds grow by distance² a repeat. The allowance for correlated errors costs some more.
    assert 1 < repeats.repeats[1] / (0.9 * np.log(19) / 0.6**2) < 1.7
    assert_allclose(repeats.seconds, 2 * repeats.repeats)


@pytest.mark.parametrize("protocol", ["pooled", "cross_subject", "within_subject"])
def test_no_trial_has_a_part_in_its_own_calibration(rng, protocol):
    split = split_of(interleaved(per_class=10), protocol=protocol)
    held_out = held_out_of(split, rng)
    spoilt, is_first = held_out.copy(), held_out.fold == 0
    spoilt.loc[is_first, ["p0", "p1"]] = held_out.loc[is_first, ["p1", "p0"]].to_numpy()
    before, after = (with_calibration(each, split).power for each in (held_out, spoilt))
    assert (before == after)[is_first].all() and (before != after)[~is_first].all()


def test_a_single_fold_is_calibrated_in_parts(rng):
    split = split_of(interleaved(per_class=20), protocol="holdout")
    assert with_calibration(held_out_of(split, rng), split).power.nunique() == 5


def test_each_personal_model_has_its_own_calibration(rng):
    split = split_of(interleaved(2, per_class=10), protocol="within_subject")
    found = calibrations(decide(held_out_of(split, rng, {"S0": 2, "S1": 0.01}), split), split)
    assert set(found) == {"", "S0", "S1"} and found["S0"].lapse < 0.02 and found["S1"].lapse > 0.6


def test_at_chance_every_attempt_is_given_up(rng):
    split = split_of(interleaved(per_class=30, classes="ab"))
    summary, predictions = summarise(held_out_of(split, rng, 0.001, 5000), split, 1.0)
    assert predictions.confidence.max() < 0.6 and not summary.confidence.repeats.answered.any()


def test_knowing_rest_does_not_make_repeats_of_a_command_sure(rng):
    table = interleaved(per_class=20)
    split = split_of(table.assign(idle=table.label == "c"))
    held_out = held_out_of(split, rng, 3, 1)
    held_out[["p0", "p1"]] = rng.dirichlet([1, 1], len(held_out)) * (1 - held_out[["p2"]].to_numpy())
    found = calibrations(decide(held_out, split), split)[""]
    assert found.lapse < 0.01 and found.doubt > 0.5


def test_a_leaky_split_calibrates_nothing(rng):
    split = split_of(interleaved(), protocol="windows")
    held_out = held_out_of(split, rng)
    found = summarise(held_out, split, 1.0)[0].confidence
    assert calibrations(decide(held_out, split), split) == {} and found.repeats.empty
    assert found.calibration_error == pytest.approx(found.uncalibrated_error)
