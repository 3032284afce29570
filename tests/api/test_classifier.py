"""The public Python names, and a study's own functions."""

import json
import re
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from tests.helpers import SMALL, run_stages, until
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import (
    FeatureTransformer,
    ModeTransformer,
    RecipeClassifier,
    compute_features,
    compute_modes,
    load_decoder,
)
from unspoken.cli import main
from unspoken.core.files import read_json
from unspoken.core.step import Transform
from unspoken.errors import UnspokenError
from unspoken.recipe.registry import METHODS

OWN_CODE = """
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from torch import nn

from own_helper import power

def Spectrum(x, sfreq, top):
    return np.log(power(x)[..., 1:top])

def forest(shape, n_classes, sfreq):
    return RandomForestClassifier(20)

def linear(shape, n_classes, sfreq):
    return nn.Sequential(nn.Flatten(), nn.Linear(int(np.prod(shape)), n_classes))

def wrong(x, sfreq, top):
    return x[0]
"""


def epochs_of(raw):
    return mne.Epochs(raw, tmin=0, tmax=127 / 128, baseline=None, preload=True, verbose="error")


@pytest.fixture(scope="module")
def epochs():
    return epochs_of(rhythm_raw())


@pytest.mark.parametrize("recipe", ["dmd-cnn", "dmd-spatial", "filterbank-tangent"])
def test_a_recipe_cross_validates_alike_on_arrays_and_epochs(epochs, recipe):
    y = 10 - 4 * epochs.events[:, 2]
    classifier = RecipeClassifier(recipe, settings={"train.batch_size": 4, "train.epochs": 20}, calibrate=False)
    on_epochs = cross_val_score(classifier, epochs, y, cv=2, scoring="neg_log_loss")
    on_array = cross_val_score(
        clone(classifier).set_params(sfreq=128), 1e6 * epochs.get_data(), y, cv=2, scoring="neg_log_loss"
    )
    assert_allclose(on_epochs, on_array)
    assert on_epochs.mean() > -0.5


def test_probabilities_follow_the_order_of_classes(epochs):
    y = np.where(epochs.events[:, 2] == 1, "S10", "S2")
    classifier = RecipeClassifier("bandpower-lda").fit(epochs, y)
    assert list(classifier.classes_) == ["S10", "S2"]
    assert_array_equal(classifier.predict(epochs), y)


def test_a_saved_classifier_serves_python_and_the_command(tmp_path, epochs, trained, capfd):
    classifier, later = RecipeClassifier("filterbank-tangent").fit(epochs), rhythm_raw(seed=1)
    classifier.save(tmp_path / "decoder")
    shuffled = epochs_of(later).reorder_channels(["Pz", "Fz", "Cz"])
    assert_array_equal(
        load_decoder(tmp_path / "decoder").predict_proba(shuffled), classifier.predict_proba(epochs_of(later))
    )
    save_raw(tmp_path / "later.fif", later)
    assert main(["predict", str(tmp_path / "decoder"), str(tmp_path / "later.fif"), "--score"]) == 0
    assert "Above chance" in capfd.readouterr().out
    assert load_decoder(trained).held_out_["above_chance"]


def test_epochs_that_start_after_their_event(tmp_path, capfd):
    raw = rhythm_raw()
    late = mne.Epochs(raw, tmin=0.25, tmax=159 / 128, baseline=None, preload=True, verbose="error")
    RecipeClassifier("bandpower-lda").fit(late).save(tmp_path)
    late.save(tmp_path / "a-epo.fif", verbose="error")
    save_raw(tmp_path / "a.fif", raw)
    for name in ("a-epo.fif", "a.fif"):
        assert main(["predict", str(tmp_path), str(tmp_path / name), "--score"]) == 0
        assert re.search(r"(?s)100.0% of 24.*does not record its training files", capfd.readouterr().out)


def test_epochs_of_an_uncalibrated_data_set_keep_their_scale(tmp_path, shared):
    folder = shared / "ssvep-exo/subject03"
    changes = {"recipe": "bandpower-lda", "dataset.name": "ssvep-exo", "dataset.path": str(folder)}
    run_stages(tmp_path, changes, until("train"))
    events, raw = mne.read_events(min(folder.glob("*-eve.fif"))), mne.io.read_raw(min(folder.glob("*_raw.fif")))
    epochs = mne.Epochs(raw, events, {"13Hz": 2}, 1, 5 - 1 / 256, baseline=None, preload=True)
    assert set(load_decoder(tmp_path / "models/decoder").predict(epochs)) == {"13Hz"}


def test_transformers_in_a_pipeline_and_a_grid_search(epochs):
    steps = (
        ModeTransformer(),
        FeatureTransformer(sfreq=128, options={"n_times": 1}),
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    )
    search = GridSearchCV(make_pipeline(*steps), {"modetransformer__options": [{"rank": 4}, {"rank": 8}]}, cv=2)
    assert search.fit(epochs, epochs.events[:, 2]).best_score_ > 0.9


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if issubclass(method, Transform)])
def test_every_method_is_a_function_that_treats_each_trial_alone(rng, name):
    x = rng.standard_normal((3, 2, 128))
    x = compute_modes(x, 128).modes if METHODS[name].takes == "modes" else x

    def apply(x):
        return compute_modes(x, 128, name).modes if METHODS[name].slot == "modes" else compute_features(x, 128, name)

    assert_allclose(apply(x)[1:2], apply(x[1:2]), atol=1e-6)


