"""Writers of files in the data sets' layouts, from their published descriptions."""

import re
import struct
import zipfile

import mne
import numpy as np
import pandas as pd
from scipy.io import savemat

from unspoken.datasets.published import feis, karaone

KARAONE_CHANNELS = ["M1", *karaone.CHANNELS, "M2", "VEO", "HEO", "EKG", "EMG", "Trigger"]
PROMPTS = karaone.PHONEMES + karaone.WORDS


def write_coretto(path, codes):
    """``codes`` are (modality, stimulus, artefact). Sample t of channel c in row r is 1000 r + 100 c + t / 4096."""
    rows = 1000 * np.arange(len(codes))[:, None, None] + 100 * np.arange(6)[:, None] + np.arange(4096) / 4096
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"EEG": np.hstack([rows.reshape(len(codes), -1), codes])})


def zip_up(archive, members):
    archive.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(archive, "w") as file:
        for name, content in members.items():
            file.writestr(name, content)


def feis_table(labels, n_times=256, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(4200 + 10 * rng.standard_normal((len(labels) * n_times, 14)).round(3), columns=feis.CHANNELS)
    table.insert(0, "Epoch", np.repeat(range(len(labels)), n_times))
    table.insert(0, "Time:256Hz", 22 * table.Epoch + np.tile(np.arange(n_times) / 256, len(labels)))
    return table.assign(Label=np.repeat(labels, n_times), Stage="thinking", Flag="")


def write_feis(folder, phase, labels, **options):
    zip_up(folder / f"{phase}.zip", {f"{phase}.csv": feis_table(labels, **options).to_csv(index=False)})


def write_cnt(path, microvolts, names, sfreq, width, stated_samples=0):
    counts = np.round(microvolts.T / 0.05).astype(f"<i{width}")
    header = bytearray(900 + 75 * len(names))
    header[:11] = b"Version 3.0"
    struct.pack_into("<H", header, 370, len(names))
    struct.pack_into("<H", header, 376, sfreq)
    struct.pack_into("<i", header, 864, stated_samples)
    struct.pack_into("<i", header, 886, len(header) + counts.nbytes)
    struct.pack_into("<i", header, 894, 1)
    for place, name in enumerate(names):
        at = 900 + 75 * place
        header[at : at + len(name)] = name.encode()
        struct.pack_into("<ff", header, at + 19, np.cos(place) * (1 + place), np.sin(place) * (1 + place))
        struct.pack_into("<f", header, at + 59, 204.8)
        struct.pack_into("<f", header, at + 71, 0.05)
    path.write_bytes(header + counts.tobytes() + struct.pack("<Bll", 2, 0, 0))


def write_karaone(folder, labels=PROMPTS, width=4, seed=0):
    """A trial is 5 s of rest, 1 s of cue, 5 s of imagery and 1.5 s of speech, at levels 10, 20, 30 and 40 µV."""
    (folder / "kinect_data").mkdir(parents=True)
    edges, length = [0, 5000, 6000, 10950, 12500], 12500
    levels = np.tile(np.repeat([10.0, 20, 30, 40], np.diff(edges)), len(labels))
    signal = levels + np.random.default_rng(seed).standard_normal((len(KARAONE_CHANNELS), len(levels)), np.float32)
    signal[KARAONE_CHANNELS.index("HEO")] += 100
    write_cnt(folder / "Acquisition 232 Data.cnt", signal, KARAONE_CHANNELS, 1000, width)

    def cells(*phases):
        spans = [(n * length + edges[p] + 1, n * length + edges[p + 1]) for n in range(len(labels)) for p in phases]
        array = np.empty((1, len(spans)), object)
        array[0, :] = [np.array([span], float) for span in spans]
        return array

    speech = cells(1, 3)
    savemat(folder / "epoch_inds.mat", {"clearing_inds": cells(0), "thinking_inds": cells(2), "speaking_inds": speech})
    (folder / "kinect_data/labels.txt").write_text("\n".join(labels) + "\n")
    (folder / f"{folder.name}_p.txt").write_text("not the labels\n")


def cell_array(items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def write_xdf(path, streams, footer="<a>1</a>"):
    """Each of ``streams`` is (name, type, rate, stamps, rows of numbers or one text a stamp, *channels), where a
    channel is its name, or its XML. ``footer`` is the XML inside every footer."""

    def chunk(tag, body):
        return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, stamps, rows, *labels) in enumerate(streams, 1):
        is_text, key = isinstance(rows[0], str), struct.pack("<I", number)
        fields = [label if "<" in label else f"<label>{label}</label>" for label in labels]
        channels = "".join(f"<channel>{field}</channel>" for field in fields)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{1 if is_text else len(rows[0])}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
            f"{'string' if is_text else 'float32'}</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        cells = [bytes([1, len(row)]) + row.encode() if is_text else np.asarray(row, "<f4").tobytes() for row in rows]
        samples = b"".join(b"\x08" + struct.pack("<d", t) + cell for t, cell in zip(stamps, cells, strict=True))
        content += chunk(2, key + info.encode()) + chunk(3, key + b"\x04" + struct.pack("<I", len(rows)) + samples)
        content += chunk(4, key + struct.pack("<dd", stamps[0], 0)) + chunk(6, key + f"<info>{footer}</info>".encode())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def write_bdf(path, microvolts, names, sfreq, status):
    """Whole seconds of ``microvolts`` (n_channels, n_times), with BioSemi's line of trigger codes."""
    from edfio import Bdf, BdfSignal

    reach = (-(2**23), 2**23 - 1)
    signals = [BdfSignal(x, sfreq, label=n, physical_dimension="uV") for x, n in zip(microvolts, names, strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    Bdf([*signals, BdfSignal(status, sfreq, label="Status", physical_range=reach, digital_range=reach)]).write(path)


def write_edf(path, signals, seconds, annotations=(), pauses=None):
    """``signals`` by name, each at its own rate; those in whole numbers are stored as they are. ``annotations`` are
    (onset, duration, text) in the stored seconds. ``pauses`` gives the seconds that pass before a record."""
    import edfio

    form, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    reach = (-(2**23), 2**23 - 1) if path.suffix == ".bdf" else (-(2**15), 2**15 - 1)
    stored = [
        signal(x, len(x) / seconds, label=name, physical_dimension="uV")
        if (x % 1).any()
        else signal(x, len(x) / seconds, label=name, physical_range=reach, digital_range=reach)
        for name, x in signals.items()
    ]
    padding = edfio.EdfAnnotation(0, None, "x" * 30)  # room for longer times; it becomes empty below
    form(stored, annotations=[padding, *(edfio.EdfAnnotation(*row) for row in annotations)]).write(path)
    content = bytearray(path.read_bytes())
    content[192:197] = content[192:196] + (b"D" if pauses else b"C")
    header, width = int(content[184:192]), 3 if path.suffix == ".bdf" else 2
    size, before = (len(content) - header) // seconds, width * sum(map(len, signals.values())) // seconds
    for record in range(seconds):
        texts = slice(header + record * size + before, header + (record + 1) * size)
        late = sum(length for first, length in (pauses or {}).items() if first <= record)
        text = re.sub(rb"\+([\d.]+)", lambda time, late=late: b"+%.10g" % (float(time[1]) + late), content[texts])
        content[texts] = text.replace(b"+0\x14" + b"x" * 30 + b"\x14\0", b"").rstrip(b"\0").ljust(size - before, b"\0")
    path.write_bytes(content)


def write_eeglab(path, microvolts, events, epochs=None, tmin=0.0):
    """Fz and Cz at 100 Hz. ``events`` and ``epochs`` are lists of structs, and epochs lie along the last axis."""

    def structs(rows):
        array = np.empty(len(rows), [(name, object) for name in rows[0]])
        array[:] = [tuple(row.values()) for row in rows]
        return array

    n_times = microvolts.shape[1]
    content = {"data": microvolts.astype("f4"), "nbchan": 2, "pnts": n_times, "trials": len(epochs or [0])}
    content |= {"srate": 100.0, "xmin": tmin, "xmax": tmin + (n_times - 1) / 100, "event": structs(events)}
    content |= {"chanlocs": structs([{"labels": "Fz"}, {"labels": "Cz"}]), "epoch": structs(epochs) if epochs else []}
    savemat(path, {"EEG": content}, appendmat=False)


def unicorn(n_times, order="eeg accel gyro status", offset=2e5, gyro=0.5):
    """Eight electrodes, and the other signals that the headset sends with them. Also returns the electrodes' rows."""
    parts = {
        "eeg": offset + noise(8, n_times),
        "accel": np.array([[0], [1], [0]]) + noise(3, n_times, seed=1) / 3000,
        "still": np.array([[0], [1], [0]]) + np.zeros(n_times),
        "gyro": gyro * noise(3, n_times, seed=2) / 10,
        "status": np.array([np.full(n_times, 93.3), np.arange(n_times), np.ones(n_times)]),
    }
    owners = np.array([name for name in order.split() for _ in parts[name]])
    return np.vstack([parts[name] for name in order.split()]), np.flatnonzero(owners == "eeg")


def noise(*shape, seed=0):
    return (10 * np.random.default_rng(seed).standard_normal(shape)).round(2)


def pulses(codes, n_times, every=200, first=100, width=1):
    line = np.zeros(n_times)
    for place, code in enumerate(codes):
        line[first + place * every : first + place * every + width] = code
    return line


def make_raw(names=("Fz", "Cz", "Pz"), sfreq=128, labels=("yes", "no") * 4, duration=1.0, seed=0):
    """An event every 2 s from 1 s on, in noise of 10 µV."""
    n_times = round(sfreq * (2 * len(labels) + 2))
    signal = 1e-5 * np.random.default_rng(seed).standard_normal((len(names), n_times))
    raw = mne.io.RawArray(signal, mne.create_info(list(names), sfreq, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(1 + 2 * np.arange(len(labels)), duration, list(labels)))


def rhythm_raw(seed=0, n_each=12, hz=None):
    """As ``make_raw``, with a rhythm on two channels for the second after each event: 10 Hz for yes, 25 for no."""
    rng, hz = np.random.default_rng(seed), hz or {"yes": 10, "no": 25}
    raw = make_raw(labels=np.concatenate([rng.permutation(list(hz)) for _ in range(n_each)]), seed=seed + 100)
    for note in raw.annotations:
        samples = slice(round(128 * note["onset"]), round(128 * note["onset"]) + 128)
        rhythm = np.sin(2 * np.pi * (hz[note["description"]] * np.arange(128) / 128 + rng.random()))
        raw[1:, samples] = raw[1:, samples][0] + 3e-5 * rhythm
    return raw


def save_raw(path, raw):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


def write_somach(folder, n_each, labels=("UP", "DOWN"), seed=0):
    """A block whose classes come in a random order, two seconds apart. Each has a bump of its own sign and place."""
    rng = np.random.default_rng(seed)
    folder.mkdir(parents=True)
    for place, number in enumerate(rng.permutation(n_each * len(labels))):
        code, n_times = number % len(labels), rng.integers(200, 320)
        counts = 1900 + rng.normal(0, 20, (2, n_times))
        counts[code // 2 % 2, 50:150] += (-1) ** code * 300 * np.hanning(100)
        saved = pd.Timestamp("2026-02-11 15:00") + pd.Timedelta(hours=seed, seconds=2 * place)
        columns = {"Timestamp": 2000 * place + 4 * np.arange(n_times), "CH1": counts[0], "CH2": counts[1]}
        name = f"{labels[code]}_{number // len(labels) + 1:03d}_{saved:%Y%m%d_%H%M%S}.csv"
        table = pd.DataFrame(columns).astype(int).assign(Label=labels[code], Phase=folder.name)
        table.to_csv(folder / name, index=False)
