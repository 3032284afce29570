"""The formats that MNE reads, continuous or in epochs."""

import html
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from unspoken.core.names import fold_case
from unspoken.core.text import decode
from unspoken.core.trials import Array
from unspoken.datasets.formats.amplitude import TO_MICROVOLTS
from unspoken.datasets.formats.brainvision import HEADERS, open_brainvision
from unspoken.datasets.formats.channel_types import CODES, is_marker, stated_type, types_as_stated
from unspoken.datasets.formats.clock import is_real_date
from unspoken.datasets.formats.cnt import open_cnt
from unspoken.datasets.formats.columns import is_chosen_marker, weigh_values
from unspoken.datasets.formats.contents import EEG, Contents, check_size, lay_end_to_end, make_events
from unspoken.datasets.formats.markers import marker_events, trigger_events, without_breaks
from unspoken.datasets.formats.stored import Signal, from_file, rescale
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

# MNE reads on after these warnings, and returns a part of the recording as if it were all of it.
CUT_SHORT = re.compile(r"Invalid tag with only|does not match the file size")
OUTSIDE = re.compile(r"Omitted (\d+) annotation")
NEEDS_PACKAGE = re.compile(r"the module (\w+).* is needed")
ALWAYS_MICROVOLTS = (".set", ".cnt", ".raw", ".mff", ".gdf")
SEEKABLE = (".edf", ".bdf", ".fif", ".eeg", ".fdt")
RECORDS_AT = slice(236, 244)  # in an EDF or BDF header; -1 means that the recorder never counted them


@contextmanager
def mne_errors(path: Path, notes: list[str]) -> Iterator[None]:
    """Turn MNE's errors, and its warnings of a file that is cut short, into ours."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield
        except UnspokenError:
            raise
        except Exception as error:  # MNE has no one error for a damaged file, or for a missing package
            needed = NEEDS_PACKAGE.search(str(error))
            if package := error.name if isinstance(error, ImportError) else needed and needed[1]:
                raise UnspokenError(
                    f"{path} needs the package {package}. Run: pip install 'unspoken[formats]'"
                ) from error
            if isinstance(error, FileNotFoundError):
                raise UnspokenError(f"{path} needs a further file ({error}). Put that beside it.") from error
            cause = str(error).strip().split("\n")[0] or type(error).__name__
            raise UnspokenError(
                f"{path} is damaged, cut short or not a {path.suffix} recording ({cause}). Copy or export it again."
            ) from error
    said = " ".join(str(warning.message) for warning in caught)
    if CUT_SHORT.search(said) and not _is_uncounted(path):
        raise UnspokenError(f"{path} is cut short: it holds less than its header says. Copy or export it again.")
    if outside := OUTSIDE.search(said):
        if path.suffix.lower() == ".vhdr" and int(outside[1]) > 1:  # its header gives no length
            raise UnspokenError(f"{path} is cut short: {outside[1]} markers lie beyond its data. Copy it again.")
        notes.append("Some events lie beyond the end of the signal, so the file may be cut short.")


def _is_uncounted(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(256)[RECORDS_AT].strip() in (b"-1", b"0")


def _open_edf(path: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw(path, encoding="latin1")  # which keeps the annotations' bytes as they are
    labels = sorted(set(raw.annotations.description))
    texts = decode("".join(f"{label}\x14" for label in labels).encode("latin1"), path).split("\x14")
    raw.annotations.rename(dict(zip(labels, texts, strict=False)))
    return raw


def _open(path: Path, notes: list[str]) -> mne.io.BaseRaw | mne.BaseEpochs:
    name = path.name.lower()
    if name.endswith(".cnt"):
        return open_cnt(path)
    if name.endswith(HEADERS):
        return open_brainvision(path, notes)
    if name.endswith((".raw", ".mff")):
        return mne.io.read_raw_egi(path)
    if name.endswith((".edf", ".bdf")):
        return _open_edf(path)
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if name.endswith(".set") and "number of trials" in str(error):
            return mne.io.read_epochs_eeglab(path)
        if name.endswith((".fif", ".fif.gz")) and "No raw data" in str(error):
            return mne.read_epochs(path, proj=False)
        raise


def events_file(path: Path) -> Path | None:
    """The file in which MNE keeps a FIF recording's events, if there is one."""
    for ending in (r"([_-]raw)?\.fif(\.gz)?$", r"\.fif(\.gz)?$"):
        if (beside := path.with_name(re.sub(ending, "-eve.fif", path.name))) != path and beside.is_file():
            return beside
    return None


def read_with_mne(path: Path, options: Files, types: Mapping[str, str] | None = None) -> Contents:
    """``types`` of the channels, by name, overrule the file's own."""
    notes: list[str] = []
    with mne_errors(path, notes):
        source = _open(path, notes)
        contents = from_mne(source, path, options, types)
    # MNE converts to volts. Undo that, so that files.unit always speaks of the numbers in the file.
    first_eeg = contents.names[contents.ch_types.index(EEG) if EEG in contents.ch_types else 0]
    stated = getattr(source, "_orig_units", {}).get(first_eeg, "V")
    contents.unit = (
        "uV" if path.suffix.lower() in ALWAYS_MICROVOLTS else {"µV": "uV", "uV": "uV", "mV": "mV"}.get(stated, "V")
    )
    rescale(contents.signal, TO_MICROVOLTS["V"] / TO_MICROVOLTS[contents.unit])
    if path.suffix.lower() in (".edf", ".bdf"):
        with path.open("rb") as file:
            if file.read(197).endswith(b"DF+D"):
                notes.append(
                    "The file allows pauses (EDF+D). It is read as continuous, so events after one would be misplaced."
                )
    contents.notes += notes
    beside = events_file(path)
    has_events = len(contents.annotations) or any(map(len, contents.markers.values()))
    if beside and not has_events and contents.epochs is None:
        with mne_errors(beside, contents.notes):
            samples, _, codes = mne.read_events(beside).T
        contents.markers[beside.name] = make_events((samples - source.first_samp) / contents.sfreq, 0.0, codes)
    return contents


