from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import accuracy_score, log_loss
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

from tests.helpers import features_of, fit, fitted, params, recipe_of, split_of, tone, trials_of
from unspoken.core.compute import Compute
from unspoken.core.examples import DRAWN, Examples
from unspoken.core.learner import Setup, Train
from unspoken.errors import UnspokenError
from unspoken.evaluate.crossval import Problem, cross_validate, fit_steps
from unspoken.evaluate.scoring.decisions import decide
from unspoken.models.balance import balanced
from unspoken.models.cnn import Cnn
from unspoken.models.layers import ConvLstm, causal_tcn
from unspoken.models.lda import Lda
from unspoken.models.svm import Svm
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.registry import METHODS
from unspoken.recipe.session import Session

CASES = {
    recipe: {"recipe": recipe}
    for recipe in params()["recipes"]
    if recipe not in ("dmd-cnn-paper", "emd-cnn", "ewt-cnn")
} | {
    "knn": {"recipe": "bandpower-lda", "recipes.bandpower-lda.model": "knn"},
    "linear svm on planes": {"recipe": "dmd-cnn", "recipes.dmd-cnn.model": "svm", "svm.kernel": "linear"},
    "ica and tcn alone": {"recipe": "dwt-tcncnn", "ica.enabled": True, "tcn.cnn_branch": False},
    "ica before whitening": {"recipe": "dmd-cnn", "ica.enabled": True},
    "one shallow branch": {"recipe": "wpd-mrfcnn", "mrfcnn.kernels": [20], "mrfcnn.filters": [8]},
}
QUICK = {"train.batch_size": 8, "train.epochs": 8, "memd.n_directions": 8, "som.size": 5, "som.iterations": 500}


def easy_trials(seed=0):
    """The classes differ in a rhythm's frequency, and in which channel has it."""
    rng = np.random.default_rng(seed)
    hz, data = rng.permutation([10, 25] * 15), rng.standard_normal((30, 3, 512))
    data[np.arange(30), (hz == 25).astype(int)] += [3 * tone(f, seconds=2, phase=rng.random() * 6) for f in hz]
    return trials_of(data, hz)


def problem_of(case, trials=None, **changes):
    trials, recipe = trials or easy_trials(), recipe_of(CASES[case] | QUICK | changes)
    split = split_of(trials.table, folds=2)
    return Problem.of(features_of(trials, recipe), split, recipe)


def test_the_cases_cover_every_model():
    used = {recipe_of(changes).model.method for changes in CASES.values()}
    assert used == {name for name, method in METHODS.items() if method.slot == "model"}


@pytest.mark.parametrize("recipe", CASES)
def test_a_model_learns_is_reproducible_and_survives_its_bundle(tmp_path, recipe):
    steps, unseen = recipe_of(CASES[recipe] | QUICK), easy_trials(seed=1)
    decoder, again = (fit(steps, easy_trials()) for _ in range(2))
    assert_equal(decoder.fitted_steps.state(), again.fitted_steps.state())
    probabilities = Session(decoder).predict_proba(unseen)
    assert (np.array(decoder.classes)[probabilities.argmax(axis=1)] == unseen.table.label).mean() > 0.9
    save_decoder(tmp_path, decoder)
    assert_array_equal(Session(load_decoder(tmp_path)).predict_proba(unseen), probabilities)
    (tmp_path / "weights.safetensors").write_bytes(b"damaged")
    with pytest.raises(UnspokenError, match="damaged decoder"):
        load_decoder(tmp_path)


@pytest.mark.parametrize(
    "recipe",
    [
        "dmd-cnn",
        "bandpower-lda",
        "filterbank-tangent",
        "dmd-spatial",
        "fusion",
        "mfaemd-dictionary",
        "mechanism-cnn",
        "ica and tcn alone",
    ],
)
def test_a_folds_model_owes_nothing_to_its_test_signals_or_labels(rng, recipe):
    trials = easy_trials()
    problem = problem_of(recipe, trials, **{"train.patience": 1, "train.validation": 0.3})
    is_tested = problem.split.folds[0] == 0

    def weights(changed):
        data = np.where(changed[:, None, None], 1e3 * rng.standard_normal(trials.data.shape), trials.data)
        table = problem.split.trials
        flipped = table.assign(label=table.label.mask(changed, table.label.map({"10": "25", "25": "10"})))
        features = features_of(replace(trials, data=data), problem.recipe)
        other = Problem.of(features, replace(problem.split, trials=flipped), problem.recipe)
        return np.concatenate([values.ravel() for values in fit_steps(other, other.fits()[0])[0].state().values()])

    untouched = weights(np.zeros(30, bool))
    assert_array_equal(weights(is_tested), untouched)
    assert not np.array_equal(weights(~is_tested), untouched)


