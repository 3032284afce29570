"""One experiment behind the pipeline, `evaluate` and `fit`, and what a notebook gets from it."""

import doctest
import inspect
import json
import logging

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from torch import nn

import unspoken.decompose
import unspoken.features
from tests.helpers import run_stages, until
from tests.sample_files import rhythm_raw, save_raw
from unspoken import api
from unspoken.api import RecipeClassifier, evaluate, load_decoder, load_trials
from unspoken.api.result import Result
from unspoken.datasets.loaded import LoadedTrials
from unspoken.errors import UnspokenError

QUICK = {"compute.jobs": 1, "evaluate.folds": 2}
PUBLIC = [
    *(getattr(room, name) for room in (api, unspoken.decompose, unspoken.features) for name in room.__all__),
    LoadedTrials,
    Result,
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two subjects, with a trial that is beyond repair and one that lacks samples of one channel."""
    folder = tmp_path_factory.mktemp("alice") / "eeg"
    for seed in range(2):
        raw = rhythm_raw(seed=seed)
        raw[:, 140:150] = 1e-3
        raw[0, 400:410] = np.nan
        save_raw(folder / f"S{seed}/a.fif", raw)
    return folder


@pytest.fixture(scope="module")
def trials(folder):
    return load_trials("files", folder, settings=QUICK)


@pytest.mark.parametrize(
    ("recipe", "protocol"), [("bandpower-lda", "within_subject"), ("dmd-cnn", "pooled"), ("fusion", "pooled")]
)
def test_the_pipeline_evaluate_and_fit_give_one_decoder(tmp_path, folder, trials, recipe, protocol):
    settings = {"evaluate.protocol": protocol, "seed": 3}
    study = {"recipe": recipe, "dataset.name": "files", "dataset.path": str(folder)}
    metrics = run_stages(tmp_path, QUICK | study | settings, until("evaluate"))
    stored, result = load_decoder(tmp_path / "models/decoder"), evaluate(recipe, trials, settings=settings)
    assert json.loads(json.dumps(result.metrics)) | {"format_version": 1} == metrics and metrics["n_trials"] == 46
    expected = stored.predict_proba(trials)
    assert_array_equal(result.decoder.predict_proba(trials), expected)
    assert_array_equal(RecipeClassifier(recipe, settings=settings).fit(trials).predict_proba(trials), expected)
    assert result.decoder.held_out_ == stored.held_out_


def test_what_the_call_says_wins_over_what_was_loaded(folder):
    trials = load_trials("files", folder, settings=QUICK | {"seed": 5, "evaluate": {"protocol": "within_subject"}})

    def folds(estimator, **arguments):
        result = evaluate(estimator, trials, settings={"evaluate.controls": False}, **arguments)
        return result.decoder.held_out_["protocol"], list(result.predictions.fold)

    inherited, zero = folds("bandpower-lda"), folds("bandpower-lda", protocol="pooled", seed=0)
    assert (inherited[0], zero[0]) == ("within_subject", "pooled") and inherited[1] != zero[1]
    assert folds(RecipeClassifier("bandpower-lda")) == inherited
    assert folds(RecipeClassifier("bandpower-lda", seed=7)) == folds("bandpower-lda", seed=7) != inherited


def test_nested_settings_keep_the_margin_and_a_short_window_loads(folder):
    trials = load_trials("files", folder, settings={"preprocess": {"window": 0.1}})
    classifier = RecipeClassifier("bandpower-lda", settings={"preprocess": {"window": 0.5}}, calibrate=False)
    assert classifier.fit(trials)._decoder.recipe.preprocess.margin == 1


def test_fit_drops_a_trial_without_signal_and_a_failed_fit_leaves_nothing(rng):
    x, y = rng.standard_normal((21, 3, 128)), np.arange(21) % 2
    x[20] = np.nan
    classifier = RecipeClassifier("bandpower-lda", sfreq=128, calibrate=False)
    expected = classifier.fit(x[:20], y[:20]).predict_proba(x[:20])
    assert_allclose(classifier.fit(x, y).predict_proba(x[:20]), expected)
    with pytest.raises(UnspokenError, match="the first is number 20"):
        classifier.predict(x)
    with pytest.raises(UnspokenError, match="every trial of True was dropped"):
        classifier.fit(x, np.arange(21) == 20)
    with pytest.raises(NotFittedError):
        classifier.predict(x[:20])


def test_trials_are_chosen_and_joined(folder, trials):
    first = trials.table.subject == "S0"
    again = trials[first] + trials[~first]
    assert_array_equal(again.data, trials.data)
    assert_array_equal(again.extras["margin"], trials.extras["margin"])
    pd.testing.assert_frame_equal(again.table, trials.table)
    assert again.notes == trials.notes and list(trials[[3, 1]].table.order) == [3, 1] and len(trials[:5]) == 5
    assert cross_val_score(RecipeClassifier("bandpower-lda", calibrate=False), trials, trials.table.label).mean() > 0.9
    for work, message in [
        (lambda: trials + trials[:2], "Both sets hold the trial S0/"),
        (lambda: trials[[1, 1]], "chosen twice"),
        (lambda: trials[first] + load_trials("files", folder, settings={"preprocess.margin": 0}), "preprocess.margin"),
    ]:
        with pytest.raises(UnspokenError, match=message):
            work()


def test_another_days_recording_of_the_same_name_stays_apart(tmp_path, trials):
    for seed in range(2):
        save_raw(tmp_path / f"S{seed}/a.fif", rhythm_raw(seed=5 + seed))
    both = trials + load_trials("files", tmp_path, settings=QUICK)
    assert both.table.trial.is_unique and (both.table.groupby("subject").session.nunique() == 2).all()
    shuffled = both[np.random.default_rng(0).permutation(len(both))]
    assert evaluate("bandpower-lda", shuffled, protocol="cross_recording").metrics["n_trials"] == 94


def test_the_result_has_the_audits_and_its_report_no_private_path(tmp_path, trials):
    audits = {"evaluate.sensitivity": [2], "evaluate.sensitivity_kinds": "rhythm", "evaluate.ablate": "band"}
    result = evaluate("bandpower-lda", trials, settings=audits)
    assert list(result.sensitivity.kind) == ["none", "rhythm"] and result.sensitivity.accuracy[1] > 0.9
    assert result.ablations["band"].set_index("part").accuracy["alpha (8–13 Hz)"] > 0.9
    result.save_report(tmp_path / "report")
    result.decoder.save(tmp_path / "decoder")
    assert load_decoder(tmp_path / "decoder").held_out_["verdict_word"] == result.verdict.word
    assert not [path for path in tmp_path.rglob("*.*") if b"alice" in path.read_bytes()]


class Power(nn.Module):
    def __init__(self, n_channels=3, n_classes=2):
        super().__init__()
        self.filters, self.dense = nn.Conv1d(n_channels, 8, 9), nn.Linear(8, n_classes)

    def forward(self, x):
        return self.dense(self.filters(x).square().mean(dim=-1).log())


@pytest.mark.parametrize("network", [Power(), Power, lambda shape, n_classes, sfreq: Power(shape[0], n_classes)])
def test_a_torch_module_or_a_function_that_makes_one_is_evaluated(tmp_path, trials, network):
    settings = {"train.learning_rate": 0.03, "train.batch_size": 8, "train.epochs": 12, "evaluate.leak_audit": False}
    result = evaluate(network, trials, settings=settings)
    assert result.metrics["accuracy"] > 0.85
    with pytest.raises(UnspokenError, match="only a pickle"):
        result.decoder.save(tmp_path)


def test_a_module_starts_each_fold_afresh_and_is_left_as_it_was(trials):
    settings = {"train.epochs": 1, "evaluate.controls": False, "evaluate.leak_audit": False}
    modules = [Power(), Power()]
    before = modules[0].dense.weight.clone()
    pd.testing.assert_frame_equal(*(evaluate(module, trials, settings=settings).predictions for module in modules))
    assert torch.equal(modules[0].dense.weight, before)
    with pytest.raises(UnspokenError, match=r"logits of \(2, 2\)"):
        evaluate(Power(n_classes=5), trials)


def test_messages_show_by_default_and_can_be_silenced(trials, capsys):
    logger = logging.getLogger("unspoken")
    level, classifier = logger.level, RecipeClassifier("bandpower-lda", calibrate=False)
    classifier.fit(trials)
    assert "Dropped 2 of 48 trials" in capsys.readouterr().out
    logger.setLevel(logging.WARNING)
    try:
        classifier.fit(trials)
    finally:
        logger.setLevel(level)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_a_public_name_explains_its_parameters_and_has_an_example_that_runs(public):
    text = inspect.getdoc(public)
    if "Attributes\n" not in text or "Parameters\n" in text:
        assert [name for name in inspect.signature(public).parameters if name not in text] == []
    assert "Examples\n--------" in text
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public):
        runner.run(example)
    assert runner.tries and not runner.failures
