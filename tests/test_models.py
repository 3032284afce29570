from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests.helpers import chain_of, split_of, tone, trials_of
from unspoken.bundle import load_decoder, save_decoder
from unspoken.chain import Decoder, extract
from unspoken.errors import UnspokenError
from unspoken.evaluate.crossval import Problem, cross_validate, decide, fit_model
from unspoken.models.cnn import block_cnn
from unspoken.models.linear import Lda
from unspoken.models.model import Examples, build_model
from unspoken.settings.sections import Compute

RECIPES = ["dmd-cnn", "bandpower-lda"]


def easy_trials(seed=0):
    rng = np.random.default_rng(seed)
    hz = rng.permutation([10, 25] * 15)
    data = rng.standard_normal((30, 2, 512)) + [[2 * tone(f, seconds=2, phase=rng.random() * 6)] for f in hz]
    return trials_of(data, hz)


def problem_of(recipe, trials=None, **changes):
    trials, chain = (
        trials or easy_trials(),
        chain_of({"recipe": recipe, "train.batch_size": 8, "train.epochs": 3} | changes),
    )
    return Problem(*extract(trials, chain), split_of(trials.table, folds=2), chain.learner), chain


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_learns_is_reproducible_and_survives_its_bundle(tmp_path, recipe):
    (problem, chain), unseen = problem_of(recipe), easy_trials(seed=1)
    model, again = (fit_model(problem, problem.fit_on_everything())[0] for _ in range(2))
    assert_equal(model.state(), again.state())
    decoder = Decoder(chain, problem.split.classes, unseen.channels, unseen.sfreq, problem.x.shape[1:], model)
    probabilities = decoder.predict_proba(unseen)
    assert (np.array(decoder.classes)[probabilities.argmax(axis=1)] == unseen.table.label).mean() > 0.9
    save_decoder(tmp_path, decoder)
    assert_array_equal(load_decoder(tmp_path).predict_proba(unseen), probabilities)
    (tmp_path / "weights.safetensors").write_bytes(b"damaged")
    with pytest.raises(UnspokenError, match="damaged decoder"):
        load_decoder(tmp_path)


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_folds_model_owes_nothing_to_its_test_signals_or_labels(rng, recipe):
    trials = easy_trials()
    problem, chain = problem_of(recipe, trials, **{"train.patience": 1, "train.validation": 0.3})
    is_tested = problem.split.folds[0] == 0

    def weights(changed):
        data = np.where(changed[:, None, None], 1e3 * rng.standard_normal(trials.data.shape), trials.data)
        table = problem.split.trials
        flipped = table.assign(label=table.label.mask(changed, table.label.map({"10": "25", "25": "10"})))
        other = Problem(
            *extract(replace(trials, data=data), chain), replace(problem.split, trials=flipped), chain.learner
        )
        return np.concatenate([values.ravel() for values in fit_model(other, other.fits()[0])[0].state().values()])

    untouched = weights(np.zeros(30, bool))
    assert_array_equal(weights(is_tested), untouched)
    assert not np.array_equal(weights(~is_tested), untouched)


def test_the_number_of_jobs_changes_nothing():
    problem, _ = problem_of("dmd-cnn")
    one, two = (cross_validate(problem, Compute(jobs=jobs)) for jobs in (1, 2))
    assert one.equals(two) and decide(one, problem.split).correct.mean() > 0.9


def test_early_stopping_returns_the_best_epoch(rng):
    learner = chain_of({"train.epochs": 30, "train.patience": 2}).learner
    x, y = rng.standard_normal((60, 1, 8, 4)).astype(np.float32), np.arange(60) % 2
    model, validation = build_model(learner, x.shape[1:], 2), Examples(x, np.arange(40, 60), y[40:])
    losses = [epoch["validation_loss"] for epoch in model.fit(Examples(x, np.arange(40), y[:40]), validation, 0)]
    assert len(losses) == np.argmin(losses) + 3 < 30
    final = -np.log(model.predict_proba(x, validation.rows)[np.arange(20), validation.y]).mean()
    assert final == pytest.approx(min(losses))


def test_the_paper_network_has_the_sizes_of_the_thesis_table():
    x, sizes = torch.zeros(1, 3, 656, 875), []
    for layer in block_cnn((3, 656, 875), 6, filters=[8, 16, 32, 64, 128, 256], stride=2).eval():
        x = layer(x)
        sizes += [tuple(x.shape[1:])] * isinstance(layer, torch.nn.MaxPool2d | torch.nn.Flatten)
    assert sizes == [(8, 164, 219), (16, 41, 55), (32, 11, 14), (64, 3, 4), (128, 1, 1), (256,)]


@pytest.mark.parametrize("n_classes", [2, 3])
def test_lda_gives_scikit_learns_probabilities(rng, n_classes):
    x, y, rows = rng.standard_normal((60, 5)), np.arange(60) % n_classes, np.arange(60)
    model = Lda((5,), n_classes)
    model.fit(Examples(x, rows, y), None, 0)
    expected = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(x, y).predict_proba(x)
    assert_allclose(model.predict_proba(x, rows), expected)
