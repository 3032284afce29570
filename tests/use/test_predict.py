import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import SMALL, fetch_plan, params, run_stages, until
from tests.sample_files import make_raw, rhythm_raw, save_raw, write_feis
from unspoken.cli import main
from unspoken.cli.arguments import COMMANDS
from unspoken.datasets import simulated
from unspoken.models.training import choose_device
from unspoken.pipeline.hdf5 import read_examples, read_trials, subject_files
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.session import Session

OWN = {"dataset.name": "files", "dataset.path": "eeg", "evaluate.folds": 2}
CHEAPEST = {
    "evaluate.protocol": "holdout",
    "evaluate.test_share": 0.5,
    "train.epochs": 1,
    "memd.n_directions": 8,
    "som.size": 4,
    "som.iterations": 50,
    "images.count": 0,
}


def table_of(output):
    return pd.read_csv(io.StringIO(output.out))


@pytest.mark.parametrize("recipe", params()["recipes"])
@pytest.mark.slow
def test_the_bundle_decides_from_the_raw_file_as_the_pipeline_does_from_its_features(tmp_path, predict, recipe):
    save_raw(tmp_path / "eeg/a.fif", rhythm_raw(n_each=4))
    run_stages(tmp_path, OWN | CHEAPEST | {"recipe": recipe}, until("train"))
    decoder, (features, _) = (
        load_decoder(tmp_path / "models/decoder"),
        read_examples(tmp_path / "data/generated/features"),
    )
    by_window = decoder.fitted_steps.predict_proba(features)
    expected = decoder.calibration_for("1").apply(by_window.reshape(8, -1, 2).mean(axis=1))
    raw, plain = read_trials(subject_files(tmp_path / "data/generated/raw")[0]), replace(decoder, calibrations={})
    assert_allclose(Session(plain).predict_proba(raw), by_window.reshape(8, -1, 2).mean(axis=1), atol=1e-6)
    table = table_of(predict(tmp_path / "models/decoder", tmp_path / "eeg/a.fif", "--format", "csv"))
    assert_allclose(table[["p(no)", "p(yes)"]], expected, atol=1e-5)


def test_another_day_with_other_names_order_rate_and_format_is_scored(tmp_path, trained, predict):
    raw = rhythm_raw(seed=1).add_channels([make_raw(["O1"], labels="ab" * 12)]).resample(250)
    raw.reorder_channels(["O1", "Pz", "Fz", "Cz"]).rename_channels({"Fz": "EEG FZ-Ref"})
    save_raw(tmp_path / "later.edf", raw)
    predict(trained, tmp_path / "later.edf", "--score", "-o", tmp_path / "out.json")
    found = json.loads((tmp_path / "out.json").read_text())
    assert found["score"]["accuracy"] > 0.9 and found["score"]["above_chance"] and found["held_out"]["above_chance"]
    assert [row["onset"] for row in found["predictions"]] == list(range(1, 48, 2)) and found["warnings"] == []
    assert sum(found["predictions"][0]["probabilities"].values()) == pytest.approx(1)


def test_a_network_records_the_device_that_trained_it(trained, knows_rest):
    assert load_decoder(trained).training.device == choose_device("auto")
    assert load_decoder(knows_rest).training.device is None


def test_a_training_recording_earns_no_verdict(trained, predict):
    assert "trained on this recording" in predict(trained, trained.parents[1] / "eeg/a.fif", "--score").out


def test_sliding_windows_agree_with_the_events_and_skip_a_gap(tmp_path, trained, predict):
    raw = rhythm_raw(seed=1)
    save_raw(tmp_path / "a.fif", raw)
    save_raw(tmp_path / "b.fif", raw.set_annotations(mne.Annotations([20.2], [0.1], ["BAD_gap"])))
    at_events = table_of(predict(trained, tmp_path / "a.fif", "--format", "csv")).set_index("onset")
    output = predict(trained, tmp_path / "b.fif", "--format", "csv")
    sliding = table_of(output).set_index("onset")
    assert "no events" in output.err and len(sliding) == 99
    away = at_events.index.drop(21.0)  # the gap shortens that trial's margin
    assert_allclose(sliding["p(yes)"][away], at_events["p(yes)"][away], atol=1e-5)
    assert_allclose(sliding["p(yes)"][21.0], at_events["p(yes)"][21.0], atol=0.01)
    assert list(sliding.index[sliding.predicted.isna()]) == [19.5, 20.0]


