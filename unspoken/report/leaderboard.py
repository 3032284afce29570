"""A comparison in sentences, as a page, and as files of its figures and tables."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import floor, log2
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from unspoken.core.exhibit import Exhibit
from unspoken.core.figures.drawing import house_style, to_svg
from unspoken.core.outputs import LEADERBOARD, write_folder
from unspoken.core.text import printable
from unspoken.core.wording import count, listing
from unspoken.evaluate.comparison.standings import Standings
from unspoken.evaluate.scoring.significance import ALPHA, are_unequal
from unspoken.report.comparison_figures import intervals, paired_subjects
from unspoken.report.csv_export import csv_bytes
from unspoken.report.rendering import address, template
from unspoken.report.table_files import are_numbers, as_text, for_terminal, table_files

OPTIMISTIC = (
    "The winner's score is optimistic: it was picked on these same test trials. "
    "Report it as a development score, and confirm it on recordings that had no part in the choice."
)
SHOWN = [
    *("rank", "variant", "accuracy", "ci_low", "ci_high", "chance", "balanced_accuracy", "verdict", "concerns"),
    *("leaky_accuracy", "behind_best", "p_corrected", "training_seconds", "ms_per_decision"),
]
MOST_COLUMNS = 6  # of variants; more of them go down the side
CAPTIONS = {
    "scores": "Balanced accuracy in percent, with the verdict. With several seeds, the score is their mean and "
    "the verdict their weakest.",
    "ranking": "Each variant's accuracy by trial, with its 98% interval and its verdict.",
    "pairs": "Every two variants on the same events, tested over trials and over subjects. The tests are two-sided, "
    "and corrected by Holm's method within each data set.",
    "combined": "Every two variants, tested over the subjects of all data sets by Stouffer's method. The tests are "
    "two-sided, and corrected by Holm's method.",
    "subjects": "Each subject's balanced accuracy.",
    "intervals": "Each variant's score, with its interval.",
    "paired": "Each point is one subject's balanced accuracy under two variants. Above the line, the variant on the "
    "vertical axis did better.",
}


@dataclass(frozen=True)
class Listed:
    """A finished run of a sweep. Its ``files`` go by their paths in the ``folder``, which counts from the page."""

    title: str
    experiment: str
    folder: str
    files: Sequence[str]


@dataclass(frozen=True)
class Context:
    """What a sweep adds to the comparison. Its ``exhibits`` open the page, in place of the table of all scores.
    Those that are named as ``synthetic`` owe nothing to the data. ``failed`` and ``left_out`` have the cause for each
    run's title."""

    title: str = ""
    command: str = ""
    notes: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()
    synthetic: Sequence[str] = ()
    departures: Sequence[str] = ()
    runs: Sequence[Listed] = ()
    failed: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    n_waiting: int = 0


def mark_of_all(rows: pd.DataFrame) -> str:
    """The warnings that hold for every one of these rows of the board."""
    marks = [each.split(", ") for each in rows.warning]
    return ", ".join(word for word in marks[0] if word and all(word in other for other in marks))


def mark_of_any(rows: pd.DataFrame) -> str:
    """For a figure or a table of all these rows."""
    shared = mark_of_all(rows).split(", ")
    words = dict.fromkeys(word for marks in rows.warning for word in marks.split(", ") if word)
    return ", ".join(word if word in shared else f"{word} IN PART" for word in words)


def _with_marks(names: pd.Series, rows: pd.DataFrame, but: str = "") -> list[str]:
    """Each row's name with its warnings, ``but`` for those that are said elsewhere."""
    marks = (", ".join(word for word in each.split(", ") if word not in but.split(", ")) for each in rows.warning)
    return [f"{name} ({mark})" if mark else name for name, mark in zip(names, marks, strict=True)]


