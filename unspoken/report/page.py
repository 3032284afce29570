"""The report as one self-contained page, with its figures and tables beside it as files."""

from pathlib import Path

from unspoken.report import prose
from unspoken.report.csv_export import csv_bytes
from unspoken.report.figures import draw_figures
from unspoken.report.rendering import address, template, write_files
from unspoken.report.results import Results
from unspoken.report.tables import build_tables


def write_report(results: Results, folder: Path) -> None:
    figures, tables = draw_figures(results), build_tables(results)
    sheets = {name: csv_bytes(table, results.mark) for name, table in tables.items()}
    page = template("report.html").render(
        results=results,
        metrics=results.metrics,
        verdict=results.evaluation["verdict"],
        mark=results.mark,
        prose=prose,
        tables=tables,
        figures={name: address(svg, "image/svg+xml") for name, svg in figures.items()},
        sheets={name: address(sheet, "text/csv") for name, sheet in sheets.items()},
    )
    files = {f"figures/{name}.svg": svg for name, svg in figures.items()}
    files |= {f"tables/{name}.csv": sheet for name, sheet in sheets.items()}
    write_files(folder, files | {"index.html": page.encode()})
