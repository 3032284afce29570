"""Muscle as a declared signal, and trials of unequal length, from the trials to the verdict and to `predict`."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.helpers import run_stages
from tests.sample_files import write_somach
from unspoken.api import RecipeClassifier, evaluate, load_trials
from unspoken.cli import main
from unspoken.errors import UnspokenError

QUICK = {"compute.jobs": 1, "evaluate.folds": 3}
NOT_BRAIN = "This is muscle (EMG), and no evidence of the brain."


def bursts(rng, names, telling, n_trials=48):
    """Epochs at rest, in which one of two ``telling`` channels has a burst of a hundred times that size."""
    y, x = rng.permutation(n_trials) % 2, 3e-6 * rng.standard_normal((n_trials, len(names), 250))
    x[np.arange(n_trials), np.array(telling)[y], 130:220] *= 100
    events = np.column_stack([1000 * np.arange(n_trials), 0 * y, y + 1])
    info = mne.create_info(list(names), 250.0, list(names.values()))
    return mne.EpochsArray(x, info, events, event_id={"yes": 1, "no": 2}, verbose="error")


def test_epochs_of_muscle_are_decoded_as_muscle_with_no_burst_repaired_or_doubted(rng):
    result = evaluate(
        "bandpower-lda", bursts(rng, dict.fromkeys(["a", "b", "c", "Fp1"], "emg"), [0, 3]), settings=QUICK
    )
    metrics = result.metrics
    assert (metrics["accuracy"], metrics["n_trials"], metrics["verdict"], metrics["signal"]) == (
        1,
        48,
        "decoded",
        "emg",
    )
    assert result.verdict.headline.endswith(NOT_BRAIN) and result.decoder.held_out_["verdict"].endswith(NOT_BRAIN)
    assert not any(word in str(result.verdict) for word in ("keep still", "Eye movements", "Muscle activity"))


def test_both_signals_are_reported_each_alone(rng):
    epochs = bursts(rng, {"a": "emg", "Cz": "eeg", "Pz": "eeg", "chin": "emg"}, [0, 3])
    result = evaluate("bandpower-lda", epochs, settings=QUICK | {"dataset.signal": "eeg+emg"})
    assert result.metrics["accuracy"] == result.metrics["emg_accuracy"] == 1 and result.metrics["eeg_accuracy"] < 0.7
    assert "includes muscle" in result.verdict.headline and "the EMG alone 100.0%" in str(result.verdict)
    assert evaluate("bandpower-lda", epochs, settings=QUICK).metrics["signal"] == "eeg"


def test_muscle_goes_to_mne_and_back_as_muscle(tmp_path):
    write_somach(tmp_path / "Phase_1_Overt", 6)
    trials = load_trials("somach", tmp_path)
    assert trials.to_epochs().get_channel_types() == ["emg", "emg"]
    fitted = [RecipeClassifier("bandpower-lda", calibrate=False).fit(x) for x in (trials, trials.to_epochs())]
    np.testing.assert_allclose(fitted[0].predict_proba(trials), fitted[1].predict_proba(trials.to_epochs()), atol=1e-3)
    with pytest.raises(UnspokenError, match="read as emg"):
        RecipeClassifier(settings={"dataset.signal": "eeg"}).fit(trials)


def stretches(folder, rng, y, seconds, effect):
    """Noise with a labelled stretch every four seconds. The ``effect`` is a tone after the first second of class b."""
    x = rng.standard_normal((2, 400 * len(y)))
    for place in np.flatnonzero(y):
        x[0, 400 * place + 100 : 400 * place + 300] += effect * np.sin(0.6 * np.arange(200))
    raw = mne.io.RawArray(1e-5 * x, mne.create_info(["C3", "C4"], 100.0, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(4 * np.arange(len(y)), seconds, np.array(["a", "b"])[y]))
    raw.save(folder / "a_raw.fif", verbose="error")
    return load_trials("files", folder)


def symmetry(x):
    """How nearly each trial is its own mirror image, which shows where it ended."""
    return np.abs(x[:, 0] - x[:, 0, ::-1]).mean(axis=1, keepdims=True)


def test_a_decoder_of_length_is_found_out(tmp_path, rng):
    y = rng.permutation(60) % 2
    trials = stretches(tmp_path, rng, y, 1.0 + y, effect=0)
    result = evaluate(make_pipeline(FunctionTransformer(symmetry), LogisticRegression()), trials, settings=QUICK)
    assert (result.metrics["accuracy"], result.metrics["verdict"]) == (1, "explained")
    assert result.metrics["concerns"][0] == "length" and "length" in result.verdict.headline
    of_a_recipe = evaluate("bandpower-lda", trials, settings=QUICK).metrics
    assert of_a_recipe["verdict"] in ("chance", "explained") and "length" in of_a_recipe["concerns"]


def test_an_effect_after_the_shortest_trials_end_is_decoded_and_predicted_alike(tmp_path, rng):
    y = rng.permutation(60) % 2
    trials = stretches(tmp_path, rng, y, np.append(1.0, rng.uniform(1.3, 2.5, 59)), effect=2)
    result = evaluate("bandpower-lda", trials, settings=QUICK | {"preprocess.window": None})
    assert result.metrics["verdict"] == "decoded" and result.metrics["accuracy"] > 0.9
    result.decoder.save(tmp_path / "decoder")
    assert main(["predict", str(tmp_path / "decoder"), str(tmp_path / "a_raw.fif"), "-o", str(tmp_path / "p.csv")]) == 0
    predicted = pd.read_csv(tmp_path / "p.csv").filter(like="p(")
    np.testing.assert_allclose(predicted, result.decoder.predict_proba(trials), atol=1e-4)


@pytest.mark.parametrize("name", ["somach", "files"])
def test_a_decoder_of_muscle_says_so_and_takes_a_short_file(tmp_path, capfd, name):
    for seed, block in enumerate(["Phase_1_Overt", "Phase_3_Mouthing"]):
        write_somach(tmp_path / block, 12, seed=seed)
    reading = {"dataset.signal": "emg", "files.pattern": "{label:w}_*.csv"} if name == "files" else {}
    trials = load_trials(name, tmp_path / "Phase_1_Overt", settings=reading)
    evaluate("bandpower-lda", trials, settings=QUICK).decoder.save(tmp_path / "decoder")

    def predicted(path, *options):
        capfd.readouterr()
        assert main(["predict", str(tmp_path / "decoder"), str(path), "--format", "json", *options]) == 0
        return json.loads(capfd.readouterr().out)

    block = predicted(tmp_path / "Phase_3_Mouthing", "--score")
    assert block["score"]["verdict"].endswith(NOT_BRAIN) and block["score"]["n_trials"] == 24
    shortest = min((tmp_path / "Phase_3_Mouthing").iterdir(), key=lambda path: len(path.read_text().splitlines()))
    (named,) = predicted(shortest)["predictions"]
    pd.read_csv(shortest).iloc[:, :3].to_csv(tmp_path / "unlabelled.csv", index=False)
    (unnamed,) = predicted(tmp_path / "unlabelled.csv")["predictions"]
    assert named["probabilities"] == pytest.approx(unnamed["probabilities"], abs=1e-5)
    assert any(row["probabilities"] == pytest.approx(named["probabilities"], abs=1e-5) for row in block["predictions"])


@pytest.mark.parametrize("is_named", [True, False])
def test_a_study_of_muscle_is_set_up_and_checked(tmp_path, capfd, is_named):
    write_somach(tmp_path / "data", 4)
    for path in list((tmp_path / "data").iterdir()) if not is_named else []:
        table = pd.read_csv(path).iloc[:, :3].rename(columns={"CH1": "EMG1", "CH2": "EMG2"}).assign(EMG3=0)
        table.to_csv(path.with_name(path.name.rsplit("_", 2)[0] + ".csv"), index=False)
        path.unlink()
    assert main(["inspect", str(tmp_path / "data")]) == 0
    assert ('name: "somach"' if is_named else 'signal: "emg"') in capfd.readouterr().out
    assert main(["check", str(tmp_path / "data"), "-o", str(tmp_path / "check.html")]) == 0
    page = (tmp_path / "check.html").read_text()
    assert "<h1>The EMG of data" in page and "those of EEG" not in page and "repair is off" not in page
    assert ("EMG3 is flat in every trial" in page) != is_named


def test_the_pipeline_reports_both_signals_and_each_alone(tmp_path, rng):
    epochs = bursts(rng, {"a": "emg", "Cz": "eeg", "Pz": "eeg", "chin": "emg"}, [0, 3], n_trials=24)
    (tmp_path / "eeg").mkdir()
    epochs.save(tmp_path / "eeg/a-epo.fif", verbose="error")
    study = {"recipe": "bandpower-lda", "dataset": {"name": "files", "path": "eeg", "signal": "eeg+emg"}}
    metrics = run_stages(tmp_path, study | QUICK | {"compare.enabled": False})
    assert (metrics["signal"], metrics["emg_accuracy"]) == ("eeg+emg", 1) and metrics["eeg_accuracy"] < 0.8
    page = (tmp_path / "reports/index.html").read_text()
    assert all(text in page for text in ("INCLUDES MUSCLE", "Accuracy by signal", "The EEG and EMG came from 4"))
    assert "Nothing to mend" in (tmp_path / "reports/check.html").read_text()


@pytest.mark.parametrize("recipe", ["csp-lda", "csp-dmd-cnn", "xdawn-tangent", "dmd-spatial", "filterbank-tangent"])
def test_a_spatial_recipe_runs_on_two_muscles(tmp_path, recipe):
    write_somach(tmp_path / "Phase_1_Overt", 8)
    trials = load_trials("somach", tmp_path, settings={"train.epochs": 1, "compute.jobs": 1})
    probabilities = RecipeClassifier(recipe, calibrate=False).fit(trials).predict_proba(trials)
    np.testing.assert_allclose(probabilities.sum(axis=1), np.ones(16), rtol=1e-5)