def test_bad_input_is_explained(epochs):
    x, y = epochs.get_data(), epochs.events[:, 2]
    with pytest.raises(NotFittedError):
        RecipeClassifier().predict(x)
    for work, message in [
        (lambda: RecipeClassifier().fit(x, y), "Pass sfreq"),
        (lambda: RecipeClassifier(sfreq=128).fit(x[0], y), "n_trials, n_channels"),
        (lambda: RecipeClassifier(sfreq=128).fit(x, y[1:]), "a label for each"),
        (lambda: RecipeClassifier("dmd-cn").fit(epochs), 'Did you mean "dmd-cnn"'),
        (lambda: compute_modes(x, 128, rnak=3), 'Did you mean "rank"'),
        (lambda: compute_features(x, 128), "n_modes"),
    ]:
        with pytest.raises(UnspokenError, match=message):
            work()


def test_a_recipe_in_a_moabb_evaluation(tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(["left_hand", "right_hand"], n_subjects=1, n_runs=1, n_events=12, duration=60, seed=0)
    scores = []
    for as_epochs in (True, False):
        evaluation = CrossSessionEvaluation(
            LeftRightImagery(), [dataset], overwrite=True, hdf5_path=str(tmp_path), return_epochs=as_epochs
        )
        scores.append(evaluation.process({"ours": make_pipeline(RecipeClassifier("bandpower-lda", sfreq=128))}).score)
    assert len(scores[0]) == 2
    assert_allclose(*scores, atol=0.03)


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    (tmp_path / "own_code.py").write_text(OWN_CODE)
    (tmp_path / "own_helper.py").write_text("import numpy\npower = lambda x: abs(numpy.fft.rfft(x))\n")
    monkeypatch.syspath_prepend(tmp_path)

    def recipe(features="own_code:Spectrum", model="own_code:forest"):
        row = {"features": features, "model": model, "arguments": {"features": {"top": 40}}}
        return SMALL | {"recipe": "own", "recipes.own": row, "train.learning_rate": 0.01}

    yield recipe
    for name in ("own_code", "own_helper"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("model", ["own_code:forest", "own_code:linear"])
@pytest.mark.slow
def test_a_studys_own_feature_and_model_reach_the_report_and_run_only_by_consent(tmp_path, own_code, model):
    assert run_stages(tmp_path, own_code(model=model))["accuracy"] > 0.8
    assert "own own_code:Spectrum (top=40)" in (tmp_path / "reports/index.html").read_text()
    with pytest.raises(UnspokenError, match="--allow-code"):
        load_decoder(tmp_path / "models/decoder")
    x = np.random.default_rng(0).standard_normal((4, 6, 4096))
    assert_array_equal(*(load_decoder(tmp_path / "models/decoder", allow_code=True).predict_proba(x) for _ in range(2)))


def test_own_code_is_checked_and_an_edit_to_it_runs_its_stages_again(tmp_path, own_code):
    def hashes():
        run_stages(tmp_path, own_code(model="lda"), ["plan"])
        return {path.stem: read_json(path).get("code") for path in (tmp_path / "data/generated/plan").iterdir()}

    before = hashes()
    with (tmp_path / "own_helper.py").open("a") as file:
        file.write("# edited\n")
    assert {stage for stage, code in hashes().items() if code != before[stage]} == {"features", "report"}
    with pytest.raises(UnspokenError, match="own_code:absent cannot be imported"):
        run_stages(tmp_path, own_code("own_code:absent"), ["plan"])
    with pytest.raises(UnspokenError, match="one row for each row"):
        run_stages(tmp_path, own_code("own_code:wrong"), until("features"))


def test_trials_of_another_length_and_settings_that_do_nothing_earn_a_warning(epochs):
    with pytest.warns(UserWarning, match=r"no use of dmd\.rank, evaluate\.permutations\."):
        classifier = RecipeClassifier("filterbank-tangent", settings={"evaluate.permutations": 99, "dmd.rank": 8}).fit(
            epochs
        )
    with pytest.warns(UserWarning, match=r"last 0\.5 s, and the decoder was trained on 1 s"):
        classifier.predict(1e6 * epochs.get_data()[..., :64])


@pytest.mark.parametrize(("settings", "notch"), [({}, None), ({"dataset.name": "karaone"}, 60)])
def test_no_notch_unless_asked_for(tmp_path, epochs, settings, notch):
    RecipeClassifier("bandpower-lda", settings=settings).fit(epochs).save(tmp_path)
    assert json.loads((tmp_path / "decoder.json").read_text())["recipe"]["preprocess"]["notch"] == notch


def test_subjects_reach_predict_through_the_metadata(rng):
    y, subjects = rng.permutation(np.arange(80) % 2), np.repeat(["A", "B"], 40)
    gains = np.where(y, 1.4, 1) * np.where(subjects == "A", 1, 5)
    x = rng.standard_normal((80, 2, 128)) * np.column_stack([gains, np.ones(80)])[..., None]
    info, metadata = mne.create_info(2, 128, "eeg"), pd.DataFrame({"subject": subjects})
    epochs = mne.EpochsArray(1e-5 * x, info, metadata=metadata, verbose="error")
    classifier = RecipeClassifier("filterbank-tangent", sfreq=128, settings={"filterbank.width": 30})
    assert cross_val_score(classifier, epochs, y, cv=KFold(2, shuffle=True, random_state=0)).mean() > 0.9
    with pytest.warns(UserWarning, match="Nothing says whose trials"):
        classifier.fit(x, y, subjects).predict(x)
