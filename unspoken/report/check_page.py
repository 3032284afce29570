"""The page on which to look at the raw signal: one file, drawn by the browser."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil
from typing import Any
from urllib.parse import urlencode

import numpy as np

from unspoken.core.arrays import Array, ratio
from unspoken.core.names import natural_key
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import MICROVOLTS
from unspoken.preprocess.clean import TRIALS_AT_ONCE
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.survey import Survey
from unspoken.report.advice import ADVISERS, MEANINGS, MOST_NAMED, Advice, shown_name
from unspoken.report.rendering import template

MOST_SAMPLES = 8_000_000  # in all traces, at a byte each
HIGHEST_RATE, HIGHEST_HZ = 256, 130  # of the traces, and of the spectra
BYTES_A_LEVEL = 6  # of a spectrum, as text
Findings = dict[str, dict[str, str]]  # for each finding, the link into each subject who has it


def _held_trials(survey: Survey, room: int, linked: list[int]) -> Array:
    """Every trial if there is ``room``. Else half that stand out and half that do not, each spread over the
    recordings; and those that are ``linked`` from the advice."""
    bad, good = np.flatnonzero(survey.stands_out), np.flatnonzero(~survey.stands_out)
    n_bad = min(len(bad), max(room // 2, room - len(good)))
    parts = ((bad, n_bad), (good, min(room - n_bad, len(good))))
    spread = [rows[np.linspace(0, len(rows) - 1, n).astype(int)] for rows, n in parts]
    return np.unique(np.concatenate([*spread, np.array(linked, int)]))


def _traces(survey: Survey, most_samples: int, linked: list[int]) -> dict[str, Any]:
    stride = ceil(survey.raw.sfreq / HIGHEST_RATE)  # with no filter first, so that hum and spikes keep their size
    _, n_channels, n_times = survey.raw.data.shape
    shown = _held_trials(survey, max(most_samples // (n_channels * ceil(n_times / stride)), 2), linked)
    blocks = replace(survey.raw, extras={}).take(shown).in_blocks(TRIALS_AT_ONCE)
    x = np.concatenate([block.data[..., ::stride].astype(float) for block in blocks])
    is_there = np.isfinite(x)
    x = np.where(is_there, x, 0)
    x = np.where(is_there, x - ratio(x.sum(axis=-1, keepdims=True), is_there.sum(axis=-1, keepdims=True)), 0)
    # A square-root scale keeps the EEG visible in one byte beside a spike a hundred times its size.
    peaks = np.abs(x).max(axis=-1, keepdims=True)
    codes = np.where(is_there, np.round(127 * np.sign(x) * np.sqrt(ratio(np.abs(x), peaks))), -128).astype(np.int8)
    return {
        "trials": shown.tolist(),
        "length": x.shape[-1],
        "usual": float(np.median(x.std(axis=-1))) or 1.0,
        "peaks": b64encode(peaks.astype("<f4").tobytes()).decode(),
        "codes": b64encode(codes.tobytes()).decode(),
    }


def _measures(survey: Survey) -> dict[str, Any]:
    hz, power = survey.spectra
    is_shown, floor = (hz > 0) & (hz <= HIGHEST_HZ), 1e-10 * (power.max() or 1)
    return {
        "mains": survey.mains[0],
        "channels": survey.channels.drop(columns="channel").to_dict("list"),
        "hz": hz[is_shown].round(2).tolist(),
        "decibels": (10 * np.log10(np.maximum(power[:, is_shown], floor))).round(1).tolist(),
    }


def _recordings(survey: Survey, most_bytes: int) -> list[dict[str, Any]]:
    """Each has ``measures`` of its own if they fit, and if it is not the only one."""
    size = len(survey.recordings) * len(survey.raw.channels) * HIGHEST_HZ * BYTES_A_LEVEL
    measured = survey.recordings if len(survey.lasting) > 1 and size <= most_bytes else {}
    suspects: dict[str, dict[int, str]] = {name: {} for name in survey.lasting}
    for suspect in survey.suspects:
        suspects[suspect.recording][survey.raw.channels.index(suspect.channel)] = suspect.fault
    return [
        {"name": name, "suspects": faults, "measures": _measures(measured[name]) if name in measured else None}
        for name, faults in suspects.items()
    ]


def _subject(survey: Survey, most_samples: int, linked: list[int]) -> dict[str, Any]:
    """What check.js draws. It knows channels and recordings by their places."""
    table, channels = survey.table, survey.raw.channels
    trials = zip(table.itertuples(), table.recording.factorize()[0], survey.faults, survey.stands_out, strict=True)
    return {
        "name": table.subject[0],
        "unit": "µV" if survey.raw.unit == MICROVOLTS else "arbitrary units",
        "seconds": survey.raw.data.shape[-1] / survey.raw.sfreq,
        "n_kept": int((table.dropped == KEPT).sum()),
        "n_faulty": int(((table.dropped == KEPT) & (table.faults != "")).sum()),
        "channels": list(map(shown_name, channels)),
        "bridges": [list(map(channels.index, group)) for group in survey.bridges],
        "classes": sorted(set(table.label), key=natural_key),
        "trials": [
            {
                "label": row.label,
                "recording": int(recording),
                "start": None if np.isnan(row.start) else round(row.start, 2),
                "dropped": row.dropped,
                "faults": {channels.index(name): fault for name, fault in faults.items()},
                "stands_out": bool(stands_out),
            }
            for row, recording, faults, stands_out in trials
        ],
        "recordings": _recordings(survey, most_samples),
        "measures": _measures(survey),
        "traces": _traces(survey, most_samples, linked),
    }


def _link(survey: Survey, place: int, advice: Advice) -> str:
    """To what the ``advice`` is about, in the subject at that ``place``. The page's address counts from 1."""
    channel = {} if advice.channel is None else {"channel": survey.raw.channels.index(advice.channel) + 1}
    return "#" + urlencode({"subject": place + 1, "trial": advice.trial + 1, **channel, "show": advice.shown_in})


def _line(findings: Findings, remedy: str, n_subjects: int) -> str:
    texts = [f"{', '.join(links)}: {text}" if n_subjects > 1 else text for text, links in findings.items()]
    more = [f"The page has {len(texts) - MOST_NAMED} more of this kind."] if texts[MOST_NAMED:] else []
    return " ".join([*texts[:MOST_NAMED], *more, remedy])


def check_page(surveys: Iterable[Survey], n_subjects: int, title: str, notes: Sequence[str]) -> tuple[bytes, list[str]]:
    """The page, and its advice as lines of text, each remedy once. One survey is held at a time."""
    subjects, weighed, signal = [], [], SIGNALS["eeg"]
    for place, survey in enumerate(surveys):
        signal = survey.signal
        given = [(weight, advice) for weight, adviser in enumerate(ADVISERS) for advice in adviser(survey)]
        subjects.append(_subject(survey, MOST_SAMPLES // n_subjects, [advice.trial for _, advice in given]))
        weighed += [(weight, advice, subjects[-1]["name"], _link(survey, place, advice)) for weight, advice in given]
    remedies: dict[str, Findings] = {}
    for _, advice, name, link in sorted(weighed, key=lambda entry: entry[0]):
        remedies.setdefault(advice.remedy, {}).setdefault(advice.finding, {})[name] = link
    page = template("check.html").render(
        title=title, signal=signal, notes=notes, advice=remedies, subjects=subjects, most=MOST_NAMED, meanings=MEANINGS
    )
    return page.encode(), [_line(findings, remedy, n_subjects) for remedy, findings in remedies.items()]
