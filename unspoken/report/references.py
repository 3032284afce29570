"""The works that a run rests on, as text and as BibTeX."""

import re
import unicodedata
from collections.abc import Iterable

from unspoken.core import papers
from unspoken.core.papers import Citation, Paper
from unspoken.core.step import with_parts
from unspoken.core.wording import listing
from unspoken.datasets.catalogue import DATASETS
from unspoken.evaluate.people import INCE
from unspoken.report.inputs import ReportInputs
from unspoken.report.literature import CITATIONS, PUBLISHED_BY

SOURCE_FIELDS = {"article": "journal", "inproceedings": "booktitle", "misc": "howpublished"}
DEGREES = {"mastersthesis": "MTech thesis", "phdthesis": "PhD thesis"}
SURNAME = re.compile(r"(?:^|(?<=\.)[,;]? (?:& |and )?)(\w[^,;&.]*), \w\.")  # before initials
TEX = {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "–": "--"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def _works(citations: Iterable[Citation | None]) -> list[Paper | str]:
    """Each once, by author."""
    groups = (each if isinstance(each, tuple) else [each] for each in citations if each)
    return sorted({work for group in groups for work in group}, key=as_text)


def of_the_data(results: ReportInputs) -> Citation | None:
    return results.settings.citation or CITATIONS.get(DATASETS[results.fetch.dataset.name].citation or "")


def cited(results: ReportInputs, by_exhibits: Iterable[Citation | None]) -> list[Paper | str]:
    citations: list[Citation | None] = [of_the_data(results), papers.CLOPPER, *by_exhibits]
    citations += [step.citation for step in with_parts(results.recipe.steps)]
    citations += [step.citation for step in results.recipe.preprocess.steps()]
    citations += PUBLISHED_BY.get(results.fetch.dataset.name, [])
    if results.recipe.train and len(results.curves):
        citations.append(papers.KINGMA)
    if results.speaks_of_people and results.metrics["prevalence"] is not None:
        citations.append(INCE)
    if results.benchmark:
        citations += [*papers.DMD, papers.AKAH, papers.HUANG, papers.GILLES]
    return _works(citations)


def author_and_year(work: Paper | str) -> str:
    """A user's own reference stays whole unless it starts as ours do: "Lee, A. & Roy, B. (2024)"."""
    if isinstance(work, Paper):
        surnames, year = [author.partition(",")[0] for author in work.authors.split("; ")], str(work.year)
    else:
        start = re.match(r"([^()]+?)( et al\.,?)? \((\d{4}[a-z]?)\)", work)
        surnames = SURNAME.findall(start[1]) if start else []
        if not start or not surnames:
            return work.rstrip(".")
        year = start[3]
        if start[2]:
            return f"{surnames[0]} et al., {year}"
    return f"{' & '.join(surnames) if len(surnames) < 3 else f'{surnames[0]} et al.'}, {year}"


def in_a_sentence(citation: Citation) -> str:
    """Such as "Lee & Roy (2024)"."""
    return listing(re.sub(r", (\d{4}[a-z]?)$", r" (\1)", author_and_year(work)) for work in _works([citation]))


def citing(text: str, *citations: Citation | None) -> str:
    """``text`` with its sources in brackets, which join those that it may end in."""
    sources = "; ".join(map(author_and_year, _works(citations)))
    if not sources:
        return text
    return f"{text[:-1]}; {sources})" if text.endswith(")") else f"{text} ({sources})"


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
