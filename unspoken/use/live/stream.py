"""`unspoken stream`."""

import json
import sys
import time
from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import islice
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.channels import plain_name
from unspoken.core.outputs import DECISIONS, write_file
from unspoken.core.text import printable
from unspoken.core.trials import Trials, trial_table
from unspoken.core.wording import count, listing
from unspoken.datasets.source import since_last_gap
from unspoken.errors import UnspokenError
from unspoken.preprocess.rejection import KEPT, TOO_MANY
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session
from unspoken.use.decoding import (
    check_not_read,
    check_outputs,
    decoder_to_save,
    open_reader,
    open_session,
    save_adapted,
    session_notes,
)
from unspoken.use.live.feed import LAST_MARKER_SECONDS, feed
from unspoken.use.live.headset import SIZING_SECONDS, Headset
from unspoken.use.live.health import WITHHELD, Standard
from unspoken.use.live.lsl import Inlet, find_stream, library, marker_outlet, say
from unspoken.use.live.monitor import Monitor
from unspoken.use.live.replay import Replay
from unspoken.use.live.windows import Cutter, Window
from unspoken.use.matching import matched, mismatches, named_as_trained, needed_channels
from unspoken.use.output import as_csv, as_records, doubts, shown_columns
from unspoken.use.reading import Reader, step_samples
from unspoken.use.requests import Stream
from unspoken.use.rest import NONE_FIRED, commands_among, trigger_for, with_pauses

COMMANDS_WAIT = 2.0  # seconds for which a window may wait its turn, since skipping it could miss a command


def _warm_up(decoder: Decoder, seconds: float) -> None:
    """The first decision loads and compiles, which must not happen while the signal is running."""
    channels = needed_channels(decoder)
    noise = np.random.default_rng(0).standard_normal((1, len(channels), round(seconds * decoder.sfreq)))
    trial = Trials(noise, trial_table("", [""]), decoder.sfreq, channels, extras={"eog": noise[:, :1]})
    Session(decoder).predict_proba(trial)


def _as_trial(window: Window, number: int, headset: Headset, reader: Reader) -> Trials:
    table = trial_table(reader.speaker, [window.label], recording=headset.name, order=np.array([number]))
    before, signal = np.split(window.signal[None], [round(reader.margin * headset.sfreq)], axis=2)
    eeg, eog = np.split(signal, [len(headset.channels)], axis=1)
    margin = {"margin": since_last_gap(before[:, : len(headset.channels)])} if before.size else {}
    trial = Trials(
        eeg,
        table.assign(onset=window.onset),
        headset.sfreq,
        headset.channels,
        headset.unit,
        ({"eog": eog} if eog.size else {}) | margin,
    )
    return matched(trial, reader.decoder, headset.name, reader.span)


def _decided(window: Window, number: int, monitor: Monitor, reader: Reader, session: Session) -> pd.DataFrame:
    """A window that fails the checks reaches the session without its signal, so that nothing is learnt from it."""
    problem = monitor.judge(window).problem
    if problem:
        window = replace(window, signal=np.full_like(window.signal, np.nan))
    if (session.adapt and session.adapt.count) or session.attempts:  # these go by the markers' classes
        window = replace(window, label=reader.class_of(window.label) or window.label)
    decision = session.decide(_as_trial(window, number, monitor.headset, reader))
    if decision.dropped.iloc[0] == TOO_MANY and not monitor.unchecked:
        return decision.assign(predicted="")
    return decision.assign(dropped=problem, note=problem) if problem else decision


def _lines(kind: str, decision: pd.DataFrame, decoder: Decoder, *, is_first: bool) -> bytes:
    """``decision`` has one row, or none."""
    table = shown_columns(decision, decoder)
    if kind == "csv":
        return as_csv(table, decoder, header=is_first) if is_first or len(table) else b""
    if kind == "json":
        return b"".join(json.dumps(record).encode() + b"\n" for record in as_records(table, decoder))
    if decision.empty:
        return b""
    row = decision.iloc[0]
    width = max(map(len, decoder.classes))
    share = "" if np.isnan(row.confidence) else f"{row.confidence:4.0%} {'#' * round(20 * row.confidence):20}"
    cue = f"cue: {row.label}  " if row.label else ""
    cue += f"repeats: {row.repeats:.3g}  " if pd.notna(row.get("repeats")) else ""
    line = f"{row.onset:8.2f} s  {row.predicted or '-':{width}}  {share}  {cue}{row.note}"
    return printable(line).rstrip().encode() + b"\n"


def _log(path: Path, lines: bytes, *, is_first: bool) -> None:
    """An earlier output stays until there is a first decision to put in its place."""
    if is_first:
        write_file(path, lines, DECISIONS)
    else:
        with path.open("ab") as file:
            file.write(lines)