def test_abstaining_and_renaming(tmp_path, trained, predict):
    raw = rhythm_raw(seed=1)
    raw.annotations.rename({"yes": "1", "no": "2"})
    save_raw(tmp_path / "a.fif", raw)
    assert "rename={" in predict(trained, tmp_path / "a.fif", "--score", status=1).err
    output = predict(trained, tmp_path / "a.fif", "--score", "--set", "rename={1: yes, 2: no}", "--min-confidence", 1)
    assert "right on 0.0% of 24" in output.out and "abstained on 24" in output.out


def test_fine_tune_adapts_to_a_new_subject_and_leaves_the_decoder_alone(tmp_path, trained, predict):
    save_raw(tmp_path / "new.fif", rhythm_raw(seed=2, n_each=20, hz={"yes": 25, "no": 10}))
    before = (trained / "weights.safetensors").read_bytes()
    assert "Not above chance" in predict(trained, tmp_path / "new.fif", "--score").out
    predict(trained, tmp_path / "new.fif", "--fine-tune", 16, "--save", tmp_path / "tuned")
    score = load_decoder(tmp_path / "tuned").score
    assert score.n_trials == 24 and score.accuracy > 0.9
    assert (trained / "weights.safetensors").read_bytes() == before
    assert "pipeline made" in predict(trained, tmp_path / "new.fif", "--fine-tune", 8, "--save", trained, status=1).err


def test_a_decoder_at_chance_warns_and_reads_its_data_sets_own_layout(tmp_path, predict):
    changes = SMALL | {"recipe": "bandpower-lda", "simulated.effect": 0}
    run_stages(tmp_path, changes, until("evaluate"))
    simulated.generate(tmp_path, fetch_plan("simulated", changes | {"seed": 5}))
    output = predict(tmp_path / "models/decoder", tmp_path / "S02_EEG.mat", "--format", "csv")
    assert "not above chance" in output.err and "simulated" in output.err
    assert len(table_of(output)) == 20 and set(table_of(output).warning) == {"SIMULATED DATA, NOT ABOVE CHANCE"}
    assert table_of(output).confidence.max() < 0.6
    assert table_of(output).predicted.isna().all() and "--always-answer" in output.err
    for flag in ("--always-answer", "--score"):
        told = predict(tmp_path / "models/decoder", tmp_path / "S02_EEG.mat", "--format", "csv", flag)
        assert table_of(told).predicted.notna().sum() >= 18
        assert_allclose(table_of(told).confidence, table_of(output).confidence)
    flags = ["--until", 0.9, "--max-repeats", 5, "--always-answer"]
    repeated = predict(tmp_path / "models/decoder", tmp_path / "S02_EEG.mat", *flags)
    assert "gave up" in repeated.out and "so --until gives up" in repeated.err
    assert "Adapted on 8" in predict(tmp_path / "models/decoder", tmp_path / "S02_EEG.mat", "--fine-tune", 8).err
    run_stages(tmp_path, changes | {"lda.shrinkage": 0.5}, until("train"))
    assert load_decoder(tmp_path / "models/decoder").score is None


def test_a_table_is_read_with_the_training_files_settings_and_labelled_by_its_name(tmp_path, predict):
    for number in range(7):
        for label in ("yes", "no"):
            signal = rhythm_raw(seed=number, n_each=1, hz={label: 10 if label == "yes" else 25})
            path = tmp_path / ("eeg" if number else "new") / f"{label}_{number}.csv"
            path.parent.mkdir(exist_ok=True)
            np.savetxt(path, 1e6 * signal.get_data().T[128:256], delimiter=",")
    changes = {"recipe": "bandpower-lda", "files.pattern": "{label}_{recording}.csv", "files.sfreq": 128}
    run_stages(tmp_path, OWN | changes, until("evaluate"))
    for path, labels in (("new/yes_0.csv", ["yes"]), ("new", ["no", "yes"])):
        table = table_of(predict(tmp_path / "models/decoder", tmp_path / path, "--format", "csv"))
        assert list(table.label) == list(table.predicted) == labels
    assert "trained on this recording" in predict(tmp_path / "models/decoder", tmp_path / "eeg", "--score").out


