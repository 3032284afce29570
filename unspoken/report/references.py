"""The works that a run rests on, as text and as BibTeX."""

import re
import unicodedata
from collections.abc import Iterable

from unspoken.core import papers
from unspoken.core.papers import Citation, Paper
from unspoken.core.step import with_parts
from unspoken.datasets.catalogue import DATASETS
from unspoken.report.inputs import ReportInputs
from unspoken.report.literature import CITATIONS, PUBLISHED_BY

SOURCE_FIELDS = {"article": "journal", "inproceedings": "booktitle", "misc": "howpublished"}
DEGREES = {"mastersthesis": "MTech thesis", "phdthesis": "PhD thesis"}
TEX = {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "–": "--"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def cited(results: ReportInputs, by_exhibits: Iterable[Citation | None]) -> list[Paper | str]:
    """Each once, by author."""
    name = results.fetch.dataset.name
    methods = [step.citation for step in with_parts(results.recipe.steps)]
    methods += [step.citation for step in results.recipe.preprocess.steps()]
    benchmark = [*papers.DMD, papers.AKAH, papers.HUANG, papers.GILLES] if results.benchmark else []
    of_data = [CITATIONS.get(DATASETS[name].citation or ""), *PUBLISHED_BY.get(name, [])]
    found = [*of_data, *methods, *benchmark, *by_exhibits]
    return sorted({one for each in found if each for one in (each if isinstance(each, tuple) else [each])}, key=as_text)


def as_text(paper: Paper | str) -> str:
    if isinstance(paper, str):
        return paper
    *others, last = paper.authors.split("; ")
    authors = f"{', '.join(others)} & {last}" if others else last
    source = f"{paper.source} {paper.volume}".strip() + (f"({paper.number})" if paper.number else "")
    where = ", ".join(filter(None, [DEGREES.get(paper.kind), source, paper.pages]))
    return f"{authors} ({paper.year}). {paper.title}. {where}." + (f" doi:{paper.doi}" if paper.doi else "")


def _tex(text: str) -> str:
    return text.translate(str.maketrans(TEX))


def _word(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


def _entry(paper: Paper | str) -> tuple[str, str, dict[str, str]]:
    """Its kind, key and fields."""
    if isinstance(paper, str):
        return "misc", _word(paper)[:24], {"note": _tex(paper)}
    leading = next(word for word in paper.title.split() if word not in ("On", "The"))
    fields = {
        "author": _tex(paper.authors.replace("; ", " and ")),
        # Braces keep a word's capitals, as in EEG, from a style that lowers them.
        "title": re.sub(r"(?<!^)\b\w*[A-Z]\w*|^\w+[A-Z]\w*", r"{\g<0>}", _tex(paper.title)),
        SOURCE_FIELDS.get(paper.kind, "school"): _tex(paper.source),
        "type": DEGREES.get(paper.kind, ""),
        "year": str(paper.year),
        "volume": paper.volume,
        "number": paper.number,
        "pages": _tex(paper.pages),
        "doi": paper.doi,
    }
    return paper.kind, _word(f"{paper.authors.partition(',')[0]}{paper.year}{leading}"), fields


def as_bibtex(works: Iterable[Paper | str]) -> str:
    entries = []
    for kind, key, fields in map(_entry, works):
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        entries.append(f"@{kind}{{{key},\n{lines}}}\n")
    return "\n".join(entries)
