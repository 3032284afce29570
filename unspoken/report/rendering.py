"""What the pages share: their templates, and how a table's headings and cells read."""

import re
from base64 import b64encode
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from unspoken.core.files import atomic
from unspoken.core.wording import count, without_dots
from unspoken.evaluate.verdict import format_p

PERCENT = {
    "accuracy",
    "window_accuracy",
    "balanced_accuracy",
    "balanced_chance",
    "leaky_accuracy",
    "ci_low",
    "ci_high",
    "chance",
    "behind_best",
    "difference",
    "precision",
    "recall",
    "inner_score",
    "confidence",
    "share",
    "plain_accuracy",
    "until",
    "answered",
    "adapted",
    "unadapted",
    "from_scratch",
    "score",
    "agreement",
    "weight",
    "own_score",
    "score_without",
}
HEADINGS = {
    "auc": "AUC",
    "leaky_accuracy": "If split by window (LEAKY)",
    "behind_best": "Behind the best",
    "ms_per_decision": "Decision (ms)",
    "training_seconds": "Training (s)",
    "bits_per_minute": "Bits a minute",
    "bits_per_trial": "Bits a trial",
    "ci_high": "to",
    "ci_low": "98% interval from",
    "f1": "F1",
    "high_hz": "to",
    "low_hz": "Hz from",
    "start": "Start (s)",
    "stop": "Stop (s)",
    "train_start": "Trained from (s)",
    "train_stop": "to",
    "test_start": "Tested from (s)",
    "test_stop": "to",
    "n_channels": "Electrodes",
    "mse": "Component MSE",
    "n_attempts": "Separate attempts",
    "n_tested": "Tested on",
    "n_trials": "Trials",
    "n_units": "Units",
    "p_corrected": "Corrected p",
    "p_value": "p",
    "plane": "Time-frequency MSE",
    "own_score": "Score alone",
    "score_without": "Score without it",
    "sha256": "SHA-256",
    "snr_db": "SNR (dB)",
    "window_accuracy": "By window",
    "with_eog_after": "after",
    "with_eog_before": "With the EOG, before",
    "within_class_after": "after",
    "within_class_before": "Within a class, before",
}


def heading(column: str) -> str:
    return HEADINGS.get(column, column[0].upper() + column[1:].replace("_", " "))


def cell(value: object, column: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if column in ("channel", "channels", "bad_channels"):
        return without_dots(str(value))
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int | np.integer) else str(value)
    if np.isnan(value):
        return ""
    if column in PERCENT:
        return f"{value:.1%}"
    if column.startswith("p_"):
        return format_p(value).removeprefix("p ").removeprefix("= ")
    if column in ("mse", "plane") or column.endswith(" Hz"):
        return f"{value:.1e}"
    if column in ("ms_per_decision", "training_seconds", "repeats", "seconds"):
        return f"{value:.1f}"
    is_exact = column in ("size", "snr_db", "low_hz", "high_hz") or column.endswith(("start", "stop"))
    return f"{value:g}" if is_exact else f"{value:.2f}"


def commands(text: str) -> str:
    """``text`` as HTML, with the commands that it gives in backticks as code."""
    return re.sub(r"`(unspoken [^`]*)`", r"<code>\1</code>", escape(text))


def address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"


def template(name: str) -> Template:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"heading": heading, "cell": cell, "percent": "{:.1%}".format, "count": count}
    templates.filters["commands"] = commands
    templates.tests["numeric"] = pd.api.types.is_numeric_dtype
    return templates.get_template(name)


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        with atomic(folder / name) as partial:
            partial.write_bytes(content)
