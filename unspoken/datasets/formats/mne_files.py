"""The formats that MNE reads, continuous or in epochs."""

import html
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import mne
import numpy as np
from mne._fiff.open import _get_next_fname, fiff_open

from unspoken.core.names import fold_case
from unspoken.core.trials import Array
from unspoken.datasets.formats.amplitude import TO_MICROVOLTS
from unspoken.datasets.formats.brainvision import HEADERS, open_brainvision
from unspoken.datasets.formats.channel_types import CODES, is_marker, stated_type, types_as_stated, weigh_values
from unspoken.datasets.formats.clock import is_real_date
from unspoken.datasets.formats.cnt import open_cnt
from unspoken.datasets.formats.columns import is_chosen_marker
from unspoken.datasets.formats.contents import EEG, EMG, Contents, check_size, lay_end_to_end, make_events
from unspoken.datasets.formats.edf import finish_edf, is_uncounted, open_edf
from unspoken.datasets.formats.eeglab import add_event_fields
from unspoken.datasets.formats.markers import REMARK, add_line, mark_breaks, without_breaks
from unspoken.datasets.formats.stored import Signal, from_file, rescale
from unspoken.datasets.formats.timeline import find_counter, lost_by_counter
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

# MNE reads on after these warnings, and returns a part of the recording as if it were all of it.
CUT_SHORT = re.compile(r"Invalid tag with only|does not match the file size")
OUTSIDE = re.compile(r"Omitted (\d+) annotation")
NEEDS_PACKAGE = re.compile(r"the module (\w+).* is needed")
ALWAYS_MICROVOLTS = (".set", ".cnt", ".raw", ".mff", ".gdf")
SEEKABLE = (".edf", ".bdf", ".fif", ".eeg", ".fdt")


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
            package = error.name if isinstance(error, ImportError) else needed and needed[1]
            if package:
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
    if CUT_SHORT.search(said) and not is_uncounted(path):
        raise UnspokenError(f"{path} is cut short: it holds less than its header says. Copy or export it again.")
    outside = OUTSIDE.search(said)
    if outside:
        if path.suffix.lower() == ".vhdr" and int(outside[1]) > 1:  # its header gives no length
            raise UnspokenError(f"{path} is cut short: {outside[1]} markers lie beyond its data. Copy it again.")
        notes.append("Some events lie beyond the end of the signal, so the file may be cut short.")


def _open(path: Path, notes: list[str]) -> mne.io.BaseRaw | mne.BaseEpochs:
    name = path.name.lower()
    if name.endswith(".cnt"):
        return open_cnt(path)
    if name.endswith(HEADERS):
        return open_brainvision(path, notes)
    if name.endswith((".raw", ".mff")):
        return mne.io.read_raw_egi(path)
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if name.endswith(".set") and "number of trials" in str(error):
            return mne.io.read_epochs_eeglab(path)
        if name.endswith((".fif", ".fif.gz")) and "No raw data" in str(error):
            return mne.read_epochs(path, proj=False)
        raise


def later_parts(path: Path) -> list[Path]:
    """The files in which a FIF recording goes on. Each names the next, and MNE reads them all through the first."""
    parts = [path]
    with suppress(Exception), mne.use_log_level("error"):  # a damaged file is refused when it is read
        while path.name.lower().endswith((".fif", ".fif.gz")):
            file, tree, _ = fiff_open(parts[-1])
            with file:
                following = _get_next_fname(file, parts[-1], tree)
            if following is None or following in parts:
                break
            parts.append(following)
    return parts[1:]


def events_file(path: Path) -> Path | None:
    """The file in which MNE keeps a FIF recording's events, if there is one."""
    for ending in (r"([_-]raw)?\.fif(\.gz)?$", r"\.fif(\.gz)?$"):
        beside = path.with_name(re.sub(ending, "-eve.fif", path.name))
        if beside != path and beside.is_file():
            return beside
    return None