@pytest.mark.slow
def test_the_number_of_jobs_changes_nothing():
    problem = problem_of("dmd-cnn")
    one, two = (cross_validate(problem, Compute(jobs=jobs)) for jobs in (1, 2))
    assert one.equals(two) and decide(one, problem.split).correct.mean() > 0.9


def test_early_stopping_returns_the_best_epoch(rng):
    recipe = recipe_of({"train.epochs": 30, "train.patience": 2, "train.learning_rate": 0.01})
    x, y = rng.standard_normal((60, 1, 8, 4)).astype(np.float32), np.arange(60) % 2
    model, validation = (
        recipe.model.learner(Setup(x.shape[1:], 2, 128, recipe.train)),
        Examples(x, np.arange(40, 60), y[40:]),
    )
    losses = [epoch["validation_loss"] for epoch in model.fit(Examples(x, np.arange(40), y[:40]), validation, 0)]
    assert len(losses) == np.argmin(losses) + 3 < 30
    final = -np.log(model.predict_proba(validation)[np.arange(20), validation.y]).mean()
    assert final == pytest.approx(min(losses))


def test_the_paper_network_has_the_sizes_of_akahs_table():
    x, sizes = torch.zeros(1, 3, 656, 875), []
    for layer in Cnn(stride=2).network((3, 656, 875), 6, 1024).eval():
        x = layer(x)
        sizes += [tuple(x.shape[1:])] * isinstance(layer, torch.nn.MaxPool2d | torch.nn.Flatten)
    assert sizes == [(8, 164, 219), (16, 41, 55), (32, 11, 14), (64, 3, 4), (128, 1, 1), (256,)]


@pytest.mark.parametrize("n_classes", [2, 3])
def test_lda_gives_scikit_learns_probabilities(rng, n_classes):
    x, y, rows = rng.standard_normal((60, 5)), np.arange(60) % n_classes, np.arange(60)
    model = fitted(Lda(), Examples(x, rows, y), n_classes)
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    expected = (
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(standardised, y).predict_proba(standardised)
    )
    assert_allclose(model.predict_proba(Examples(x, rows)), expected)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_stored_svm_decides_as_scikit_learns(rng, n_classes):
    x, y, rows = rng.standard_normal((200, 5)), np.arange(200) % n_classes, np.arange(200)
    model = fitted(Svm(), Examples(x, rows[:100], y[:100]), n_classes)
    standardised = model.prepared(x)
    expected = SVC(gamma=1 / 5, break_ties=True).fit(standardised[:100], y[:100]).predict(standardised)
    assert_array_equal(model.predict_proba(Examples(x, rows)).argmax(axis=1), expected)


def test_the_tcn_does_not_see_later_samples():
    torch.manual_seed(0)
    network, x = causal_tcn(3, filters=8, blocks=5, dilations=[1, 2, 4]).eval(), torch.randn(1, 3, 100)
    changed = torch.cat([x[..., :60], torch.randn(1, 3, 40)], dim=-1)
    differs = (network(x) != network(changed)).any(dim=1)[0]
    assert not differs[:60].any() and differs[60]


def test_a_convlstm_on_one_pixel_is_torchs_lstm():
    torch.manual_seed(0)
    ours, theirs, x = ConvLstm(2, 3), torch.nn.LSTM(2, 3, batch_first=True), torch.randn(4, 5, 2)
    weights = [
        ours.from_input.weight[..., 1, 1],
        ours.from_hidden.weight[..., 1, 1],
        ours.from_input.bias,
        torch.zeros(12),
    ]
    theirs.load_state_dict(dict(zip(theirs.state_dict(), weights, strict=True)))
    torch.testing.assert_close(ours(x[..., None, None])[..., 0, 0], theirs(x)[0])


