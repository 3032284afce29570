"""A table for the terminal, and as files for a spreadsheet, for Markdown and for LaTeX."""

import re

import pandas as pd

from unspoken.core.text import printable
from unspoken.report.csv_export import csv_bytes
from unspoken.report.rendering import cell, heading

# The columns of comparisons that no report has.
PERCENT = {"subject_difference", "published", "paper_split", "leaky_split", "clean_split"}
HEADINGS = {
    "dataset": "Data set",
    "n_datasets": "Data sets",
    "n_subjects": "Subjects",
    "subject_difference": "Over subjects",
    "p_subjects": "p over subjects",
    "p_subjects_corrected": "Corrected p over subjects",
    "paper_split": "Ours, the paper's split",
    "leaky_split": "Ours, the paper's split (LEAKY)",
    "clean_split": "Ours, a clean split",
}
ROWS_A_PAGE = 40
NUMBER = re.compile(r"(< )?[-\d.,e%]*")
IN_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # which the \\ of the row before would take for its own
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With headings and cells as people read them."""
    return pd.DataFrame(
        {
            HEADINGS.get(name) or heading(name): [
                cell(value, "accuracy" if name in PERCENT else name) for value in column
            ]
            for name, column in table.items()
        }
    )


def are_numbers(text: pd.DataFrame) -> list[bool]:
    """For each column."""
    return [all(map(NUMBER.fullmatch, column)) for _, column in text.items()]


def _lines(text: pd.DataFrame) -> list[list[str]]:
    return [list(map(printable, line)) for line in (text.columns, *text.to_numpy())]


def for_terminal(text: pd.DataFrame) -> str:
    lines = _lines(text)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    layout = "  ".join(f"{{:{'<>'[right]}{width}}}" for right, width in zip(are_numbers(text), widths, strict=True))
    return "\n".join(layout.format(*line).rstrip() for line in lines)


def markdown(text: pd.DataFrame, caption: str) -> str:
    def escaped(words: str) -> str:
        return re.sub(r"[\\|*_`<\[&~]", r"\\\g<0>", words)

    head, *rows = (f"| {' | '.join(map(escaped, line))} |" for line in _lines(text))
    rule = "".join("|--:" if right else "|---" for right in are_numbers(text)) + "|"
    return "\n".join([head, rule, *rows, "", escaped(printable(caption)), ""])


def latex(text: pd.DataFrame, caption: str) -> str:
    """A table that is wider than the page shrinks to fit, and a longer one goes on in further floats."""
    head, *rows = (" & ".join(words.translate(IN_LATEX) for words in line) + r" \\" for line in _lines(text))
    alignment = "".join("lr"[right] for right in are_numbers(text))
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for start in range(0, max(len(rows), 1), ROWS_A_PAGE):
        lines += [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{'Continued. ' * bool(start)}{printable(caption).translate(IN_LATEX)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", head, r"\midrule", *rows[start : start + ROWS_A_PAGE], r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join([*lines, ""])


def table_files(name: str, table: pd.DataFrame, text: pd.DataFrame, caption: str, mark: str) -> dict[str, bytes]:
    """The CSV has the ``table``'s plain values, and the others its ``text``. All carry the ``mark``."""
    caption = f"{mark}. {caption}" if mark else caption
    return {
        f"tables/{name}.csv": csv_bytes(table, mark),
        f"tables/{name}.md": markdown(text, caption).encode(),
        f"tables/{name}.tex": latex(text, caption).encode(),
    }
