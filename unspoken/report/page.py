"""The report as one self-contained page, with its figures and tables beside it as files."""

from base64 import b64encode
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from unspoken.evaluate.verdict import format_p
from unspoken.report import prose
from unspoken.report.csv_export import csv_bytes
from unspoken.report.figures import draw_figures
from unspoken.report.results import Results
from unspoken.report.tables import build_tables
from unspoken.store import atomic

PERCENT = {
    "accuracy",
    "window_accuracy",
    "balanced_accuracy",
    "ci_low",
    "ci_high",
    "chance",
    "precision",
    "recall",
}
HEADINGS = {
    "bits_per_minute": "Bits a minute",
    "bits_per_trial": "Bits a trial",
    "ci_high": "to",
    "ci_low": "98% interval from",
    "f1": "F1",
    "mse": "Component MSE",
    "n_trials": "Trials",
    "n_units": "Units",
    "p_corrected": "Corrected p",
    "p_value": "p",
    "plane": "Time-frequency MSE",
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
    return f"{value:g}" if column in ("size", "snr_db") else f"{value:.2f}"


def _address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"


def write_report(results: Results, folder: Path) -> None:
    figures, tables = draw_figures(results), build_tables(results)
    sheets = {name: csv_bytes(table, results.mark) for name, table in tables.items()}
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"heading": heading, "cell": cell, "percent": "{:.1%}".format, "count": prose.count}
    templates.tests["numeric"] = pd.api.types.is_numeric_dtype
    page = templates.get_template("report.html").render(
        results=results,
        metrics=results.metrics,
        verdict=results.evaluation["verdict"],
        mark=results.mark,
        prose=prose,
        tables=tables,
        figures={name: _address(svg, "image/svg+xml") for name, svg in figures.items()},
        sheets={name: _address(sheet, "text/csv") for name, sheet in sheets.items()},
    )
    files = {f"figures/{name}.svg": svg for name, svg in figures.items()}
    files |= {f"tables/{name}.csv": sheet for name, sheet in sheets.items()}
    for name, content in (files | {"index.html": page.encode()}).items():
        with atomic(folder / name) as partial:
            partial.write_bytes(content)
