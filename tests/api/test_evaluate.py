"""`load_trials` and `evaluate`."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.helpers import run_stages, until
from tests.sample_files import make_raw, rhythm_raw, save_raw
from unspoken.api import evaluate, load_trials
from unspoken.errors import UnspokenError

ONE_CORE = {"compute.jobs": 1, "evaluate.folds": 2}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eeg")
    for seed in range(2):
        raw = rhythm_raw(seed=seed)
        raw[:, 140:150] = 1e-3  # the first trial is rejected
        save_raw(folder / f"S{seed}/a.fif", raw)
    return folder


@pytest.fixture(scope="module")
def trials(folder):
    return load_trials("files", folder, settings=ONE_CORE)


def test_loaded_trials_are_the_files_microvolts(trials):
    raw = rhythm_raw(seed=1)
    assert (trials.data.shape, trials.sfreq, trials.channels) == ((48, 3, 128), 128, ("Fz", "Cz", "Pz"))
    assert_allclose(trials.data[25], 1e6 * raw.get_data()[:, 384:512], atol=1e-3)
    assert list(trials.table.label[24:]) == list(raw.annotations.description)
    epochs = trials.to_epochs()
    assert_allclose(1e6 * epochs.get_data(), trials.data, atol=1e-3)
    assert len(epochs["subject == 'S1'"]["yes"]) == 12 and repr(trials).startswith("<48 trials of 2 subjects")


def test_in_memory_equals_the_pipeline(tmp_path, folder, trials):
    recipe, protocol = "filterbank-tangent", "within_subject"
    reading = {"dataset.name": "files", "dataset.path": str(folder), "evaluate.protocol": protocol, "seed": 3}
    expected = run_stages(tmp_path, ONE_CORE | reading | {"recipe": recipe}, until("evaluate"))
    result = evaluate(recipe, trials, protocol=protocol, seed=3)
    assert json.loads(json.dumps(result.metrics)) | {"format_version": 1} == expected and expected["n_trials"] == 46
    stored = pd.read_csv(tmp_path / "reports/predictions.csv")
    assert list(result.predictions.trial) == list(stored.trial)
    assert_allclose(result.predictions["p(yes)"], stored["p(yes)"], rtol=1e-5)


def test_a_result_prints_shows_plots_and_writes_its_report(tmp_path, folder):
    trials = load_trials("files", folder, settings=ONE_CORE | {"dataset.rename": {"yes": "<b>yes"}})
    result = evaluate("dmd-cnn", trials, settings={"train.batch_size": 4, "train.epochs": 10})
    assert result.verdict.headline in str(result) and result.verdict.headline in result._repr_html_()
    assert result.metrics["above_chance"] and {finding.status for finding in result.findings} >= {"clear"}
    figure = result.plot()
    assert [label.get_text() for label in figure.axes[1].get_yticklabels()] == ["<b>yes", "no"]
    pyplot.close(figure)
    page = result.save_report(tmp_path / "report").read_text(encoding="utf-8")
    assert "Hankel dynamic mode" in page and "<b>yes" not in page and "torch" in page
    assert {"modes", "class-spectra", "lda"} <= {path.stem for path in (tmp_path / "report/figures").iterdir()}


def test_a_colleagues_pipeline_gets_the_trials_as_they_are_and_the_same_folds(tmp_path, trials):
    seen = []

    def spy(x):
        seen.append(x)
        return x

    theirs = make_pipeline(FunctionTransformer(spy), Covariances(), TangentSpace(), LogisticRegression())
    result, ours = evaluate(theirs, trials), evaluate("bandpower-lda", trials)
    first_fold = result.predictions.fold.to_numpy() == 0
    assert any(np.array_equal(x, trials.data[~first_fold]) for x in seen)
    both = ours.predictions.merge(result.predictions, on="trial")
    assert_array_equal(both.fold_x, both.fold_y)
    assert "leaky_accuracy" in result.metrics and not hasattr(theirs[-1], "coef_")
    assert "pyriemann" in result.save_report(tmp_path).read_text(encoding="utf-8")


def test_the_leak_audit_shows_a_classifier_that_recognises_its_trials(rng):
    x = 1e-5 * rng.standard_normal((60, 4, 256)) * rng.lognormal(0, 0.7, (60, 4, 1))
    events = np.column_stack([np.arange(60) * 500, np.zeros(60, int), rng.permutation([1, 2] * 30)])
    epochs = mne.EpochsArray(x, mne.create_info(4, 128, "eeg"), events, verbose="error")
    theirs = make_pipeline(FunctionTransformer(lambda x: np.log(x.var(axis=-1))), KNeighborsClassifier(1))
    metrics = evaluate(theirs, epochs, settings={"preprocess.window": 0.5}).metrics
    assert not metrics["above_chance"] and metrics["leaky_accuracy"] > 0.9


def test_epochs_give_what_they_can(trials):
    epochs = trials.to_epochs()
    expected = evaluate("bandpower-lda", trials, protocol="cross_subject", settings={"preprocess.margin": 0})
    found = evaluate("bandpower-lda", epochs, protocol="cross_subject", settings=ONE_CORE)
    pd.testing.assert_frame_equal(found.predictions, expected.predictions, atol=1e-4)

    from_raw = mne.Epochs(rhythm_raw(), tmin=0, tmax=127 / 128, baseline=None, verbose="error")
    result = evaluate("bandpower-lda", from_raw, settings=ONE_CORE)
    assert "unknown_order" not in result.metrics["concerns"] and "no column subject" in str(result)
    without_times = mne.EpochsArray(from_raw.get_data(), from_raw.info, verbose="error")
    without_times.events[:, 2], without_times.event_id = from_raw.events[:, 2], from_raw.event_id
    assert "unknown_order" in evaluate("bandpower-lda", without_times, settings=ONE_CORE).metrics["concerns"]


def test_classes_in_blocks_are_found_from_the_events():
    raw = make_raw(labels=["a"] * 20 + ["b"] * 20)
    epochs = mne.Epochs(raw, tmin=0, tmax=127 / 128, baseline=None, preload=True, verbose="error")
    with pytest.raises(UnspokenError, match="Classes come in runs"):
        evaluate("bandpower-lda", epochs[np.random.default_rng(0).permutation(40)], settings=ONE_CORE)


def test_a_setting_works_or_is_refused(folder, trials):
    for work, message in [
        (lambda: load_trials("files", folder, settings={"simulated.effect": 0}), "no use of simulated.effect"),
        (lambda: load_trials("file", folder), 'Did you mean "files"'),
        (lambda: evaluate("bandpower-lda", trials, settings={"dataset.classes": ["yes"]}), "Pass it to load_trials"),
        (lambda: evaluate("bandpower-lda", trials, settings={"preprocess.margin": 3}), "have 1 s of signal"),
        (lambda: evaluate("bandpower-lda", trials, settings={"recipe": "eegnet"}), "Leave out one"),
        (lambda: evaluate("bandpower-lda", trials, protocol="polled"), 'Did you mean "pooled"'),
        (lambda: evaluate("bandpower-lda", trials.data), "mne.EpochsArray"),
        (lambda: evaluate(np.mean, trials), "scikit-learn classifier"),
    ]:
        with pytest.raises(UnspokenError, match=message):
            work()
    with pytest.warns(UserWarning, match=r"no use of dmd\.rank"):
        evaluate("bandpower-lda", trials, settings={"dmd.rank": 8, "evaluate.controls": False})
