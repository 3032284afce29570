"""The checks of live input, on scripted samples and time stamps: no stream, and no clock."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import fetch
from tests.sample_files import rhythm_raw
from unspoken.cli import main
from unspoken.datasets.formats.lsl_streams import Header
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.settings import Files
from unspoken.use.live import record, sources, stream
from unspoken.use.live.connection import Connection
from unspoken.use.live.health import Standard
from unspoken.use.live.source import Source
from unspoken.use.live.timing import arrival_rate, drops, lacks_samples, measure
from unspoken.use.live.windows import Window

SFREQ = 128
WAYS = ("exact", "jittered", "shared", "backdated")


def stamps_of(way, rate=SFREQ, seconds=10, packet=8, seed=0):
    """As senders stamp: by the device's clock; or on arrival, each sample, each packet, or each packet's last."""
    rng, times = np.random.default_rng(seed), np.arange(seconds * rate // packet * packet) / rate
    arrived = np.maximum.accumulate(times[packet - 1 :: packet] + rng.exponential(0.02, len(times) // packet))
    shared, places = np.repeat(arrived, packet), np.arange(len(times)) % packet
    jittered = times + rng.normal(0, 0.01, len(times))
    return dict(zip(WAYS, (times, jittered, shared, shared - (packet - 1 - places) / SFREQ), strict=True))[way]


def in_short_gaps(n_samples):
    """The 64% that are left."""
    return np.arange(n_samples) % 50 >= 18


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("packet", [1, 8, 32])
def test_jittered_or_chunked_stamps_raise_no_alarm(way, packet):
    for seed in range(4):
        stamps = stamps_of(way, packet=packet, seed=seed)
        for end in range(SFREQ, len(stamps), 96):
            assert abs(measure(stamps[:end], SFREQ).error) < 0.015
            assert not lacks_samples(stamps[:end], SFREQ, end - SFREQ, end)
        assert not len(drops(stamps, SFREQ))


@pytest.mark.parametrize("way", WAYS)
def test_a_wrong_rate_and_short_gaps_are_measured(way):
    for rate in (64, 256):
        assert measure(stamps_of(way, rate), SFREQ).error == pytest.approx(rate / SFREQ - 1, abs=0.04)
    assert measure(stamps_of(way)[in_short_gaps(1280)], SFREQ).error == pytest.approx(-0.36, abs=0.03)


def electrode_faults(x, sfreq, unit):
    standard = Standard(tuple(map(str, range(len(x)))), range(len(x)), sfreq, unit)
    return standard.health(SimpleNamespace(signal=x, margin=0, stamps=np.arange(x.shape[1]) / sfreq, start=0)).faults


def test_even_stamps_tell_a_loss_from_a_slow_rate():
    slow, lossy = measure(stamps_of("exact", 82), SFREQ), measure(stamps_of("exact")[in_short_gaps(1280)], SFREQ)
    assert (slow.rate, slow.lost, lossy.rate, lossy.lost) == pytest.approx((82, 0, SFREQ, 0.36), abs=0.02)


@pytest.mark.parametrize(("way", "n_lost"), [("exact", 6), ("jittered", 24), ("backdated", 32), ("shared", 48)])
def test_one_gap_spoils_only_its_own_window(way, n_lost):
    stamps = np.delete(stamps_of(way), slice(704, 704 + n_lost))
    spoilt = [start for start in range(0, 1024, SFREQ) if lacks_samples(stamps, SFREQ, start, start + SFREQ)]
    assert spoilt == [640] and measure(stamps, SFREQ).error == 0


def test_a_sender_that_stamps_by_counting_is_caught_by_its_pace(rng):
    moments = np.arange(0, 6, 0.1)
    late = moments + rng.uniform(0, 0.09, len(moments))
    assert arrival_rate(late, moments * 64, SFREQ) == pytest.approx(64, rel=0.05)
    assert arrival_rate(late, moments * SFREQ, SFREQ) is None
    assert arrival_rate(late + (moments > 4), moments * SFREQ, SFREQ) is None  # one stall
    window = Window(10 * rng.standard_normal((1, SFREQ)), 0, stamps=np.arange(SFREQ) / SFREQ)
    for arriving, in_real_time, problem in ((64, False, "wrong rate"), (256, False, ""), (256, True, "wrong rate")):
        assert Standard(("Cz",), [0], SFREQ, "uV", True, in_real_time).health(window, arriving).problem == problem


def test_channels_are_judged_against_each_other_and_all_at_once(rng):
    x = 10 * rng.standard_normal((4, SFREQ))
    assert list(electrode_faults(x * [[1], [0], [20], [1]], SFREQ, "uV")) == ["", "flat", "noisy", ""]
    frozen = np.where(np.arange(SFREQ) > 60, 4200.0, x)
    for signal, unit, fault in ((frozen, "uV", "flat"), (200 * x, "uV", "outsized"), (200 * x, "arbitrary", "")):
        assert set(electrode_faults(signal, SFREQ, unit)) == {fault}
    assert list(electrode_faults(0 * x[:1], SFREQ, "uV")) == ["flat"]


class Scripted(Source):
    def __init__(self, signal, stamps):
        super().__init__()
        self.chunks = (
            (signal.T[start : start + 16], stamps[start : start + 16]) for start in range(0, len(stamps), 16)
        )
        channels = [{"label": name, "type": "EEG", "unit": "uV"} for name in ("Fz", "Cz", "Pz")]
        self.header = Header("cap", "EEG", SFREQ, 3, is_text=False, channels=channels)

    def pull(self):
        for chunk in self.chunks:
            return chunk
        raise KeyboardInterrupt


@pytest.fixture
def scripted(monkeypatch):
    """Makes ``signal`` (µV) with its ``stamps`` the only stream. Returns the list of what is published."""

    def install(signal, stamps):
        published = []
        monkeypatch.setattr(sources, "open_source", lambda *_: Scripted(signal, stamps))
        for module in (record, stream):
            monkeypatch.setattr(module, "marker_outlet", lambda _: SimpleNamespace(push_sample=published.extend))
        monkeypatch.setattr("unspoken.use.live.headset.arrival_rate", lambda *_: None)
        return published

    return install


@pytest.mark.parametrize(("n_lost", "problem"), [(0, ""), (16, "missing samples"), (SFREQ, "missing samples")])
def test_a_trial_starts_at_its_go_signal_or_is_spoilt_by_a_loss_before_it(tmp_path, rng, monkeypatch, n_lost, problem):
    monkeypatch.setattr(time, "perf_counter", lambda: 101.5)
    stamps = 100 + np.delete(np.arange(8 * SFREQ), slice(SFREQ, SFREQ + n_lost)) / SFREQ
    with Connection(Scripted(10 * rng.standard_normal((3, len(stamps))), stamps)) as connection:
        connection.record(tmp_path, "Ann")
        start = connection.go(101.25)
        assert start == 1.25 * SFREQ and connection.keep(start, 1, "yes") is None
        for _ in range(20):
            connection.pull()
        assert connection.keep(start, 1, "yes") == problem


def spoilt_streams(signal):
    times, left = 1e6 + np.arange(signal.shape[1]) / SFREQ, in_short_gaps(signal.shape[1])
    return {
        "sound": (signal, times),
        "half": (signal[:, ::2], times[::2]),
        "double": (signal, times / 2),
        "gaps": (signal[:, left], times[left]),
        "flat": (0 * signal + 50, times),
    }


FAULTS = [("half", "wrong rate"), ("double", "wrong rate"), ("gaps", "missing samples"), ("flat", "flat signal")]


@pytest.mark.parametrize(("kind", "problem"), FAULTS)
def test_stream_withholds_its_decisions(trained, scripted, capfd, kind, problem):
    published = scripted(*spoilt_streams(1e6 * rhythm_raw(n_each=1).get_data())[kind])
    assert main(["stream", str(trained), "--format", "json"]) == 1
    output = capfd.readouterr()
    rows = [json.loads(line) for line in output.out.splitlines()]
    assert {(row["predicted"], row["confidence"], row["note"]) for row in rows} == {(None, None, problem)}
    assert published == [] and f"Not usable: {problem}" in output.err and "Warning: This decoder knows no" in output.err


def test_the_ways_out_of_a_wrong_rate(trained, scripted, capfd):
    signal, stamps = 1e6 * rhythm_raw(n_each=1).resample(256).get_data(), np.arange(6 * 256) / 256
    scripted(signal, stamps)
    assert main(["stream", str(trained)]) == 1 and "pass --set sfreq=256" in capfd.readouterr().err
    published = scripted(signal, stamps)
    assert main(["stream", str(trained), "--set", "sfreq=256", "--step", "1"]) == 0
    assert published[1:4:2] == list(rhythm_raw(n_each=1).annotations.description)
    assert "256.0 Hz (256 declared), 0% of the samples lost, 3 of 3 channels good" in capfd.readouterr().err
    published = scripted(signal, stamps)
    assert main(["stream", str(trained), "--unchecked"]) == 0 and published


def recorded(folder, *more):
    timing = ["--rest", "0.5", "--cue", "0.5", "--seconds", "1", "--lead-in", "2", "--trials", "2", "--seed", "0"]
    return main(["record", str(folder), "--classes", "yes,no", *timing, *more])


@pytest.mark.parametrize(("kind", "problem"), FAULTS)
def test_record_shows_no_cue_for_a_bad_stream(tmp_path, scripted, capfd, rng, kind, problem):
    scripted(*spoilt_streams(10 * rng.standard_normal((3, 40 * SFREQ)))[kind])
    assert recorded(tmp_path) == 1
    output = capfd.readouterr()
    assert output.out == "" and f"is not usable ({problem})" in output.err and "Saved" not in output.err
    assert ("--set sfreq" in output.err) == (problem == "wrong rate")
    assert list(tmp_path.rglob("*.*")) == []


def test_record_repeats_spoilt_trials_and_saves_rest_for_dataset_idle(tmp_path, scripted, capfd, rng):
    signal, times = 10 * rng.standard_normal((3, 60 * SFREQ)), np.arange(60 * SFREQ) / SFREQ
    signal[0, 3 * SFREQ :] = 0
    signal[:, (times > 8) & (times < 11)] = 0
    is_left = in_short_gaps(len(times)) | (times < 3) | (times > 6)
    scripted(signal[:, is_left], times := times[is_left])
    assert recorded(tmp_path) == 0
    said = capfd.readouterr().err
    assert "Saved 4 of 4 trials, and 2 of rest" in said and "Fz flat in 6 trials" in said
    assert "(missing samples)" in said.partition("Not saved")[2] and "(flat signal)" in said.partition("Not saved")[2]
    for start in (pd.read_csv(next(tmp_path.glob("*/*.tsv")), sep="\t").onset * SFREQ).round().astype(int):
        assert times[start + SFREQ] - times[start] == pytest.approx(1) and not 7.5 < times[start] < 10.5

    saved = np.asarray(read_recording(next(tmp_path.glob("*/*.vhdr")), Files()).eeg)
    assert np.isnan(saved[:, np.searchsorted(times, 9.5) + np.arange(-64, 64)]).all(axis=0).any()

    (words,), notes = fetch("files", tmp_path)
    assert sorted(words.table.label) == ["no", "no", "yes", "yes"] and "set dataset.idle to rest" in notes
    for idle in ("rest", "between"):
        table = fetch("files", tmp_path, {"dataset.idle": idle})[0][0].table
        assert list(table.label[table.idle]) == ["rest"] * 2 and list(table.label[~table.idle]) == list(
            words.table.label
        )
