"""A decoder on a signal that is not what it learnt."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import fit, recipe_of, trials_of
from unspoken.api import RecipeClassifier, evaluate
from unspoken.api.classifier import fitted_classifier
from unspoken.api.given import with_origin
from unspoken.errors import UnspokenError
from unspoken.models.mixing import Separation, Tally, share_mixed
from unspoken.recipe.adaptation import Adapt
from unspoken.recipe.attempts import Until
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.provenance import HeldOut
from unspoken.recipe.session import REFUSED, Session
from unspoken.recipe.signature import signatures_of
from unspoken.recipe.todays_check import todays_check

SFREQ, CLASSES = 64, np.array(["a", "b", "c"])
QUICK = {"preprocess.sfreq": None, "preprocess.lowpass": 30, "preprocess.reject_uv": None, "preprocess.window": None}
RECIPES = {
    "bandpower-lda": {},
    "filterbank-tangent": {"filterbank.step": 4, "filterbank.width": 4, "tangent.c": [100]},
    "fusion": {"recipes.fusion.features": ["filterbank", "bands"]},
}


def eeg(seed, labels=None, subject="S1", start=0.0):
    """Two seconds of coupled, reddish noise on four electrodes. Each class has a rhythm, and a slow wave that peaks
    at its own time after ``start``."""
    rng = np.random.default_rng(seed)
    y = np.concatenate([rng.permutation(3) for _ in range(10)]) if labels is None else np.array(labels)
    times = np.arange(2 * SFREQ) / SFREQ
    noise = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal((len(y), 5, 3 * SFREQ)))[..., SFREQ:]
    x = 0.4 * noise[:, :4] + noise[:, 4:]
    x[:, :2] += np.sin(2 * np.pi * (np.array([10, 17, 25])[y, None] * times + rng.random((len(y), 1))))[:, None]
    x += 12 * np.exp(-(((times - start - np.array([0.3, 0.6, 0.9])[y, None]) / 0.2) ** 2))[:, None]
    return trials_of(10 * x, CLASSES[y], SFREQ, subject=subject)


def times(trials, gains):
    return replace(trials, data=trials.data * np.reshape(gains, (-1, 1)))


@cache
def decoder_of(name):
    return fit(recipe_of(QUICK | {"recipe": name} | RECIPES[name]), eeg(0), calibrate=True)


def accuracy(probabilities, trials):
    return np.mean(CLASSES[probabilities.argmax(axis=1)] == trials.table.label)


def white_noise(n=6):
    return trials_of(np.random.default_rng(0).normal(0, 25, (n, 4, 2 * SFREQ)), sfreq=SFREQ, subject="S1")


def test_a_gain_moves_only_the_spectrum_and_an_offset_nothing(rng):
    trials, gains, settings = eeg(1, [0, 1]), rng.uniform(0.1, 10, 4), decoder_of("bandpower-lda").recipe.preprocess
    before = signatures_of(trials, settings)
    after = signatures_of(replace(trials, data=times(trials, gains).data + rng.normal(0, 1e3, (4, 1))), settings)
    assert_allclose(after.spectrum, before.spectrum + np.log(gains)[:, None], atol=1e-3)
    assert_allclose(after.coupling, before.coupling, atol=1e-3)
    assert_allclose(after.course, before.course, atol=1e-3)


@pytest.mark.parametrize("name", RECIPES)
def test_a_signal_like_the_trainings_is_decoded_as_without_the_check(name):
    decoder, later = decoder_of(name), eeg(1)
    unchecked = Session(replace(decoder, references={})).predict_proba(later)
    assert_allclose(Session(decoder).predict_proba(later), unchecked, atol=1e-6)


@pytest.mark.parametrize("gains", [0.25, 4, (3, 1, 1 / 3, 1)])
@pytest.mark.parametrize("name", ["bandpower-lda", "fusion"])
def test_gains_are_undone_whichever_words_come(name, gains):
    for later in (eeg(1, [0, 1, 2] * 4), eeg(2, [2] * 12)):
        table = Session(decoder_of(name)).decide(times(later, gains))
        assert (table.predicted == table.label).mean() > 0.9 and table.confidence.mean() > 0.75


def test_a_trial_that_training_would_drop_is_measured_from_the_new_days_centre_too():
    decoder, later = decoder_of("filterbank-tangent"), times(eeg(1, [0, 1, 2] * 2), (3, 1, 1 / 3, 1))
    with_blink = replace(later, table=later.table.assign(marked=np.arange(6) == 5))
    plain, marked = (Session(decoder).decide(trials).iloc[-1] for trials in (later, with_blink))
    assert marked.dropped and marked.new_day
    assert_allclose(*(np.log(row.filter(like="p(").to_numpy(float)) for row in (plain, marked)), atol=1e-4)


def test_trials_one_by_one_and_from_a_file_get_what_they_get_together(tmp_path):
    decoder, later = decoder_of("fusion"), times(eeg(1, [0, 1, 2] * 3), (3, 1, 1 / 3, 1))
    save_decoder(tmp_path, decoder)
    session = Session(load_decoder(tmp_path))
    one_by_one = [session.evidence(trial).probabilities for trial in later.in_blocks(1)]
    assert_allclose(one_by_one, Session(decoder).predict_proba(later), atol=1e-4)


@pytest.mark.parametrize(
    ("trials", "reason"),
    [(white_noise(), "unlike the training"), (times(eeg(1, [0]), 0), "flat"), (times(eeg(1, [0]), 1e-6), "its unit")],
)
def test_noise_a_flat_line_and_volts_are_no_evidence(trials, reason):
    decoder = decoder_of("bandpower-lda")
    assert_allclose(Session(decoder).predict_proba(trials), 1 / 3, atol=1e-5)
    assert not Session(decoder, until=Until(0.6)).decide(trials).predicted.any()
    for trial in trials.in_blocks(1):
        evidence = Session(decoder).evidence(trial)
        assert reason in evidence.reason and len(set(evidence.probabilities)) == 1


def test_python_refuses_another_unit_and_warns_of_noise():
    classifier = fitted_classifier(RecipeClassifier(), decoder_of("bandpower-lda"))
    with pytest.raises(UnspokenError, match=r"1,000,000 times weaker.*Multiply it by 1e\+06"):
        classifier.predict(eeg(1).data * 1e-6)
    with pytest.warns(UserWarning, match="In 6 of 6 trials the signal was unlike"):
        classifier.predict(white_noise().data)


@pytest.mark.parametrize("repair", [False, True])
def test_without_a_description_the_unit_is_that_of_the_training_even_if_that_was_volts(repair):
    recipe = recipe_of(QUICK | {"recipe": "bandpower-lda", "preprocess.repair": repair})
    decoder, later = replace(fit(recipe, times(eeg(0), 1e-6)), references={}), eeg(1, [0, 1, 2])
    assert list(Session(decoder).decide(times(later, 1e-6)).predicted) == ["a", "b", "c"]
    if repair:  # whose limits tell the training's size
        assert (Session(decoder).decide(later).note == "unlike the training signal in its unit").all()


def test_words_in_another_manner_lower_the_confidence_until_the_decoder_is_adapted():
    decoder, late = decoder_of("bandpower-lda"), eeg(1, start=0.9)
    assert Session(decoder).decide(eeg(1, start=0.1)).trust.mean() > 0.9
    later = replace(late, data=scipy.signal.lfilter([1], [1, -0.4], late.data))
    table = Session(decoder).decide(later)[12:]
    assert table.confidence.max() < 0.5 and table.note.str.contains("course in time").all()
    session = Session(decoder, adapt=Adapt(12))
    assert session.decide(later).confidence[12:].mean() > 0.75 and session.todays_check("S1").works


@pytest.mark.parametrize("name", ["filterbank-tangent", "fusion"])
@pytest.mark.parametrize("word", range(3))
def test_a_new_person_may_repeat_one_word(name, word):
    repeated = eeg(3, [word] * 16, subject="new")
    assert accuracy(Session(decoder_of(name)).predict_proba(repeated), repeated) > 0.9


def test_recentring_without_labels_passes_over_one_repeated_word():
    session, repeated = Session(decoder_of("bandpower-lda"), adapt=Adapt(0)), eeg(3, [1] * 18)
    assert accuracy(session.predict_proba(repeated), repeated) == 1 and not session.adaptations["S1"].centred
    session.predict_proba(eeg(4))
    assert session.adaptations["S1"].centred


def test_mixed_classes_are_told_from_one_in_spite_of_a_bias(rng):
    marks = 5 * np.eye(3)[np.stack([np.arange(30) % 3, np.zeros(30, int)])]
    separation = Separation.of(marks[0] + rng.standard_normal((30, 3)), marks[0] / 5)
    shares, _ = share_mixed(marks + rng.standard_normal(marks.shape) + [0, 2, -2], separation, Tally())
    assert separation.distance == pytest.approx(5, abs=0.5) and shares[0, -1] > 0.99 and shares[1, -1] < 0.01


def test_todays_check_holds_its_level_and_is_of_the_words_alone(rng):
    y = np.arange(18) % 3
    on_noise = [todays_check(rng.standard_normal((18, 3, 1)), [1], y, None).works for _ in range(100)]
    right, only_rest = (np.eye(3)[each][..., None] for each in (y, np.where(y == 2, 2, 0)))
    assert np.mean(on_noise) < 0.1 and todays_check(right, [1], y, 2).works
    assert todays_check(only_rest, [1], y, None).works and not todays_check(only_rest, [1], y, 2).works


@pytest.mark.parametrize(("word", "answers"), [("chance", False), ("leaky", False), ("explained", True)])
def test_a_verdict_may_allow_no_answers(word, answers):
    numbers = dict.fromkeys(["accuracy", "ci_low", "ci_high", "chance", "p_value"], 0.5)
    score = HeldOut(**numbers, n_trials=9, protocol="pooled", above_chance=False, verdict="", verdict_word=word)
    decoder, later = replace(decoder_of("bandpower-lda"), score=score), eeg(1, [0, 1])
    asked, told = (Session(decoder, always_answers=always).decide(later) for always in (False, True))
    assert list(told.predicted) == ["a", "b"] and (asked.predicted != "").all() == answers
    assert (asked.note == REFUSED).all() != answers
    assert_array_equal(asked.confidence, told.confidence)


@pytest.mark.parametrize("name", ["bandpower-lda", "fusion"])
def test_another_day_is_scored_as_it_is_decoded(name):
    first, later = eeg(0), times(eeg(1), (2, 2, 0.7, 2))
    later = replace(later, table=later.table.assign(session="2", recording="2", trial=later.table.trial + "b"))
    cheap = {"evaluate.controls": False, "evaluate.permutations": 0, "explain.enabled": False, "compute.jobs": 1}
    settings = QUICK | RECIPES[name] | cheap | {"preprocess.repair": False, "evaluate.leak_audit": False}
    result = evaluate(name, with_origin(first, None), test=with_origin(later, None), settings=settings)
    used = Session(replace(result.decoder._decoder, calibrations={})).decide(later)
    is_trusted = (used.trust == 1).to_numpy()
    assert is_trusted.mean() > 0.8 and result.metrics["uses_unlabelled_test_data"]
    assert_allclose(result.predictions.filter(like="p(")[is_trusted], used.filter(like="p(")[is_trusted], atol=1e-3)