def read_with_mne(path: Path, options: Files, types: Mapping[str, str] | None = None) -> Contents:
    """``types`` of the channels, by name, overrule the file's own."""
    notes: list[str] = []
    with mne_errors(path, notes):
        edf = open_edf(path, options) if path.suffix.lower() in (".edf", ".bdf") else None
        source = edf.raw if edf else _open(path, notes)
        contents = from_mne(source, path, options, types)
        if edf:
            finish_edf(edf, contents, path)
        if path.suffix.lower() == ".set" and (options.label_column or contents.epochs is not None):
            add_event_fields(contents, path)
    # MNE converts to volts. Undo that, so that files.unit always speaks of the numbers in the file.
    first_eeg = contents.names[contents.ch_types.index(EEG) if EEG in contents.ch_types else 0]
    stated = getattr(source, "_orig_units", {}).get(first_eeg, "V")
    contents.unit = (
        "uV" if path.suffix.lower() in ALWAYS_MICROVOLTS else {"µV": "uV", "uV": "uV", "mV": "mV"}.get(stated, "V")
    )
    rescale(contents.signal, TO_MICROVOLTS["V"] / TO_MICROVOLTS[contents.unit])
    contents.notes += notes
    beside = events_file(path)
    has_events = len(contents.annotations) or any(map(len, contents.markers.values()))
    if beside and not has_events and contents.epochs is None:
        with mne_errors(beside, contents.notes):
            samples, _, codes = mne.read_events(beside).T
        contents.markers[beside.name] = make_events(contents.seconds_of(samples - contents.first_sample), 0.0, codes)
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
    names, stated, stored_types = list(source.ch_names), float(source.info["sfreq"]), source.get_channel_types()
    check_size(path, len(names), getattr(source, "n_times", None) or len(source.times))
    listed = {fold_case(name): ch_type for name, ch_type in (types or {}).items()}
    ch_types = [
        stated_type(name, listed[fold_case(name)]) if listed.get(fold_case(name)) else ch_type
        for name, ch_type in zip(names, types_as_stated(names, stored_types), strict=True)
    ]
    format = path.name.lower().removesuffix(".gz").rpartition(".")[2].upper()
    sfreq = options.sfreq or stated
    contents = Contents(format, _signal(source, path), names, ch_types, sfreq, "V")
    if sfreq != stated:
        contents.notes.append(f"The file is read at the {sfreq:g} Hz of files.sfreq, but it states {stated:g}.")
    if ch_types[0] not in (EEG, EMG) and stored_types == [EEG] and not types:
        contents.ch_types = [EEG]
        contents.notes.append(f"The only channel is called {names[0]}; it is read as EEG.")
    if source.info["bads"]:
        contents.notes.append(f"The file marks these channels as bad; they are kept: {', '.join(source.info['bads'])}.")
    date = source.info["meas_date"]
    if date and is_real_date(date.timestamp()):
        contents.began = date.timestamp() + getattr(source, "first_time", 0)
    if isinstance(source, mne.BaseEpochs):
        _add_epochs(contents, source, sfreq)
        return contents
    if not types:
        weigh_values(contents, named=True, is_typed=True)
    marking = [
        place
        for place, name in enumerate(names)
        if stored_types[place] == "stim"
        or (is_marker(name) and not types)
        or is_chosen_marker(name, options)
        or contents.doubts.get(name) == CODES
    ]
    counter = find_counter(contents)
    lost = np.zeros(0) if counter is None else lost_by_counter(contents.signal[counter])
    for place, values in zip(marking, contents.signal[marking], strict=True):
        add_line(contents, names[place], values, sfreq, is_trigger=stored_types[place] == "stim")
    # The file's events count its stored samples, so a loss is marked where it is, and moves nothing.
    mark_breaks(contents.signal, np.flatnonzero(lost) + 1, np.flatnonzero(lost) + 2, contents.notes)
    stored, stretch = source.annotations, stated / sfreq
    contents.n_annotations, contents.first_sample = len(stored), int(source.first_samp)
    labels = list(map(_unescaped, stored.description))
    events = make_events((stored.onset - source.first_time) * stretch, stored.duration * stretch, labels)
    if format == "CNT":  # Neuroscan's notes on the recording have the stimulus code 0
        events[REMARK] = events.label == "0"
    contents.annotations = without_breaks(events, contents.signal, sfreq, contents.notes)
    return contents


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
    for name, column in () if source.metadata is None else source.metadata.items():
        texts = [
            _unescaped(str(value)) if is_known else "" for value, is_known in zip(column, column.notna(), strict=True)
        ]
        contents.label_columns[str(name)] = make_events(epochs.onset, epochs.duration, texts)


def _unescaped(label: str) -> str:
    """MNE saves letters beyond Latin-1 to FIF as &#20320;, and does not read them back."""
    return re.sub(r"&#\d+;", lambda reference: html.unescape(reference[0]), label)
