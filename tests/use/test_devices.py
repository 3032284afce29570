"""What real senders put on Lab Streaming Layer, which conftest.py confines to loopback."""

import time
from uuid import uuid4

import numpy as np
import pytest
from mne_lsl import lsl
from numpy.testing import assert_allclose

from tests.sample_files import noise, pulses, unicorn
from unspoken.datasets.settings import Files
from unspoken.use.live import lsl as streams
from unspoken.use.live.headset import Headset
from unspoken.use.live.lsl import Inlet, find_stream

pytestmark = pytest.mark.xdist_group("lsl")  # only the newest outlet can be found, so they take turns
PATIENCE = 300  # seconds; it only ends a test that has failed


class Sender:
    def __init__(self, stream_type, n_channels, sfreq, dtype, *, markers=False):
        name = f"device-{uuid4().hex}"
        self.outlet = lsl.StreamOutlet(lsl.StreamInfo(name, stream_type, n_channels, sfreq, dtype, name))
        self.inlet = Inlet(find_stream(name, PATIENCE, markers=markers))
        assert self.outlet.wait_for_consumers(PATIENCE)

    def send(self, rows, stamps):
        for row, stamp in zip(rows, stamps, strict=True):
            self.outlet.push_sample(row if isinstance(row, list) else np.ascontiguousarray(row), float(stamp))


def received(pull, count):
    """The values and stamps of each pull, until ``count`` stamps have come."""
    parts, deadline = [], time.monotonic() + PATIENCE
    while sum(len(stamps) for _, stamps in parts) < count and time.monotonic() < deadline:
        parts.append(pull())
    return np.hstack([values for values, _ in parts]), np.concatenate([stamps for _, stamps in parts])


def test_a_unicorns_motion_sensors_are_no_eeg_and_its_counter_shows_a_loss():
    signal, sender = unicorn(900, gyro=10)[0], Sender("Data", 17, 250, "float64")
    signal = np.delete(signal, range(600, 650), axis=1)
    sender.send(signal.T, lsl.local_clock() + np.arange(850) / 250)
    headset = Headset(sender.inlet, Files(), PATIENCE)
    eeg, _ = received(headset.pull, 851)
    assert headset.channels == tuple("01234567") and np.flatnonzero(np.isnan(eeg[0])).tolist() == [600]
    assert_allclose(np.delete(eeg, 600, axis=1) + headset.offsets, signal[:8], atol=0.01)


def test_stamps_that_are_times_of_day_come_onto_the_markers_clock():
    sender = Sender("EEG", 2, 256, "float64")
    now = lsl.local_clock()
    sender.send(noise(4, 2), time.time() + np.arange(4) / 256)
    assert_allclose(received(sender.inlet.pull_signal, 4)[1], now + np.arange(4) / 256, atol=1)


MARKERS = {
    "OpenBCI": ("EEG", 250, "float64", pulses([1, 2, 2], 400, every=100, width=3)[:, None], np.arange(400) / 250),
    "Brain Products": ("Markers", 0, "string", [[code] for code in "102020"], [0.4, 0.42, 0.8, 0.82, 1.2, 1.22]),
    "Emotiv": ("Markers", 0, "float64", np.array([[1.7e9, code, 1.7e9 + 0.1] for code in (1, 2, 2)]), [0.4, 0.8, 1.2]),
}


@pytest.mark.parametrize("maker", MARKERS)
def test_only_the_cues_of_a_marker_stream_have_a_label(maker, monkeypatch):
    monkeypatch.setattr(streams, "MOST_SAMPLES", 17)  # so that a held code spans two pulls
    stream_type, sfreq, dtype, rows, seconds = MARKERS[maker]
    sender, now = Sender(stream_type, len(rows[0]), sfreq, dtype, markers=True), lsl.local_clock()
    sender.send(rows, now + np.array(seconds))
    labels, stamps = received(sender.inlet.pull_markers, len(rows))
    assert labels[labels != ""].tolist() == ["1", "2", "2"]
    assert_allclose(stamps[labels != ""] - now, [0.4, 0.8, 1.2], atol=0.002)


@pytest.mark.parametrize(
    ("name", "others"),
    [
        (None, [("obci_eeg2", "EEG", 1)]),
        ("Muse", [("Muse", "GYRO", 3), ("Muse", "PPG", 3)]),
        (None, [("a", "Data", 9)]),
    ],
)
def test_the_eeg_is_found_among_a_headsets_streams(monkeypatch, name, others):
    offered = [lsl.StreamInfo(*stream, 250, "float32", "") for stream in [*others, ("Muse", "EEG", 4)]]
    monkeypatch.setattr(lsl, "resolve_streams", lambda _: offered)
    assert find_stream(name, 0) is offered[-1]
