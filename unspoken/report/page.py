"""The report as one self-contained page, with its figures and tables beside it as files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count

import pandas as pd
from matplotlib.figure import Figure

from unspoken.core.exhibit import Exhibit
from unspoken.core.figures.drawing import house_style, to_svg, with_note
from unspoken.core.figures.scalp import scalp_map
from unspoken.core.figures.traces import eye_traces
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.report import methods, opening, references, score_figures
from unspoken.report.benchmark import benchmark_figures_of
from unspoken.report.confidence import confidence_exhibits
from unspoken.report.csv_export import csv_bytes, mark_of
from unspoken.report.exhibits import exhibits
from unspoken.report.explanation import explanation_exhibits
from unspoken.report.inputs import ReportInputs
from unspoken.report.rendering import address, template
from unspoken.report.signal import signal_exhibits
from unspoken.report.tables import build_tables

# What fills a section of report.html, by its anchor. A section with nothing to show is left out.
EXHIBITS: dict[str, Callable[[ReportInputs], Iterable[Exhibit]]] = {
    "explain": explanation_exhibits,
    "signal": signal_exhibits,
    "using": confidence_exhibits,
    "method": exhibits,
}


def figures_of(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    """Those whose captions are in report.html."""
    yield "power", score_figures.power_spectra(results.quality, results.dataset.unit)
    yield "classes-over-time", score_figures.classes_over_time(timeline(results.split.trials), results.split.classes)
    scalp = scalp_map(results.dataset.channels, results.windows.channels)
    if scalp:
        yield "scalp", scalp
    eyes = next((subject.eyes for subject in results.quality.values() if subject.eyes), None)
    if eyes:
        yield "eyes", eye_traces(eyes.channel, eyes.traces, results.windows.sfreq)

    subjects = results.summary.subjects
    yield "subjects", score_figures.accuracies(subjects, list(subjects.subject), "Subject")
    yield "confusion", score_figures.confusion(results.summary.confusion, results.split.classes)
    if len(results.curves):
        yield "curves", score_figures.training_curves(results.curves)
    audit = results.audit
    if audit.shuffled:
        yield "permutations", score_figures.permutations(audit.shuffled, results.metrics["balanced_accuracy"])
    if len(audit.sensitivity):
        names = [f"{kind} {size:g}" for kind, size in audit.sensitivity[["kind", "size"]].to_numpy()]
        yield "sensitivity", score_figures.accuracies(audit.sensitivity, names, "Kind and size of the added effect")
    for kind, scores in audit.ablations.items():
        yield f"ablation-{kind}", score_figures.ablations(scores, results.metrics)


def _draw(results: ReportInputs) -> tuple[dict[str, list[Exhibit]], dict[str, bytes], dict[str, pd.DataFrame]]:
    """Each section's exhibits, all figures as SVG, and the exhibits' tables. A figure is let go of once it is drawn."""
    # The page says once that the data is simulated or muscle, and each file says it for itself.
    # A leak is marked everywhere.
    leak = mark_of(simulated=False, leaky=results.metrics["leaky"])
    note = mark_of(simulated=results.metrics["simulated"], leaky=False, signal=results.metrics["signal"])
    figures = {name: with_note(to_svg(figure, leak), note) for name, figure in figures_of(results)}
    figures |= {name: with_note(to_svg(each, ""), "SYNTHETIC SIGNAL") for name, each in benchmark_figures_of(results)}
    sections: dict[str, list[Exhibit]] = {anchor: [] for anchor in EXHIBITS}
    tables = {}
    for anchor, exhibits_of in EXHIBITS.items():
        for exhibit in exhibits_of(results):
            if exhibit.table is not None:
                tables[exhibit.name] = exhibit.table
            if exhibit.implies_effect and results.summary.verdict.word == "chance":
                continue
            if exhibit.figure:
                figures[exhibit.name] = with_note(to_svg(exhibit.figure, leak), note)
            source = f" The method follows {references.in_a_sentence(exhibit.citation)}." if exhibit.citation else ""
            sections[anchor].append(replace(exhibit, figure=None, caption=exhibit.caption + source))
    return sections, figures, tables


def draw_report(results: ReportInputs) -> tuple[bytes, dict[str, bytes], dict[str, bytes]]:
    """The page, and the files of its figures and of its tables by name."""
    with house_style():
        sections, figures, of_exhibits = _draw(results)
    tables = build_tables(results) | of_exhibits
    sheets = {name: csv_bytes(table, results.mark) for name, table in tables.items()}
    works = references.cited(results, (each.citation for section in sections.values() for each in section))
    bibtex = references.as_bibtex(works)
    page = template("report.html").render(
        results=results,
        metrics=results.metrics,
        verdict=results.summary.verdict,
        unequal=are_unequal(results.metrics),
        mark=results.mark,
        leak=mark_of(simulated=False, leaky=results.metrics["leaky"]),
        figure_number=count(1).__next__,
        opening=opening,
        methods=methods,
        sections=sections,
        tables=tables,
        figures={name: address(svg, "image/svg+xml") for name, svg in figures.items()},
        sheets={name: address(sheet, "text/csv") for name, sheet in sheets.items()},
        citations=[references.as_text(work) for work in works],
        bibtex=bibtex,
        bibtex_file=address(bibtex.encode(), "application/x-bibtex"),
    )
    figure_files = {f"{name}.svg": svg for name, svg in figures.items()}
    table_files = {f"{name}.csv": sheet for name, sheet in sheets.items()} | {"references.bib": bibtex.encode()}
    return page.encode(), figure_files, table_files
