"""The model of `fusion`, on views whose effect is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.tangentspace import tangent_space
from safetensors.numpy import load, save
from sklearn.metrics import balanced_accuracy_score

from unspoken.core.examples import Examples
from unspoken.core.learner import Setup
from unspoken.features.bands import Bands
from unspoken.features.filterbank import Filterbank
from unspoken.features.hankel import Hankel
from unspoken.features.waveform import Waveform
from unspoken.models.embeddings import Covariances, shapes_and_levels
from unspoken.models.fusion import Fusion

SFREQ, TIMES = 64.0, np.arange(64) / 64
STEPS = [Waveform(), Bands(), Filterbank(width=8, step=8), Hankel(delays=3)]


def recorded(rng, kind, subjects="a", n=60, n_channels=3, size=1.0, share=0.5):
    """Signals in which class 1 has an effect of that kind on the first channel."""
    y = np.concatenate([rng.permutation(np.arange(n) < share * n) for _ in subjects]).astype(int)
    x = rng.standard_normal((len(y), n_channels, len(TIMES)))
    phases = rng.uniform(0, 2 * np.pi, (len(y), 1))
    effects = {
        "evoked": 1.5 * np.exp(-(((TIMES - 0.3) / 0.05) ** 2)) * (2 * y[:, None] - 1),
        # Only the time of the burst tells the classes apart.
        "induced": 2.5 * np.sin(2 * np.pi * 10 * TIMES + phases) * ((TIMES < 0.5) == y[:, None]),
        "rhythm": 1.2 * np.sin(2 * np.pi * (21 + 7 * y[:, None]) * TIMES + phases),
    }
    x[:, 0] += size * effects[kind]
    return x, y, np.repeat(list(subjects), n)


def examples_of(x, y, subjects, units=None):
    units = np.arange(len(y)) if units is None else units
    origins = pd.DataFrame({"subject": subjects, "session": "1", "unit": units})
    views = {step.name: step.compute(x, SFREQ) for step in STEPS}
    return Examples(np.zeros((len(y), 1)), np.arange(len(y)), y, origins, SFREQ, views)


def fresh(**options):
    return Fusion(**options).learner(Setup((1,), 2, SFREQ, views={step.name: step.gives for step in STEPS}))


def fitted(train, **options):
    model = fresh(**options)
    model.fit(train, None, 0)
    return model


def score(model, test):
    return balanced_accuracy_score(test.y, model.predict_proba(test).argmax(axis=1))


@pytest.mark.parametrize(("kind", "views"), [("evoked", [0]), ("induced", [1]), ("rhythm", [2, 3])])
def test_each_kind_of_effect_is_found_by_its_own_view(rng, kind, views):
    model = fitted(examples_of(*recorded(rng, kind, "ab")))
    (shares, _), (own_scores, _) = model.state()["shares"], model.state()["own scores"]
    assert score(model, examples_of(*recorded(rng, kind, "ab"))) > 0.9
    assert shares[views].sum() > 0.6 and shares.sum() == pytest.approx(1) and own_scores.argmax() in views


def test_a_rare_class_is_predicted_and_confidence_matches_the_hit_rate(rng):
    train, test = (examples_of(*recorded(rng, "evoked", n=n, size=0.3, share=0.15)) for n in (400, 1500))
    probabilities = fitted(train).predict_proba(test)
    recalls = [(probabilities[test.y == number].argmax(axis=1) == number).mean() for number in (0, 1)]
    confidence = np.mean([probabilities[test.y == number].max(axis=1).mean() for number in (0, 1)])
    assert min(recalls) > 0.65 and confidence == pytest.approx(np.mean(recalls), abs=0.05)


def test_copies_within_a_unit_earn_no_confidence(rng):
    x, y, subjects = (np.repeat(each, 4, axis=0) for each in recorded(rng, "evoked", n=40, size=0))
    whole, cut = (fitted(examples_of(x, y, subjects, units)) for units in (np.arange(160) // 4, None))
    assert whole.state()["own scores"].max() < 0.72 and cut.state()["own scores"].max() > 0.95
    assert whole.predict_proba(examples_of(*recorded(rng, "evoked", size=0))).max(axis=1).mean() < 0.65


def test_subjects_with_opposite_effects_are_each_decoded_and_a_stranger_gets_no_confidence(rng):
    def opposed():
        x, y, subjects = recorded(rng, "evoked", "abcd")
        return examples_of(x, np.where(subjects < "c", y, 1 - y), subjects)

    model = fitted(opposed())
    assert score(model, opposed()) > 0.9 and score(fitted(opposed(), recentre=None), opposed()) < 0.65
    assert model.predict_proba(examples_of(*recorded(rng, "evoked", "z"))).max(axis=1).mean() < 0.65


def test_a_new_subject_is_recentred_without_looking_ahead(rng):
    train, (x, y, subjects) = examples_of(*recorded(rng, "rhythm", "ab")), recorded(rng, "rhythm", "z", n=150)
    new, model = examples_of(x * [[5], [1], [0.3]], y, subjects), fitted(train)
    together, session = model.session().predict_proba(new), model.session()
    in_turn = [session.predict_proba(new.take(slice(start, start + 7))) for start in range(0, 150, 7)]
    assert_allclose(np.vstack(in_turn), together, atol=1e-4)
    assert (together.argmax(axis=1) == y).mean() > 0.9 and not model.running


def test_the_stored_arrays_give_the_same_decisions(rng):
    model, restored = fitted(examples_of(*recorded(rng, "rhythm", "aé", n=20))), fresh()
    restored.restore(load(save(model.state())))
    test = examples_of(*recorded(rng, "rhythm", "éz", n=5))
    assert_array_equal(restored.predict_proba(test), model.predict_proba(test))


@pytest.mark.parametrize("gain", [1e-6, 1e4])
def test_the_unit_of_the_signal_does_not_matter(rng, gain):
    x, y, subjects = recorded(rng, "rhythm", "abz", n=20, size=0.5)
    plain, scaled = (examples_of(x * each, y, subjects) for each in (1, gain))
    found = [fitted(each.take(slice(30))).predict_proba(each.take(slice(30, None))) for each in (plain, scaled)]
    assert_allclose(*found, atol=0.01)


@pytest.mark.parametrize("n_channels", [1, 180])
def test_one_channel_and_very_many_work_though_some_are_flat_or_copies(rng, n_channels):
    x, y, subjects = recorded(rng, "evoked", n=24, n_channels=n_channels, size=3)
    x[:, 1:3], x[:, 3:60], x[0] = 0, x[:, :1], 0
    everything = examples_of(x, y, subjects)
    assert score(fitted(everything.take(slice(16))), everything.take(slice(16, None))) > 0.85


@pytest.mark.parametrize("units", [np.arange(4), np.array([0, 1, 0, 1]), np.zeros(4, int)])
def test_next_to_no_training_units_give_probabilities_all_the_same(rng, units):
    x, _, subjects = recorded(rng, "evoked", n=4, size=0)
    probabilities = fitted(examples_of(x, np.arange(4) % 2, subjects, units)).predict_proba(
        examples_of(*recorded(rng, "evoked", "az", n=20, size=0))
    )
    assert_allclose(probabilities.sum(axis=1), 1)
    assert probabilities.max(axis=1).mean() < 0.85


def test_many_sets_of_labels_give_what_refits_give(rng):
    x, y, subjects = recorded(rng, "rhythm", "ab", n=24, size=0.5)
    train = examples_of(x, y, subjects, np.arange(48) // np.repeat([1, 2], 24) + np.repeat([0, 99], 24))
    test, labels = examples_of(*recorded(rng, "rhythm", "bz", n=6)), np.stack([y, *(rng.permutation(y) for _ in "12")])
    found = np.concatenate(list(fresh().predict_for_labels(train, labels, test)))
    assert_allclose(found, [fitted(replace(train, y=own)).predict_proba(test) for own in labels], atol=2e-3)


def test_tangent_vectors_are_pyriemanns(rng):
    signals, embedding = (np.eye(3) + 0.3) @ rng.standard_normal((5, 1, 3, 40)), Covariances((1, 3, 3), SFREQ)
    embedding.shrinkage = embedding.whitening_shrinkage = 0
    matrices = signals @ signals.swapaxes(-1, -2)
    found = embedding.vectors(matrices, embedding.whiteners(*shapes_and_levels(matrices[0])))
    assert_allclose(found, tangent_space(matrices[:, 0], matrices[0, 0]), atol=1e-5)