def test_a_folder_keeps_its_subjects_apart_and_inherited_events_are_optional(tmp_path, predict):
    for folder, seed in (("eeg/S1", 0), ("eeg/S2", 1), ("new/S1", 2), ("new/S3", 3)):
        raw = rhythm_raw(seed=seed, n_each=4)
        save_raw(tmp_path / folder / "task.fif", raw)
        events = {"onset": raw.annotations.onset, "duration": 1, "label": raw.annotations.description}
        pd.DataFrame(events).to_csv(tmp_path / folder / "task_cues.csv", index=False)
    changes = {"recipe": "filterbank-tangent", "files.pattern": "{subject}/*.fif", "files.events": "{stem}_cues.csv"}
    run_stages(tmp_path, OWN | changes, until("evaluate"))
    decoder = tmp_path / "models/decoder"
    output = predict(decoder, tmp_path / "new", "--score", "--format", "csv")
    assert "16 independent trials" in output.err and "to be S1's" in output.err and "re-centred" in output.err
    alone = [table_of(predict(decoder, tmp_path / "new" / name, "--format", "csv")) for name in ("S1", "S3")]
    assert_allclose(pd.concat(alone)["p(yes)"], table_of(output)["p(yes)"])
    save_raw(tmp_path / "free.edf", make_raw().set_annotations(mne.Annotations([0, 0], 0, ["start", "impedance"])))
    for model in (decoder, tmp_path / "models/decoder/decoder.json"):
        assert "sliding windows" in predict(model, tmp_path / "free.edf").err


def test_notes_at_the_start_are_no_trials(tmp_path, trained, predict):
    save_raw(tmp_path / "a.edf", make_raw().set_annotations(mne.Annotations([0, 0], 0, ["start", "impedance"])))
    assert "sliding windows" in predict(trained, tmp_path / "a.edf").err
    assert "no events of the classes" in predict(trained, tmp_path / "a.edf", "--score", status=1).err


def test_feis_is_decoded_in_the_phase_of_the_training(tmp_path, predict):
    write_feis(tmp_path / "eeg/01", "articulators", ["f", "k"] * 3)
    run_stages(tmp_path, OWN | {"dataset.name": "feis", "recipe": "bandpower-lda"}, until("train"))
    write_feis(tmp_path / "eeg/01", "thinking", ["f", "k"])
    assert len(table_of(predict(tmp_path / "models/decoder", tmp_path / "eeg", "--format", "csv"))) == 6
    other = predict(tmp_path / "models/decoder", tmp_path / "eeg/01/thinking.zip")
    assert "trained on the articulators phase, and this is thinking" in other.err


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("decoder.json", lambda data: data.replace(b'"format_version": 4', b'"format_version": 9'), "Upgrade"),
        ("decoder.json", lambda data: data.replace(b'"sfreq": 128', b'"sfreq": 129'), "fails its checksum"),
        ("decoder.json", lambda data: data[:200], "damaged decoder"),
        ("decoder.json", lambda data: b"[1]", "damaged decoder"),
        ("score.json", lambda data: data.replace(b"true", b"false"), "fails its checksum"),
        ("weights.safetensors", lambda data: data[:-1], "fails its checksum"),
    ],
)
def test_a_damaged_or_newer_bundle_is_refused(tmp_path, trained, predict, name, spoil, message):
    shutil.copytree(trained, tmp_path / "copy")
    (tmp_path / "copy" / name).write_bytes(spoil((trained / name).read_bytes()))
    assert message in predict(tmp_path / "copy", trained.parents[1] / "eeg/a.fif", status=1).err


def test_a_bundle_survives_other_line_ends(tmp_path, trained):
    shutil.copytree(trained, tmp_path / "copy")
    (tmp_path / "copy/decoder.json").write_bytes((trained / "decoder.json").read_bytes().replace(b"\n", b"\r\n"))
    assert load_decoder(tmp_path / "copy").classes == ["no", "yes"]