def _replay(reader: Reader, path: Path, request: Stream) -> Replay:
    (item, reader.subject), *others = islice(reader.recordings(path, need_events=request.markers == ""), 2)
    check_not_read(request, reader)
    if others:
        raise UnspokenError(f"{path} holds several recordings. Name one of them for --replay.")
    if item.recording.eeg.shape[1] < max(reader.span, SIZING_SECONDS) * item.sfreq:
        raise UnspokenError(f"{path} is too short for a decision. Replay a longer recording.")
    events = reader.with_classes(item.events)
    item = replace(item, events=with_pauses(reader, item, events) if request.adapt else events)
    signal = reader.options().signal
    return Replay(item, request.speed or 1.0, request.wait, with_markers=request.markers == "", signal=signal)


def _monitor(headset: Headset, reader: Reader, request: Stream) -> Monitor:
    length, offset, margin = (round(seconds * headset.sfreq) for seconds in (reader.span, reader.offset, reader.margin))
    step = step_samples(request.step_seconds, headset.sfreq) if request.slides else None
    cutter = Cutter(headset.sfreq, length, step, offset, margin)
    names = list(map(plain_name, named_as_trained(headset.channels, reader.decoder)))
    needed = needed_channels(reader.decoder)
    places = [names.index(plain_name(name)) for name in needed]
    repairs = reader.decoder.recipe.preprocess.repair
    standard = Standard(needed, places, headset.sfreq, headset.unit, repaired=repairs, signal=headset.signal)
    return Monitor(headset, cutter, standard, unchecked=request.unchecked)


def _announce(headset: Headset, reader: Reader, outlet: str) -> None:
    silence = np.zeros(
        (len(headset.places), round(reader.margin * headset.sfreq) + round(reader.span * headset.sfreq)), np.float32
    )
    _as_trial(Window(silence, 0), 0, headset, reader)  # raises if channels are missing
    reader.meet(reader.speaker)
    for note in reader.notes + mismatches(reader.decoder, headset.sfreq, headset.unit):
        say(f"Note: {note}")
    for doubt in doubts(reader.decoder) + reader.warnings:
        say(f"Warning: {doubt}")
    say(f"Publishing decisions as the marker stream {outlet}. Ctrl-C stops.")


def _close(session: Session, request: Stream, outcomes: Counter[str], n_commands: int | None, name: str) -> None:
    """``outcomes`` counts the windows by why they were dropped."""
    gave = "" if n_commands is None else f", which gave {count(n_commands, 'command')}"
    say(f"Stopped after {outcomes.total():,} decisions{gave}.")
    unusable = [f"{n:,} ({problem})" for problem, n in outcomes.most_common() if problem != KEPT]
    if unusable:
        say(f"Not usable: {listing(unusable)}.")
    if n_commands == 0 and outcomes[KEPT] and not request.until:
        say(f"Note: {NONE_FIRED}")
    for note in session_notes(session, request):
        say(f"Note: {note}")
    if request.save:
        save_adapted(request.save, decoder_to_save(session, request))
        say(f"The adapted decoder is {request.save}.")
    if not outcomes[KEPT] and any(outcomes[problem] for problem in WITHHELD):
        raise UnspokenError(f"No window of {name} was usable. Mend the signal; --unchecked decodes it as it is.")


def run(request: Stream) -> int:
    if request.speed and not request.replay:
        raise UnspokenError("--speed says how fast a recording is replayed. Add --replay FILE, or leave it out.")
    library()
    if request.markers == "" and not request.replay:
        raise UnspokenError("--markers needs the marker stream's name, unless a file is replayed.")
    check_outputs(request)
    reader = open_reader(request)
    decoder = reader.decoder
    session = open_session(decoder, request)
    trigger = trigger_for(reader, request, slides=request.slides)
    _warm_up(decoder, reader.span)
    markers = Inlet(find_stream(request.markers, request.wait, markers=True)) if request.markers else None
    replay = _replay(reader, request.replay, request) if request.replay else None
    inlet = replay.inlet if replay else Inlet(find_stream(request.name, request.wait, signal=reader.options().signal))
    markers = markers or (replay.markers if replay else None)
    outlet = marker_outlet(request.outlet)
    outcomes = Counter[str]()
    n_commands = 0
    with replay or nullcontext(), suppress(KeyboardInterrupt):
        headset = Headset(inlet, replay.options if replay else reader.options(), request.wait, is_replay=bool(replay))
        _announce(headset, reader, request.outlet)
        monitor = _monitor(headset, reader, request)
        n_waiting = ceil(COMMANDS_WAIT / request.step_seconds) if trigger else 1
        for number, window in enumerate(feed(monitor, markers, replay, request.duration or np.inf, n_waiting)):
            decision = _decided(window, number, monitor, reader, session)
            outcomes.update(decision.dropped)
            shown = trigger.events(decision) if trigger else decision
            for label in commands_among(shown, decoder):
                outlet.push_sample([label])
                n_commands += 1
            sys.stdout.buffer.write(_lines(request.format, shown, decoder, is_first=not number))
            sys.stdout.buffer.flush()
            if request.output:
                _log(request.output, _lines("csv", shown, decoder, is_first=not number), is_first=not number)
        time.sleep(LAST_MARKER_SECONDS)
    _close(session, request, outcomes, n_commands if trigger else None, inlet.info.name)
    return 0