@pytest.mark.parametrize("size", ["C64/D64", "C64-128-64/D128", "C512-256-128/D128"])
def test_the_papers_sizes_fit_62_channels(size):
    step = recipe_of({"recipe": "cov-cnn", "matrixcnn.size": size, "matrixcnn.activation": "tanh"}).model
    model = step.learner(Setup((1, 62, 62), 11, 128))
    widths = [layer.out_channels for layer in model.module.modules() if isinstance(layer, torch.nn.Conv2d)]
    assert "-".join(map(str, widths)) == size[1:].partition("/")[0]
    assert model.predict_proba(Examples(np.ones((1, 1, 62, 62), np.float32), np.arange(1))).shape == (1, 11)


def test_a_short_window_is_explained():
    with pytest.raises(UnspokenError, match="window is too short"):
        recipe_of({"recipe": "deepconvnet"}).model.learner(Setup((6, 12), 2, 128))


def test_balancing_cuts_the_large_class_and_fills_the_small_one_from_its_gaussian(rng):
    x, y = np.vstack([rng.normal(0, 1, (900, 2)), rng.normal([5, -5], 2, (100, 2))]), np.repeat([0, 1], [900, 100])
    even = balanced(Examples(x, np.arange(1000), y), 500, rng)
    assert np.bincount(even.y).tolist() == [500, 500]
    assert np.isin(even.x[even.y == 0], x.astype(np.float32)).all()
    assert_allclose([even.x[even.y == 1].mean(axis=0), even.x[even.y == 1].std(axis=0)], [[5, -5], [2, 2]], atol=0.5)


def test_balancing_keeps_the_units_so_copies_of_noise_earn_no_weak_penalty(rng):
    units = np.repeat(np.arange(30), 4)
    x, y = rng.standard_normal((30, 50))[units], (units % 3 == 0).astype(int)
    even = balanced(Examples(x, np.arange(120), y, pd.DataFrame({"unit": units})), 80, rng)
    real = even.groups != DRAWN
    assert real.sum() == 120
    assert_allclose(even.x[real], x[4 * even.groups[real]], atol=1e-6)
    assert fitted(METHODS["logistic"](c=[0.1, 10, 1000]), even).state()["c"][0] == pytest.approx(0.1)


@pytest.mark.parametrize("name", ["lda", "svm", "knn", "logistic", "som", "mrfcnn"])
def test_a_rare_class_is_predicted(rng, name):
    y = (np.arange(1200) % 12 == 0).astype(int)
    x = rng.standard_normal((1200, 2)) + 1.1 * y[:, None]  # the best rule finds 78% of either class
    step = METHODS[name](**{"knn": {"neighbours": 25}, "som": {"size": 4, "iterations": 500}}.get(name, {}))
    model = fitted(step, Examples(x, np.arange(600), y[:600]), train=Train(learning_rate=0.01))
    guesses = model.predict_proba(Examples(x, np.arange(600, 1200))).argmax(axis=1)
    assert guesses[y[600:] == 1].mean() > 0.6 and guesses[y[600:] == 0].mean() < 0.4


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_regression_does_not_learn_a_rare_class_by_heart(rng, n_classes):
    y = np.where(np.arange(1500) % 20 == 0, 0, 1 + np.arange(1500) % (n_classes - 1))
    x = rng.standard_normal((1500, 400)) + 0.2 * rng.standard_normal((n_classes, 400))[y]
    model = fitted(METHODS["logistic"](c=[100]), Examples(x, np.arange(300), y[:300]), n_classes)
    guesses = model.predict_proba(Examples(x, np.arange(300, 1500))).argmax(axis=1)
    assert min(np.mean(guesses[y[300:] == number] == number) for number in range(n_classes)) > 0.7


def test_the_validation_curve_has_scikit_learns_scores(rng):
    x, y = rng.standard_normal((60, 1, 4, 4)).astype(np.float32), rng.choice(3, 60, p=[0.6, 0.25, 0.15])
    train, validation = Examples(x, np.arange(30), y[:30]), Examples(x, np.arange(30, 60), y[30:])
    model = METHODS["cnn"](filters=[2]).learner(Setup((1, 4, 4), 3, 128, Train(epochs=1)))
    (epoch,) = model.fit(train, validation, 0)
    probabilities, weights = model.predict_proba(validation), compute_sample_weight("balanced", validation.y)
    assert epoch["validation_loss"] == pytest.approx(log_loss(validation.y, probabilities, sample_weight=weights))
    assert epoch["validation_accuracy"] == accuracy_score(validation.y, probabilities.argmax(axis=1))
