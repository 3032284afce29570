"""Decisions as text for a terminal, as CSV and as JSON, and the warnings that go with them."""

from typing import Any

import pandas as pd

from unspoken.core.text import printable
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import probability_names
from unspoken.report.csv_export import csv_bytes, mark_of

OUTPUT_VERSION = 1


def doubts(decoder: Decoder) -> list[str]:
    """Why this decoder's decisions should not be trusted, if there is a reason."""
    score = decoder.score
    if score is None:
        return ["This decoder has no held-out score, so it may be no better than chance. --score grades it."]
    reasons = []
    if not score.above_chance:
        reasons.append(
            f"This decoder was not above chance on held-out trials ({score.accuracy:.1%}, where chance is "
            f'{score.chance:.1%}; "{score.verdict}"). Treat its decisions as guesses.'
        )
    if decoder.refusal:
        reasons.append("Because of that verdict it names no class, unless you add --always-answer or --score.")
    if score.simulated:
        reasons.append("This decoder was trained on simulated data, which says nothing of anyone's brain.")
    return reasons


def shown_columns(decisions: pd.DataFrame, decoder: Decoder) -> pd.DataFrame:
    names = ["trial", "onset", "label", "predicted", "confidence", *probability_names(decoder.classes), "note"]
    return decisions.reindex(columns=[*names, *decisions.columns.intersection(["repeats"])])


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.3f}" if isinstance(value, float) else printable(value)


def as_text(table: pd.DataFrame) -> str:
    """Without the columns that are empty."""
    if table.empty:
        return "No command was given."
    if table.trial.str.rpartition("/")[0].nunique() == 1:  # all of one recording
        table = table.assign(trial=table.trial.str.rpartition("/")[2])
    if "repeats" in table:
        table = table.assign(repeats=table.repeats.map("{:.3g}".format, na_action="ignore"))
    cells = table.map(_cell).rename(columns=printable)
    lines = cells.loc[:, (cells != "").any() | (cells.columns == "predicted")].to_string(index=False).splitlines()
    return "\n".join(line.rstrip() for line in lines)


def as_records(table: pd.DataFrame, decoder: Decoder) -> list[dict[str, Any]]:
    names = probability_names(decoder.classes)
    records = []
    for row in table.to_dict("records"):
        record = {str(key): None if pd.isna(value) or value == "" else value for key, value in row.items()}
        probabilities = dict(zip(decoder.classes, (record.pop(name) for name in names), strict=True))
        records.append(record | {"probabilities": probabilities})
    return records


def as_csv(table: pd.DataFrame, decoder: Decoder, *, header: bool = True) -> bytes:
    """The doubts about the decoder go into a column, so that no copied row loses them."""
    score = decoder.score
    marks = [decoder.training.signal.mark]
    if score:
        marks += [
            mark_of(simulated=score.simulated, leaky=score.leaky),
            "" if score.above_chance else "NOT ABOVE CHANCE",
        ]
    return csv_bytes(table, ", ".join(filter(None, marks)), header=header)
