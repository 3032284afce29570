"""The page on which to look at the raw signal: one file, drawn by the browser."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from unspoken.core.arrays import ratio
from unspoken.core.names import natural_key
from unspoken.core.trials import MICROVOLTS
from unspoken.preprocess.clean import TRIALS_AT_ONCE
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.survey import Survey
from unspoken.report.advice import advice
from unspoken.report.rendering import template

MOST_SAMPLES = 8_000_000  # in all traces, at a byte each
HIGHEST_RATE, HIGHEST_HZ = 256, 130  # of the traces, and of the spectra


def _traces(survey: Survey, most_samples: int) -> dict[str, Any]:
    """Every trial if they fit; else half with faults and half without, each spread over the recordings."""
    stride = ceil(survey.raw.sfreq / HIGHEST_RATE)  # with no filter first, so that hum and spikes keep their size
    _, n_channels, n_times = survey.raw.data.shape
    room, is_bad = (
        max(most_samples // (n_channels * ceil(n_times / stride)), 2),
        ((survey.table.faults != "") | (survey.table.dropped != KEPT)).to_numpy(),
    )
    n_bad = min(is_bad.sum(), max(room // 2, room - (~is_bad).sum()))
    parts = ((np.flatnonzero(is_bad), n_bad), (np.flatnonzero(~is_bad), min(room - n_bad, (~is_bad).sum())))
    shown = np.sort(np.concatenate([rows[np.linspace(0, len(rows) - 1, n).astype(int)] for rows, n in parts]))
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


def _subject(survey: Survey, most_samples: int) -> dict[str, Any]:
    table, (hz, power) = survey.table, survey.spectra
    is_shown, floor = (hz > 0) & (hz <= HIGHEST_HZ), 1e-10 * (power.max() or 1)
    return {
        "name": table.subject[0],
        "unit": "µV" if survey.raw.unit == MICROVOLTS else "units",
        "seconds": survey.raw.data.shape[-1] / survey.raw.sfreq,
        "n_kept": int((table.dropped == KEPT).sum()),
        "n_repaired": int(((table.dropped == KEPT) & (table.faults != "")).sum()),
        "advice": list(advice(survey)),
        "mains": survey.mains[0],
        "channels": survey.channels.to_dict("records"),
        "classes": sorted(set(table.label), key=natural_key),
        "trials": [
            {"label": row.label, "recording": row.recording, "dropped": row.dropped, "faults": faults}
            | {"start": None if np.isnan(row.start) else round(row.start, 2)}
            for row, faults in zip(table.itertuples(), survey.faults, strict=True)
        ],
        "hz": hz[is_shown].round(2).tolist(),
        "decibels": (10 * np.log10(np.maximum(power[:, is_shown], floor))).round(1).tolist(),
        "traces": _traces(survey, most_samples),
    }


def check_page(surveys: Iterable[Survey], n_subjects: int, title: str, notes: Sequence[str]) -> tuple[bytes, list[str]]:
    """The page, and its advice as lines of text. One survey is held at a time."""
    subjects = [_subject(survey, MOST_SAMPLES // n_subjects) for survey in surveys]
    whom: dict[str, list[str]] = {}
    for subject in subjects:
        for text in subject["advice"]:
            whom.setdefault(text, []).append(subject["name"])
    lines = [f"{', '.join(names)}: {text}" if n_subjects > 1 else text for text, names in whom.items()]
    return template("check.html").render(title=title, notes=notes, advice=lines, subjects=subjects).encode(), lines
