"""`select`, and the kinds of effect."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import (
    SMALL,
    features_of,
    interleaved,
    params,
    recipe_of,
    run_stages,
    settings_of,
    split_of,
    trials_of,
)
from unspoken.api import evaluate, load_decoder, load_trials
from unspoken.core.compute import ONE_CORE
from unspoken.datasets.effects import EFFECTS
from unspoken.errors import UnspokenError
from unspoken.evaluate.crossval import Problem
from unspoken.evaluate.raw_problem import RawProblem
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.selection import inner_splits, select
from unspoken.features.bandpower import Bandpower


def chosen_among_channels(trials, split):
    plain = {"recipe": "bandpower-lda", "preprocess.overlap": 0}
    candidates = {name: recipe_of(plain | {"preprocess.channels": name}) for name in trials.channels}
    first = candidates[trials.channels[0]]
    known = Problem.of(features_of(trials, first), split, first)
    return select(candidates, known, RawProblem(lambda: [trials], split, first, ONE_CORE), 2)


@pytest.mark.slow
def test_on_noise_the_naive_winner_flatters_and_the_choice_does_not():
    naive, honest = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        trials = trials_of(rng.standard_normal((40, 8, 128)), rng.permutation(["a", "b"] * 20), sfreq=128)
        split = split_of(trials.table, folds=2)
        trained, selection = chosen_among_channels(trials, split)
        naive.append(selection.candidates.accuracy.max())
        honest.append(decide(trained.held_out, split).correct.mean())
    assert np.mean(naive) > 0.58 and abs(np.mean(honest) - 0.5) < 0.06


def test_a_folds_choice_owes_nothing_to_its_test_trials(rng):
    y = rng.permutation([0, 1] * 20)
    trials = trials_of(rng.standard_normal((40, 3, 128)), y, sfreq=128)
    split = split_of(trials.table, folds=2)
    gains = np.ones((40, 3, 1))
    gains[np.arange(40), 1 + split.folds[0], 0] = 1 + 3 * y  # fold 0's trials show the class on C2, fold 1's on C3
    _, selection = chosen_among_channels(replace(trials, data=trials.data * gains), split)
    assert list(selection.folds.chosen) == ["C3", "C2"]


@pytest.mark.parametrize(
    ("protocol", "inner"), [("cross_subject", "cross_subject"), ("cross_recording", "pooled"), ("holdout", "holdout")]
)
def test_inner_folds_hold_no_test_trial(protocol, inner):
    split = split_of(interleaved(), protocol=protocol)
    for (repeat, fold), own in inner_splits(split, 3).items():
        assert own.settings.protocol == inner
        assert set(own.trials.trial) == set(split.trials.trial[split.folds[repeat] != fold])


@pytest.mark.slow
def test_the_pipeline_and_python_choose_alike_and_share_features(tmp_path, monkeypatch):
    rows, compute = [], Bandpower.compute
    monkeypatch.setattr(Bandpower, "compute", lambda step, x, sfreq: rows.append(len(x)) or compute(step, x, sfreq))
    grid = {"bandpower.edges": [[2, 3], [6, 12, 18, 24, 30, 36]], "lda": {"shrinkage": [0.1, 0.5]}}
    changes = SMALL | {"recipe": "bandpower-lda", "select.grid": grid, "select.folds": 2, "preprocess.overlap": 0}
    result = evaluate("bandpower-lda", load_trials("simulated", settings=changes))
    assert sum(rows) == 4 * (2 * result.metrics["n_trials"] + 5)  # five more trials time a decision

    metrics = run_stages(tmp_path, changes)
    assert metrics["selected"] == result.metrics["selected"] and all("36]" in name for name in metrics["selected"])
    assert metrics["accuracy"] == result.metrics["accuracy"] > 0.8
    assert metrics["selection_gap"] == pytest.approx(metrics["naive_accuracy"] - metrics["accuracy"])
    assert len(pd.read_csv(tmp_path / "reports/generated/tables/candidates.csv")) == 4
    assert load_decoder(tmp_path / "models/decoder").held_out_["accuracy"] == metrics["accuracy"]
    assert metrics["calibration_error"] == pytest.approx(result.metrics["calibration_error"], abs=1e-4)
    assert "selection" not in (tmp_path / "models/decoder/decoder.json").read_text()
    assert "best of 4 candidates" in result.save_report(tmp_path / "python").read_text(encoding="utf-8")


def test_a_grid_multiplies_only_the_recipes_that_use_it():
    changes = {"select.recipes": "dmd-cnn, bandpower-lda", "select.grid": {"dmd.rank": [8, 12]}}
    assert list(settings_of(params(changes)).candidates) == [
        "dmd-cnn dmd.rank=8",
        "dmd-cnn dmd.rank=12",
        "bandpower-lda",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"select.recipes": ["dmd-cnn"]}, "only one candidate"),
        ({"select.recipes": ["dmd-cnn", "egnet"]}, 'Did you mean "eegnet"'),
        ({"select.grid": {"svm.c": [1, 2]}}, "no candidate makes use of svm.c"),
        ({"select.grid": {"evaluate.folds": [2, 3]}}, "no part of a recipe"),
        ({"select.grid": {"dmd.rank": list(range(1, 200))}}, "the limit is 100"),
        ({"select.grid": {"dmd.rank": [4, 8]}, "evaluate.leak_audit": True}, "on one recipe"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(changes, message):
    with pytest.raises(UnspokenError, match=message):
        settings_of(params(changes))


@pytest.mark.parametrize(
    ("kind", "in_mean", "in_power"), [("rhythm", False, True), ("induced", False, True), ("evoked", True, False)]
)
def test_where_each_kind_of_effect_shows(rng, kind, in_mean, in_power):
    y = np.arange(400) % 2
    patterns, courses = EFFECTS[kind](y, np.array([[1.0, 0], [0, 1]]), np.array([10, 20]), np.arange(512) / 128, rng)
    x = patterns * courses
    power = np.abs(np.fft.rfft(x)) ** 2
    assert courses.std() == pytest.approx(1, abs=0.05)
    assert ((x[y == 0].mean(axis=0) - x[y == 1].mean(axis=0)).std() > 0.3) == in_mean
    assert np.allclose(power[y == 0].mean(axis=0), power[y == 1].mean(axis=0), atol=1e-6) != in_power