def score_table(standings: Standings) -> pd.DataFrame:
    """Data sets by variants, as text."""
    board, rows = standings.board, []
    for dataset, scores in board.groupby("dataset", sort=False):
        mark = mark_of_all(scores)
        chances = dict.fromkeys(f"{100 * value:.1f}" for value in sorted(scores.balanced_chance))
        words = scores.verdict + scores.uses_unlabelled_test_data.map({True: ", uses unlabelled test data", False: ""})
        cells = _with_marks((100 * scores.balanced_accuracy).map("{:.1f} ".format) + words, scores, but=mark)
        by_variant = dict(zip(scores.variant, cells, strict=True))
        name = _with_marks([dataset or "These recordings"], pd.DataFrame({"warning": [mark]}), mark_of_all(board))[0]
        facts = [name, str(scores.n_subjects.max()), " or ".join(chances)]
        rows.append([*facts, *(by_variant.get(variant, "") for variant in standings.variants)])
    table = pd.DataFrame(rows, columns=["Data set", "Subjects", "Chance", *standings.variants])
    if len(standings.variants) <= max(MOST_COLUMNS, len(table)):
        return table
    return table.set_index("Data set").T.rename_axis(index="Variant", columns=None).reset_index()


def _ranking(board: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Some ``rows`` of the ``board``, in the columns that have something to say."""
    says = {
        "balanced_accuracy": are_unequal(rows),
        "concerns": (rows.concerns != "").any(),
        "leaky_accuracy": rows.leaky_accuracy.notna().any(),
        **dict.fromkeys(("behind_best", "p_corrected"), len(rows) > 1),
    }
    names = rows.variant + rows.uses_unlabelled_test_data.map({True: " (uses unlabelled test data)", False: ""})
    marked = rows.assign(variant=_with_marks(names, rows, but=mark_of_all(board)))
    return marked[[name for name in SHOWN if says.get(name, True)]]


def _variants(names: pd.Series) -> str:
    """In a sentence. The names of a grid's variants have commas of their own."""
    return "; ".join(names) if names.str.contains(",", regex=False).any() else listing(names)


def _over_subjects(tests: pd.DataFrame, n_pairs: int) -> str:
    """Of the winner's ``tests``, among so many that the correction counts."""
    n_subjects, fewest = tests.n_subjects.max(), floor(log2(2 * n_pairs / ALPHA)) + 1
    if n_subjects < fewest:
        return f"To show a lead in people takes at least {fewest} subjects, and these data have {n_subjects}."
    beaten = tests.worse[(tests.p_subjects_corrected < ALPHA) & (tests.subject_difference > 0)]
    if beaten.empty:
        return f"Over the {n_subjects} subjects, no lead is shown, so it may not hold for other people."
    return f"Over the {n_subjects} subjects, it beats {_variants(beaten)}."


def finding(group: pd.DataFrame, pairs: pd.DataFrame) -> str:
    """Of one ``group`` of the board, with all ``pairs`` of its data set."""
    winner, others = group.iloc[0], group.iloc[1:]
    if not group.above_chance.any():
        return "Nothing here is shown to be above chance" + (", so the order means nothing." if len(others) else ".")
    reached = f"{winner.balanced_accuracy:.1%} (balanced)" if are_unequal(group) else f"{winner.accuracy:.1%}"
    lead = f"{winner.variant} scores {reached}"
    if not winner.above_chance:
        lead += ", but is not shown to be above chance"
    if others.empty:
        return f"{lead}."
    tied = others.variant[others.p_corrected >= ALPHA]
    beaten = others.variant[others.p_corrected < ALPHA]
    sentences = [f"{lead}."]
    if len(beaten):
        whom = _variants(beaten) if len(tied) else "every other variant"
        sentences.append(f"It beats {whom} on these recordings, by a test over their trials.")
    if len(tied):
        sentences.append(f"These trials cannot tell it from {_variants(tied)}.")
    tests = pairs[pairs.better == winner.variant]
    if len(beaten) or (tests.p_subjects_corrected < ALPHA).any():
        sentences.append(_over_subjects(tests, len(pairs)))
    return " ".join(sentences)


def combined_finding(standings: Standings) -> str:
    """Between variants at chance, a shared model's luck passes the test twice as often as it should."""
    combined, board = standings.combined, standings.board
    is_shown = (combined.p_corrected < ALPHA) & combined.better.isin(board.variant[board.above_chance])
    shown = combined[is_shown].groupby("better", sort=False).worse.agg(_variants)
    if shown.empty:
        return "Over the subjects of all data sets, no variant is shown to beat another."
    leads = (f"{better} beats {worse}." for better, worse in shown.items())
    return f"Over the subjects of all data sets, {' Likewise, '.join(leads)}"


def _groups(standings: Standings) -> Iterator[dict[str, Any]]:
    board, pairs = standings.board, standings.pairs
    for (dataset, number), rows in board.groupby(["dataset", "group"], sort=False):
        is_alone = board.group[board.dataset == dataset].max() == 1
        yield {
            "title": dataset if is_alone else f"{dataset}, group {number}" if dataset else f"Group {number}",
            "finding": finding(rows, pairs[pairs.dataset == dataset]),
            "method": f"Protocol: {rows.protocol.iloc[0]}; {count(rows.seeds.max(), 'seed')}.",
            "text": as_text(_ranking(board, rows)),
        }


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Without the column of data sets, where there is one that has no name."""
    return table if (table.dataset != "").any() else table.drop(columns="dataset")


def tables_of(standings: Standings) -> dict[str, pd.DataFrame]:
    """With plain values."""
    board = standings.board
    ranking = _ranking(board, board).filter(SHOWN[:8])
    return {
        "ranking": _named(pd.concat([board.dataset, ranking], axis=1)),
        "pairs": _named(standings.pairs).drop(columns="group"),
        "combined": standings.combined,
        "subjects": _named(standings.subjects).drop(columns=["group", "source"]),
    }


def leaderboard_text(standings: Standings, context: Context) -> str:
    board, mark = standings.board, mark_of_all(standings.board)
    groups = list(_groups(standings))
    exhibits = context.exhibits
    parts = list(context.notes)
    if exhibits:
        tables = [each for each in exhibits if each.table is not None]
        parts += [f"{printable(each.title)}\n{for_terminal(as_text(each.table))}" for each in tables]
    elif board.dataset.nunique() > 1:
        parts.append(f"{for_terminal(score_table(standings))}\n{CAPTIONS['scores']}")
        parts.append("\n".join(printable(f"{group['title']}: {group['finding']}") for group in groups))
    else:
        parts += [f"{for_terminal(group['text'])}\n{printable(group['finding'])}" for group in groups]
    if len(standings.combined):
        parts.append(f"{for_terminal(as_text(standings.combined))}\n{printable(combined_finding(standings))}")
    if context.departures:
        parts.append("\n  - ".join(["Departures from the paper:", *map(printable, context.departures)]))
    if len(standings.pairs) and not exhibits:
        parts.append(OPTIMISTIC)
    return f"[{mark}]\n" * bool(mark) + "\n\n".join(parts)


def _figure_files(name: str, figure: Figure, mark: str) -> dict[str, bytes]:
    svg, pdf = to_svg(figure, mark), io.BytesIO()
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {f"figures/{name}.svg": svg, f"figures/{name}.pdf": pdf.getvalue()}


def write_leaderboard(folder: Path, standings: Standings, context: Context) -> None:
    """The figures of the ``context``'s exhibits are to be made in the house style."""
    board, mark = standings.board, mark_of_any(standings.board)
    scores, tables = score_table(standings), tables_of(standings)
    files = {
        "leaderboard.csv": csv_bytes(_named(board if mark else board.drop(columns="warning"))),
        "pairs.csv": csv_bytes(_named(standings.pairs), mark),
        **table_files("scores", scores, scores, CAPTIONS["scores"], mark_of_all(board)),
    }
    marks = dict.fromkeys(context.synthetic, "SYNTHETIC SIGNALS")
    texts = {"scores": scores}
    captions = CAPTIONS | {each.name: each.caption for each in context.exhibits}
    for name, table in (tables | {each.name: each.table for each in context.exhibits}).items():
        if table is not None and len(table):
            texts[name] = as_text(table)
            files |= table_files(name, table, texts[name], captions[name], marks.get(name, mark))
    with house_style():
        figures = {"intervals": intervals(board), "paired": paired_subjects(standings)}
        for name, figure in (figures | {each.name: each.figure for each in context.exhibits}).items():
            files |= _figure_files(name, figure, marks.get(name, mark)) if figure else {}
    page = template("leaderboard.html").render(
        **vars(context),
        mark=mark,
        groups=list(_groups(standings)),
        has_many=board.dataset.nunique() > 1,
        is_split=board.group.max() > 1,
        texts=texts,
        captions=captions,
        drawn={Path(name).stem: address(files[name], "image/svg+xml") for name in files if name.endswith(".svg")},
        are_numbers=are_numbers,
        across=combined_finding(standings),
        optimistic=OPTIMISTIC,
        caveats=standings.caveats,
        alpha=ALPHA,
    )
    write_folder(folder, files | {"index.html": page.encode()}, LEADERBOARD)