def _signal(source: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> Signal:
    """Left in the file, where MNE reads a part of it at the cost of that part and with the values of the whole."""
    if isinstance(source, mne.BaseEpochs) or source.preload or Path(source.filenames[0]).suffix.lower() not in SEEKABLE:
        return source.get_data()
    header = source._raw_extras[0]
    if "n_samps" in header and "sel" in header and np.ptp(header["n_samps"][header["sel"]]):
        return source.get_data()  # an EDF of several rates, of which MNE would resample each part on its own

    def read(start: int, stop: int) -> Array:
        with mne_errors(path, []):
            return source.get_data(start=start, stop=stop)

    return from_file((len(source.ch_names), int(source.n_times)), read)


def from_mne(
    source: mne.io.BaseRaw | mne.BaseEpochs, path: Path, options: Files, types: Mapping[str, str] | None = None
) -> Contents:
    names, stated = list(source.ch_names), float(source.info["sfreq"])
    check_size(path, len(names), getattr(source, "n_times", None) or len(source.times))
    listed = {fold_case(name): kind for name, kind in (types or {}).items()}
    own = source.get_channel_types()
    format = path.name.lower().removesuffix(".gz").rpartition(".")[2].upper()
    kinds, sfreq = types_as_stated(names, own), options.sfreq or stated
    for place, name in enumerate(names):
        if kind := listed.get(fold_case(name)):
            kinds[place] = stated_type(name, kind)
    contents = Contents(format, _signal(source, path), names, kinds, sfreq, "V")
    if sfreq != stated:
        contents.notes.append(f"Read at the {sfreq:g} Hz of files.sfreq, although the file states {stated:g}.")
    if EEG not in kinds and own == [EEG] and not types:
        contents.ch_types = [EEG]
        contents.notes.append(f"The only channel is called {names[0]}; it is read as EEG.")
    if source.info["bads"]:
        contents.notes.append(f"Marked as bad in the file, and kept: {', '.join(source.info['bads'])}.")
    if (date := source.info["meas_date"]) and is_real_date(date.timestamp()):
        contents.began = date.timestamp() + getattr(source, "first_time", 0)
    if isinstance(source, mne.BaseEpochs):
        _add_epochs(contents, source, sfreq)
        return contents
    if not types:
        weigh_values(contents, named=True, is_typed=True)
    marking = [
        place
        for place, name in enumerate(names)
        if own[place] == "stim"
        or (is_marker(name) and not types)
        or is_chosen_marker(name, options)
        or contents.doubts.get(name) == CODES
    ]
    for place, values in zip(marking, contents.signal[marking], strict=True):
        codes = (values * _code_scale(values)).round()
        if own[place] == "stim":
            # BioSemi keeps the amplifier's state in the upper bits.
            contents.markers[names[place]] = trigger_events(
                codes.astype(int) & (0xFFFF if format == "BDF" else -1), sfreq
            )
        else:
            contents.markers[names[place]] = marker_events(codes, sfreq)
    stored, stretch = source.annotations, stated / sfreq
    contents.n_annotations = len(stored)
    labels = list(map(_unescaped, stored.description))
    events = make_events((stored.onset - source.first_time) * stretch, stored.duration * stretch, labels)
    contents.annotations = without_breaks(events, [contents.signal], sfreq, contents.notes)
    return contents


def _code_scale(values: Array) -> float:
    """MNE takes the codes of a channel that it does not know as a trigger line for microvolts."""
    return 1e6 if np.abs(values).max() < 0.1 else 1


def _add_epochs(contents: Contents, source: mne.BaseEpochs, sfreq: float) -> None:
    stretch, samples = source.info["sfreq"] / sfreq, source.events[:, 0]
    contents.signal, epochs = lay_end_to_end(contents.signal[:], sfreq, source.tmin * stretch)
    contents.epoch_delay = max(float(source.tmin) * stretch, 0.0)
    contents.in_order = bool(np.ptp(samples) >= len(samples))  # MNE numbers epochs that were made from an array
    if contents.in_order and contents.format == "FIF":  # EEGLAB's count as if the epochs lay end to end
        epochs["recorded"] = samples / float(np.ravel(source._raw_sfreq)[0]) * stretch + contents.epoch_delay
    labels = {code: _unescaped(label) for label, code in source.event_id.items()}
    contents.format, contents.epochs = f"{contents.format}, in epochs", epochs
    contents.annotations = make_events(epochs.onset, epochs.duration, [labels[c] for c in source.events[:, 2]])


def _unescaped(label: str) -> str:
    """MNE saves letters beyond Latin-1 to FIF as &#20320;, and does not read them back."""
    return re.sub(r"&#\d+;", lambda reference: html.unescape(reference[0]), label)
