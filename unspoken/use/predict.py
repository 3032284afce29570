"""`unspoken predict`."""

import json
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import pandas as pd

from unspoken.core.files import atomic, sha256
from unspoken.core.parallel import one_thread
from unspoken.core.text import printable
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import KEPT
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.provenance import HeldOut
from unspoken.report.csv_export import csv_bytes
from unspoken.use.continuous import as_commands, step_of
from unspoken.use.decisions import doubts, mark
from unspoken.use.event_detection import Detections
from unspoken.use.grading import SEEN_IN_TRAINING, after_calibration, grade
from unspoken.use.matching import matched, mismatches
from unspoken.use.output import OUTPUT_VERSION, as_records, as_text, shown_columns
from unspoken.use.reading import Reader
from unspoken.use.requests import Decode, Predict
from unspoken.use.sitting import Sitting, check_save


def open_reader(request: Decode) -> Reader:
    if request.allow_code:
        sys.path.append(str(Path.cwd()))
    decoder = load_decoder(request.model, allow_code=request.allow_code)
    one_thread()  # as in the pipeline: more threads round differently, and are slower on so little work
    return Reader(decoder, dict(request.set), request.seconds, request.subject)


def _trials(reader: Reader, request: Predict) -> Iterator[Trials]:
    slides = request.slides
    if not slides and (subjects := reader.as_data_set(request.file)):
        yield from subjects
        return
    need_labels = bool(request.score or request.adapt)
    for item, subject in reader.recordings(request.file, need_events=need_labels):
        if not slides:
            if len(events := reader.usable_events(item)):
                events = reader.with_pauses(item, events) if need_labels else events
                yield reader.by_events(replace(item, events=events), subject)
                continue
            if need_labels:
                raise UnspokenError(
                    f"{item.recording.path} has no events of the classes. Leave out --score and --adapt."
                )
            reader.note("The recording has no events to decode at, so it is decoded in sliding windows.")
        elif request.score:
            reader.keep_commands(item, subject)
        yield from reader.sliding(item, subject, step_of(request))


def _matched_trials(reader: Reader, request: Predict) -> Iterator[Trials]:
    for trials in _trials(reader, request):
        reader.meet(trials.table.subject.iloc[0])
        for text in mismatches(reader.decoder, trials.sfreq, trials.unit):
            reader.note(text)
        yield matched(trials, reader.decoder, request.file, reader.seconds)


def _check(request: Predict) -> None:
    if request.save and request.until:
        raise UnspokenError("--save stores a score of single trials. Save without --until, and use it on the result.")
    check_save(request)


def _decided(reader: Reader, request: Predict) -> tuple[pd.DataFrame, Decoder]:
    """The decisions, and the decoder to save on request."""
    decoder, parts = reader.decoder, _matched_trials(reader, request)
    sitting = Sitting(decoder, request)
    if request.adapt == 0:
        sitting.session.preview(_matched_trials(reader, replace(request, score=False)))
    decisions = pd.concat([sitting.decide(part) for part in parts], ignore_index=True)
    if request.adapt and (decisions := after_calibration(decisions, decoder, request.adapt, request.file)).empty:
        raise UnspokenError(f"{request.file} has no trial left to decode after those. Adapt on fewer.")
    for text in sitting.notes():
        reader.note(text)
    return decisions, sitting.adapted() if request.save else decoder


def _formatted(
    kind: str,
    table: pd.DataFrame,
    decoder: Decoder,
    score: HeldOut | None,
    caught: Detections | None,
    warnings: list[str],
) -> bytes:
    if kind == "csv":
        return csv_bytes(table, mark(decoder))
    if kind == "table":
        return (as_text(table) + "\n").encode()
    content = {
        "format_version": OUTPUT_VERSION,
        "classes": decoder.classes,
        "held_out": decoder.score and decoder.score.model_dump(),
        "score": score and score.model_dump(),
        **({"commands": caught.figures()} if caught else {}),
        "warnings": warnings,
        "predictions": as_records(table, decoder),
    }
    return (json.dumps(content, indent=1) + "\n").encode()


def run(request: Predict) -> int:
    _check(request)
    with redirect_stdout(sys.stderr):  # what the libraries print must not spoil the output
        reader = open_reader(request)
        decisions, decoder = _decided(reader, request)

    if request.output and any(request.output.resolve() == path.resolve() for path in reader.files_read):
        raise UnspokenError(f"{request.output} is part of the recording. Give --output another name.")
    score, reasons = None, list[str]()
    shown, caught = as_commands(decisions, reader, request, score=request.score)
    if caught:
        was_seen = not set(map(sha256, reader.signal_files)).isdisjoint(decoder.training.sha256)
        reasons = [*caught.sentences(), *([SEEN_IN_TRAINING] if was_seen else [])]
    elif request.score or request.adapt:
        sums = set(map(sha256, reader.signal_files))
        score, reasons = grade(decisions, decoder, request.file, was_seen=not sums.isdisjoint(decoder.training.sha256))
    if request.save:
        learnt_from = {*decoder.training.sha256, *(sums if request.adapt else ())}
        training = decoder.training.model_copy(update={"sha256": sorted(learnt_from)})
        save_decoder(request.save, replace(decoder, score=score or decoder.score, training=training))

    ending = request.output.suffix.lower().lstrip(".") if request.output else ""
    kind = request.format or (ending if ending in ("csv", "json") else "table")
    warnings = doubts(decoder) + reader.warnings
    content = _formatted(kind, shown_columns(shown, decoder), decoder, score, caught, warnings + reader.notes)
    if request.output:
        with atomic(request.output) as partial:
            partial.write_bytes(content)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    # Last, so that a long table does not scroll them away.
    for line in [f"Note: {note}" for note in reader.notes] + [f"Warning: {doubt}" for doubt in warnings]:
        print(printable(line), file=sys.stderr)
    if lines := [score.verdict, *reasons] if score else reasons:
        print(*lines, sep="\n", file=sys.stdout if kind == "table" or request.output else sys.stderr)
    if decisions.confidence.isna().all() and (decisions.dropped != KEPT).any():
        raise UnspokenError(
            f"No trial of {request.file} could be decoded: {decisions.note[0]}. Try --set interval=A,B."
        )
    return 0
