"""Over real Lab Streaming Layer, which conftest.py confines to loopback."""

import json
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_lsl import lsl
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import REPOSITORY, fetch, run_stages, until
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import RecipeClassifier, load_trials
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.use.live.lsl import Inlet, find_stream
from unspoken.use.live.record import cue_order
from unspoken.use.live.windows import Cutter

pytestmark = pytest.mark.xdist_group("lsl")  # only the newest outlet can be found, so they take turns
SFREQ = 128
PATIENCE = 300  # seconds; a test waits for events, and this only ends one that has failed


@contextmanager
def command(*arguments):
    words = [sys.executable, "-m", "unspoken", *map(str, arguments)]
    with subprocess.Popen(words, cwd=REPOSITORY, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(PATIENCE, process.kill)  # so that a wait for its next line cannot last for ever
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def wait_for(pipe, words):
    lines = []
    while words not in (line := pipe.readline()):
        assert line, "".join(lines)
        lines.append(line)


def heard(inlet, count):
    labels, deadline = [], time.monotonic() + PATIENCE
    while len(labels) < count and time.monotonic() < deadline:
        labels += inlet.pull_markers()[0]
        time.sleep(0.01)
    return labels


class FakeHeadset:
    """Sends volts, with a counter among the channels. Its first sample is stamped ``later`` seconds from now."""

    def __init__(self, name, source_id="", later=0):
        info = lsl.StreamInfo(name, "EEG", 4, SFREQ, "float64", source_id)
        info.set_channel_names(["Counter", "Pz", "Cz", "Fz"])
        info.set_channel_units("volts")
        self.outlet, self.sent = lsl.StreamOutlet(info), 0
        assert self.outlet.wait_for_consumers(PATIENCE)
        self.start = lsl.local_clock() + later

    def send(self, volts):
        places = self.sent + np.arange(volts.shape[1])
        self.outlet.push_chunk(np.ascontiguousarray(np.vstack([places, volts[::-1]]).T), self.start + places / SFREQ)
        self.sent += len(places)


def probabilities(path):
    return pd.read_csv(path).filter(like="p(")


def replay_and_predict(decoder, recording, folder, live=(), offline=()):
    arguments = ["stream", decoder, "--replay", recording, "--speed", 200, "-o", folder / "live.csv", *live]
    assert main(list(map(str, arguments))) == 0
    assert main(list(map(str, ["predict", decoder, recording, "-o", folder / "file.csv", *offline]))) == 0
    assert_allclose(probabilities(folder / "live.csv"), probabilities(folder / "file.csv"), atol=1e-4)
    return pd.read_csv(folder / "live.csv")


def test_a_replay_in_sliding_windows_agrees_with_predict(tmp_path, trained):
    save_raw(tmp_path / "a.fif", rhythm_raw(seed=3, n_each=3).resample(200))
    assert len(replay_and_predict(trained, tmp_path / "a.fif", tmp_path, offline=["--sliding"])) == 27


def test_a_duration_holds_however_much_signal_has_piled_up(tmp_path, trained):
    save_raw(tmp_path / "a.fif", rhythm_raw(seed=3, n_each=3))
    options = ["--replay", tmp_path / "a.fif", "--speed", 200, "--duration", 5, "-o", tmp_path / "live.csv"]
    assert main(list(map(str, ["stream", trained, *options]))) == 0
    assert list(pd.read_csv(tmp_path / "live.csv").onset) == list(np.arange(9) / 2)


def test_a_decoder_at_chance_names_no_class_live_unless_told_to(tmp_path, trained):
    decoder = load_decoder(trained)
    score = decoder.score.model_copy(update={"above_chance": False, "verdict_word": "chance"})
    save_decoder(tmp_path / "guessing", replace(decoder, score=score))
    save_raw(tmp_path / "a.fif", rhythm_raw(seed=3, n_each=3))
    options = ["--replay", tmp_path / "a.fif", "--speed", 200, "--duration", 5, "-o", tmp_path / "live.csv"]
    for flags in ([], ["--always-answer"]):
        assert main(list(map(str, ["stream", tmp_path / "guessing", *options, *flags]))) == 0
        rows = pd.read_csv(tmp_path / "live.csv")
        assert rows.confidence.notna().all() and rows.predicted.notna().any() == bool(flags)


@pytest.mark.slow
def test_each_subjects_first_recording_decodes_the_second_live(tmp_path, shared):
    seconds = {}
    for subject in sorted((shared / "ssvep-exo").glob("subject*"))[:3]:
        *first, _, seconds[subject.name] = sorted(subject.glob("*.fif"))
        (tmp_path / "first" / subject.name).mkdir(parents=True)
        for path in first:
            shutil.copy(path, tmp_path / "first" / subject.name)
    right = []
    for name, second in seconds.items():
        changes = {"recipe": "filterbank-tangent", "dataset.name": "ssvep-exo", "dataset.path": f"../first/{name}"}
        run_stages(tmp_path / name, changes | {"evaluate.folds": 2}, until("train"))
        live = replay_and_predict(tmp_path / name / "models/decoder", second, tmp_path / name, live=["--markers"])
        right += list(live.predicted == live.label)
    assert len(right) == 3 * 24 and np.mean(right) > 0.5


@pytest.mark.slow
def test_a_stream_is_decoded_published_and_survives_a_drop(trained):
    """liblsl discards what an inlet has not yet read when its source goes. So the headset goes only once a
    decision shows that all its samples were read."""
    name, raw = f"headset's {uuid4()}", rhythm_raw(seed=4)
    trials = {note["description"]: raw.get_data(tmin=note["onset"], tmax=note["onset"] + 1) for note in raw.annotations}
    options = ["--outlet", f"{name} out", "--step", 1, "--format", "json", "--wait", PATIENCE]
    with command("stream", trained, "--name", name, *options) as process:
        headset = FakeHeadset(name)
        decisions = Inlet(find_stream(f"{name} out", PATIENCE, markers=True))
        headset.send(trials["yes"])
        assert json.loads(process.stdout.readline())["predicted"] == "yes"
        del headset
        wait_for(process.stderr, "has dropped")
        headset = FakeHeadset(name, later=5)
        headset.send(trials["no"][:, :127])  # a window, with the sample that stands for the gap
        assert json.loads(process.stdout.readline())["note"] == "missing samples"
        headset.send(trials["no"])
        assert json.loads(process.stdout.readline())["predicted"] == "no"
        assert heard(decisions, 2) == ["yes", "no"]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0 and "is back" in process.stderr.read()


@pytest.mark.slow
def test_markers_from_another_process_give_the_decisions_of_the_file(tmp_path, trained):
    name, raw = f"rig {uuid4()}", rhythm_raw(seed=5, n_each=2)
    save_raw(tmp_path / "a.fif", raw)
    options = ["--markers", f"{name} cues", "--duration", 10, "-o", tmp_path / "live.csv", "--wait", PATIENCE]
    with command("stream", trained, "--name", name, *options) as process:
        cues = lsl.StreamOutlet(lsl.StreamInfo(f"{name} cues", "Markers", 1, 0.0, "string", name))
        assert cues.wait_for_consumers(PATIENCE)
        headset, volts = FakeHeadset(name), raw.get_data()
        for note in raw.annotations:  # each marker trails the start of its trial
            headset.send(volts[:, headset.sent : round((note["onset"] + 0.5) * SFREQ)])
            cues.push_sample([note["description"]], headset.start + note["onset"])
            headset.send(volts[:, headset.sent : round((note["onset"] + 1) * SFREQ)])
            assert f"cue: {note['description']}" in process.stdout.readline()
        headset.send(volts[:, headset.sent :])
        assert process.wait() == 0 and "knows no rest" not in process.stderr.read()
    assert main(list(map(str, ["predict", trained, tmp_path / "a.fif", "-o", tmp_path / "file.csv"]))) == 0
    assert_allclose(probabilities(tmp_path / "live.csv"), probabilities(tmp_path / "file.csv"), atol=0.02)
    assert list(pd.read_csv(tmp_path / "live.csv").predicted) == list(raw.annotations.description)


def test_fusion_gives_one_event_a_command_from_a_replay_as_from_the_file(tmp_path, knows_rest):
    save_raw(tmp_path / "a.fif", raw := rhythm_raw(seed=6, n_each=3))
    live = replay_and_predict(knows_rest, tmp_path / "a.fif", tmp_path, offline=["--sliding"])
    assert list(live.predicted) == list(raw.annotations.description)
    assert list(live.onset) == list(pd.read_csv(tmp_path / "file.csv").onset)


def test_a_missing_stream_is_explained(trained, capfd):
    assert main(["stream", str(trained), "--name", "absent", "--wait", "0.1"]) == 1
    assert 'No stream called "absent"' in capfd.readouterr().err


def test_a_killed_recording_keeps_its_finished_trials_and_the_pipeline_reads_them(tmp_path, rng):
    name, volts, classes = f"headset {uuid4()}", 1e-5 * rng.standard_normal((3, 60 * SFREQ)), ["да", 'a, "b"', "=1"]
    timing = ["--rest", 0.1, "--cue", 0.1, "--seconds", 0.25, "--lead-in", 0, "--seed", 1, "--wait", PATIENCE]
    timing += ["--rest-trials", 0, "--unchecked"]  # this headset keeps the pace of the recorder, and not of a clock
    with command("record", tmp_path, "--classes", *classes, "--name", name, "--subject", "../Ann", *timing) as process:
        headset = FakeHeadset(name, "serial")
        headset.send(volts[:, :SFREQ])
        for _ in range(3 * 7):  # each phase prints a line, and two seconds end it
            assert process.stdout.readline()
            headset.send(volts[:, headset.sent : headset.sent + 2 * SFREQ])
    (trials,), notes = fetch("files", tmp_path)
    events = pd.read_csv(next(tmp_path.glob("Ann/*.tsv")), sep="\t")
    assert list(trials.table.label[:6]) == cue_order(classes, 20, np.random.default_rng(1))[:6]
    assert (trials.channels, trials.sfreq, trials.unit, notes) == (("Pz", "Cz", "Fz"), SFREQ, "uV", "")
    for trial, start in zip(trials.data, (events.onset * SFREQ).round().astype(int), strict=True):
        assert_allclose(trial, 1e6 * volts[::-1, start : start + 32], atol=1e-3)


def test_a_whole_recording_from_a_replay(tmp_path, capfd):
    save_raw(tmp_path / "a.fif", rhythm_raw())
    timing = ["--rest", "0", "--cue", "0.05", "--seconds", "0.25", "--lead-in", "0", "--trials", "2"]
    assert (
        main(["record", str(tmp_path / "out"), "--classes", "yes,no", "--replay", str(tmp_path / "a.fif"), *timing])
        == 0
    )
    shown = re.findall(r"^(?:Trial \d of 4|Finished): (.*)", capfd.readouterr().out, re.MULTILINE)
    assert list(fetch("files", tmp_path / "out")[0][0].table.label) == shown[1:-1:3]
    assert shown[0::3] == ["(rest)"] * 4 + ["(done)"]
    assert main(["record", str(tmp_path), "--classes", "yes", "YES"]) == 1


@given(n_classes=st.integers(2, 6), n_trials=st.integers(1, 15), seed=st.integers(0, 99))
def test_cues_are_balanced_wherever_one_stops(n_classes, n_trials, seed):
    order = cue_order(list("abcdef"[:n_classes]), n_trials, np.random.default_rng(seed))
    assert set(Counter(order).values()) == {n_trials}
    counts = pd.get_dummies(order).cumsum()
    assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 2


@given(sizes=st.lists(st.integers(1, 150), min_size=1, max_size=12), step=st.integers(1, 20))
def test_windows_do_not_depend_on_how_the_samples_arrive(sizes, step):
    cutter, samples, windows = Cutter(2.0, 8, step), np.arange(float(sum(sizes))), []
    for chunk in np.split(samples, np.cumsum(sizes)[:-1]):
        cutter.add(chunk[None], chunk / 2)
        windows += [window.signal[0] for window in cutter.ready()]
    assert_array_equal(windows, [samples[start : start + 8] for start in range(0, len(samples) - 7, step)])


def test_a_one_hot_marker_stream_gives_its_channels_names():
    name = f"cues {uuid4()}"
    info = lsl.StreamInfo(name, "annotations", 2, 0.0, "float32", name)
    info.set_channel_names(["yes", "no"])
    outlet = lsl.StreamOutlet(info)
    inlet = Inlet(find_stream(name, PATIENCE, markers=True))
    assert outlet.wait_for_consumers(PATIENCE)
    for row in ([0, 1.5], [-1, 0]):
        outlet.push_sample(np.array(row, np.float32))
    assert heard(inlet, 2) == ["no", "yes"]
    inlet.close()


@pytest.mark.slow
def test_a_replay_adapts_and_gathers_evidence_as_predict_does(tmp_path, knows_rest):
    raw = rhythm_raw(seed=7, n_each=5, hz={"yes": 10, "no": 25, "rest": 0})
    save_raw(tmp_path / "a.fif", raw)
    gathering = ["--until", 0.95]
    live = replay_and_predict(knows_rest, tmp_path / "a.fif", tmp_path, ["--markers", *gathering], gathering)
    assert (live.predicted == live.label)[live.predicted.notna()].all() and live.repeats.notna().all()

    adapting = ["--markers", "--adapt", 9, "--save", tmp_path / "adapted", "-o", tmp_path / "adapting.csv"]
    assert main(list(map(str, ["stream", knows_rest, "--replay", tmp_path / "a.fif", "--speed", 200, *adapting]))) == 0
    table = pd.read_csv(tmp_path / "adapting.csv")
    assert list(table.note[:9]) == ["learnt from"] * 9 and list(table.predicted[9:]) == list(table.label[9:])
    assert load_decoder(tmp_path / "adapted").blend is not None


@pytest.mark.slow
def test_a_stream_of_muscle_is_recorded_as_muscle_and_decoded_by_its_own_names(tmp_path, rng, capfd):
    name, is_over = f"muscle {uuid4()}", threading.Event()
    info = lsl.StreamInfo(name, "EMG", 3, SFREQ, "float32", name)
    info.set_channel_names(["CH1", "CH2", "CH3"])

    def send():
        """With bursts on one channel, which in EEG would be faults."""
        outlet, start = lsl.StreamOutlet(info), lsl.local_clock()
        for first in range(0, PATIENCE * SFREQ, 8):
            if is_over.wait(max(start + (first + 8) / SFREQ - lsl.local_clock(), 0)):
                return
            counts = 2000 + rng.normal(0, [1000 if first % 32 else 3, 3, 3], (8, 3))
            outlet.push_chunk(counts.astype(np.float32), start + (first + np.arange(8)) / SFREQ)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        timing = ["--rest", "0", "--cue", "0.05", "--seconds", "0.5", "--lead-in", "0", "--trials", "3"]
        assert main(["record", str(tmp_path / "out"), "--classes", "yes,no", "--name", name, *timing]) == 0
        assert "dataset.signal to emg and files.unit to arbitrary" in capfd.readouterr().err
        with pytest.raises(UnspokenError, match=r"set dataset\.signal to emg"):
            load_trials("files", tmp_path / "out")
        trials = load_trials("files", tmp_path / "out", settings={"dataset.signal": "emg", "files.unit": "arbitrary"})
        assert trials.channels == ("EMG CH1", "EMG CH2", "EMG CH3")
        RecipeClassifier("bandpower-lda", calibrate=False).fit(trials).save(tmp_path / "decoder")
        options = ["--name", name, "--duration", "3", "-o", str(tmp_path / "live.csv")]
        assert main(["stream", str(tmp_path / "decoder"), *options]) == 0
    finally:
        is_over.set()
        sender.join()
    live = pd.read_csv(tmp_path / "live.csv")
    assert live.predicted.notna().any() and set(live.warning) == {"MUSCLE SIGNAL"}
