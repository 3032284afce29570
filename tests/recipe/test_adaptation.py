from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression

from tests.helpers import REPOSITORY, fit, recipe_of, tone, trials_of
from unspoken.core.examples import Examples
from unspoken.core.sources import reachable
from unspoken.models.own_model import Refitted
from unspoken.pipeline.fingerprint import NEVER_FOLLOWED
from unspoken.recipe.adaptation import Adapt, blend_weights
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.session import Session

SFREQ = 64
QUICK = {"preprocess.repair": False, "preprocess.sfreq": None, "preprocess.lowpass": 30, "preprocess.reject_uv": None}
RECIPES = {
    "bandpower-lda": {},
    "csp-lda": {},
    "filterbank-tangent": {"filterbank.step": 8, "filterbank.width": 8, "tangent.c": [10]},
    "fusion": {"recipes.fusion.features": ["waveform", "bands"]},
    "shallowconvnet": {"train.batch_size": 8, "train.learning_rate": 0.01},
}


def person(seed, n=32, gains=(1, 1, 1), places=(0, 1), labels=None, subject="S1"):
    """A rhythm at one of two ``places`` says the class."""
    rng = np.random.default_rng(seed)
    y = np.concatenate([rng.permutation(2) for _ in range(n // 2)]) if labels is None else np.array(labels)
    x = rng.standard_normal((len(y), 3, SFREQ))
    x[np.arange(len(y)), np.array(places)[y]] += [2 * tone(12, SFREQ, phase=phase) for phase in rng.random(len(y)) * 7]
    trials = trials_of(10 * x * np.array(gains)[:, None], np.array(["a", "b"])[y], SFREQ, subject=subject)
    return replace(trials, table=trials.table.assign(unit=np.arange(len(y))))


@cache
def decoder_of(name):
    return fit(recipe_of(QUICK | {"recipe": name} | RECIPES[name]), person(0))


def accuracy(probabilities, trials):
    is_decided = ~np.isnan(probabilities[:, 0])
    return np.mean((probabilities.argmax(axis=1) == (trials.table.label == "b"))[is_decided])


def decided(session, trials):
    return session.decide(trials)[["p(a)", "p(b)"]].to_numpy()


def through_a_file(session, folder):
    save_decoder(folder, session.decoder_for("S1"))
    return load_decoder(folder)


@pytest.mark.parametrize("name", RECIPES)
def test_recentring_without_labels_undoes_another_days_gains(tmp_path, name):
    decoder, later = replace(decoder_of(name), references={}), person(1, gains=(6, 0.5, 1))
    before = Session(decoder).predict_proba(later)
    session = Session(decoder, adapt=Adapt(0))
    session.preview([replace(later, table=later.table.assign(label="?"))])
    found = decided(session, later)
    assert accuracy(before, later) < 0.7 and accuracy(found, later) > 0.95
    assert_allclose(Session(through_a_file(session, tmp_path)).predict_proba(later), found, atol=1e-5)
    assert_array_equal(Session(decoder).predict_proba(later), before)


@pytest.mark.parametrize("name", RECIPES)
def test_calibration_trials_give_what_no_centre_could(tmp_path, name):
    decoder, other = decoder_of(name), person(1, places=(1, 0))
    session = Session(decoder, adapt=Adapt(16, epochs=40))
    table = session.decide(other)
    found = table[["p(a)", "p(b)"]].to_numpy()
    assert list(table.is_calibration) == [True] * 16 + [False] * 16
    assert accuracy(Session(decoder).predict_proba(other), other) < 0.2 and accuracy(found, other) > 0.9
    assert 0.75 < found[16:].max(axis=1).mean() < 0.99
    assert_allclose(Session(through_a_file(session, tmp_path)).predict_proba(other)[16:], found[16:], atol=1e-5)


@pytest.mark.parametrize("count", [0, 6])
def test_a_decision_owes_nothing_to_later_trials_or_to_later_labels(count):
    decoder, later = decoder_of("bandpower-lda"), person(1, 20, gains=(3, 1, 1))
    together = decided(Session(decoder, adapt=Adapt(count)), later)
    later.table.loc[count:, "label"] = "a"
    session = Session(decoder, adapt=Adapt(count))
    assert_allclose(np.concatenate([decided(session, trial) for trial in later.in_blocks(1)]), together)


def test_a_class_that_comes_late_keeps_its_places_among_the_calibration_trials():
    session = Session(decoder_of("bandpower-lda"), adapt=Adapt(6))
    table = session.decide(person(1, labels=[0] * 7 + [1] * 4))
    assert list(np.flatnonzero(table.is_calibration)) == [0, 1, 2, 3, 7, 8]


def test_one_trial_of_a_class_only_gives_a_centre():
    session, later = Session(decoder_of("bandpower-lda"), adapt=Adapt(2)), person(1, gains=(6, 0.5, 1))
    assert accuracy(decided(session, later), later) > 0.9 and session.decoder_for("S1").blend is None


def test_overlapping_windows_count_once_in_the_centre():
    session, later = Session(decoder_of("bandpower-lda"), adapt=Adapt(0)), person(1)
    session.decide(replace(later, table=later.table.assign(label="", onset=np.arange(32) / 4)))
    adaptation = session.adaptations["S1"]
    assert [trial.table.onset[0] for trial in [*adaptation.centred, *adaptation.news]] == list(range(8))


def test_a_studys_own_classifier_is_recentred_too(rng):
    y = np.arange(40) % 2
    x = rng.standard_normal((40, 2)) + 4 * y[:, None]
    model = Refitted(LogisticRegression(), 2, flatten=True)
    model.fit(Examples(x, np.arange(40), y), None, 0)
    shifted = Examples(x + 50, np.arange(40))
    assert_allclose(model.recentred(shifted).predict_proba(shifted), model.predict_proba(Examples(x, np.arange(40))))


def test_a_shorter_trial_is_less_sure_and_a_longer_one_no_surer():
    decoder = fit(recipe_of(QUICK | {"recipe": "bandpower-lda", "preprocess.window": 0.5}), person(0), calibrate=True)
    assert [decoder.weight_of(seconds) for seconds in (0.5, 1, 2)] == [0.5, 1, 1]
    short = replace(person(1), data=person(1).data[..., : SFREQ // 2])
    plain = Session(replace(decoder, calibrations={})).predict_proba(short)
    assert_allclose(Session(decoder).predict_proba(short), decoder.calibration.times(0.5).apply(plain))


def test_adapting_on_shorter_trials_stores_a_decoder_that_is_as_sure_of_them(tmp_path):
    decoder = fit(recipe_of(QUICK | {"recipe": "bandpower-lda", "preprocess.window": 0.5}), person(0))
    short = replace(person(1), data=person(1).data[..., : SFREQ // 2])
    session = Session(decoder, adapt=Adapt(16))
    live = decided(session, short)[16:]
    assert_allclose(Session(through_a_file(session, tmp_path)).predict_proba(short)[16:], live, atol=1e-5)


def test_a_weak_second_model_weighs_as_little_as_in_a_linear_discriminant(rng):
    """Of independent evidence with one spread of noise, the best weights go as the signals."""
    y = np.arange(4000) % 2
    margins = (2 * y[:, None] - 1) * [1.5, 0.5] + rng.standard_normal((len(y), 2))
    first, second = blend_weights(np.stack([-margins, margins], axis=1), y, len(y))
    assert first / second == pytest.approx(3, rel=0.15)


def test_fusions_own_model_keeps_the_weights_of_the_views():
    session = Session(decoder_of("fusion"), adapt=Adapt(8))
    session.decide(person(1, 8))
    own, first = (
        session.decoder_for("S1").blend.fitted_steps.model.learnt,
        decoder_of("fusion").fitted_steps.model.learnt,
    )
    assert_array_equal(own["factors"], first["factors"])
    assert not np.allclose(own["bands weights"], first["bands weights"])


@pytest.mark.parametrize("part", ["train", "select"])
def test_the_code_of_using_a_decoder_is_no_part_of_the_train_stages_hash(part):
    files, _ = reachable(["stages.train", f"unspoken.experiment.parts.{part}"], lambda _: (REPOSITORY,), NEVER_FOLLOWED)
    assert "unspoken.recipe.decoder" in files
    assert not {f"unspoken.recipe.{name}" for name in ("session", "adaptation", "attempts")} & files.keys()