def test_wrong_input_names_the_cause(tmp_path, trained, predict):
    save_raw(tmp_path / "a.fif", make_raw(["Fz", "Cz"]))
    assert "needs: Pz" in predict(trained, tmp_path / "a.fif", status=1).err
    assert "does not exist" in predict(trained, tmp_path / "b.fif", status=1).err
    assert "is not a decoder" in predict(tmp_path, tmp_path / "a.fif", status=1).err
    recording = trained.parents[1] / "eeg/a.fif"
    assert "is not replaced" in predict(trained, recording, "-o", recording, status=1).err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict MODEL FILE --seconds 100000", "at most 600 s of signal"),
        ("predict MODEL FILE --seconds 500", "a.fif is shorter than the 500 s"),
        ("predict MODEL FILE --seconds 500 --sliding", "a.fif is shorter than the 500 s"),
        ("predict MODEL FILE --seconds 0.001", "needs at least 0.1 s"),
        ("predict MODEL FILE --set interval=5000,5001", "reaches over 600 s"),
        ("predict MODEL FILE --step 1e308", "--step can be at most 600 s"),
        ("predict MODEL FILE --step 0.001", "less than one sample at 128 Hz"),
        ("stream MODEL --replay FILE --seconds 100000", "at most 600 s of signal"),
        ("stream MODEL --replay FILE --seconds 0.001", "needs at least 0.1 s"),
        ("stream MODEL --replay FILE --step 100000", "--step can be at most 600 s"),
        ("stream MODEL --replay FILE --step 1 --markers", "--step is for sliding windows"),
        ("record new --classes a b --replay FILE --lead-in 1e308", "--lead-in can be at most 600 s"),
    ],
)
def test_a_length_that_cannot_work_is_refused(knows_rest, tmp_path, monkeypatch, capfd, command, message):
    monkeypatch.chdir(tmp_path)
    paths = {"MODEL": knows_rest, "FILE": knows_rest.parents[1] / "eeg/a.fif"}
    assert main([str(paths.get(word, word)) for word in command.split()]) == 1
    assert message in capfd.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_imports_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "unspoken", command, "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and f"usage: unspoken {command}" in done.stdout
    assert not any(f" {name}" in done.stderr for name in ("torch", "numpy", "pydantic"))


def test_within_subject_ships_the_models_that_it_scored(tmp_path, predict):
    """The same rhythm means yes for one person and no for the other, so no model of both can tell them apart."""
    for name, hz in {"Ann": {"yes": 10, "no": 25}, "Bob": {"yes": 25, "no": 10}}.items():
        save_raw(tmp_path / f"eeg/{name}/a.fif", rhythm_raw(seed=len(hz) + hz["no"], hz=hz))
        save_raw(tmp_path / f"new/{name}/tuesday/b.fif", rhythm_raw(seed=hz["no"], hz=hz))
    changes = {"recipe": "bandpower-lda", "evaluate.protocol": "within_subject"}
    assert run_stages(tmp_path, OWN | changes, until("evaluate"))["accuracy"] == 1
    decoder = tmp_path / "models/decoder"
    shutil.copy(tmp_path / "new/Bob/tuesday/b.fif", tmp_path / "b.fif")
    for words, right in (
        (["new"], 1),
        (["new/Ann/tuesday/b.fif"], 1),
        (["b.fif", "--subject", "bob"], 1),
        (["b.fif", "--subject", "Ann"], 0),
    ):
        table = table_of(predict(decoder, tmp_path / words[0], *words[1:], "--format", "csv"))
        assert (table.label == table.predicted).mean() == right
    nobody = predict(decoder, tmp_path / "b.fif", "--format", "csv")
    assert len(table_of(nobody)) == 24 and "a model each for Ann, Bob" in nobody.err


def test_an_option_that_would_do_nothing_is_refused(tmp_path, trained, capfd):
    save_raw(tmp_path / "a.fif", rhythm_raw())
    assert main(["predict", str(trained), str(tmp_path / "a.fif"), "--epochs", "3"]) == 1
    assert main(["stream", str(trained), "--speed", "2"]) == 1
    said = capfd.readouterr().err
    assert "Add --adapt N" in said and "Add --replay FILE" in said
