"""Places that may hold the classes, but that are read only if a setting names them: tables and columns of text."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unspoken.core.names import fold_case
from unspoken.datasets.events.event_tables import read_label_file
from unspoken.datasets.files import recordings_in
from unspoken.datasets.formats.read import stem_of
from unspoken.datasets.inspection.file_facts import FileFacts, Folder
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

MOST_CLASSES = 16
MOST_TRIED = 4  # files, tables and columns
TABLES = (".csv", ".tsv", ".txt", ".xlsx")
NO_CLASSES = re.compile(
    r"onset|duration|sample|latency|.*time.*|date|(subject|participant|user|session|run|block|file|device)\W*_?(id|name)?"
    r"|name",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LabelSource:
    """``changes`` to the section `files` give ``classes``, and several of them in one file if they ``vary_within``."""

    description: str
    changes: dict[str, str]
    classes: set[str]
    vary_within: bool


def label_columns(path: Path) -> list[str]:
    """The columns of a table that hold a few values again and again, those of text first."""
    table = read_label_file(path, None, 1)
    values = {name: set(table.text(name)) - {"", "n/a"} for name in table.columns if not NO_CLASSES.fullmatch(name)}
    columns = [name for name in values if 1 < len(values[name]) <= min(MOST_CLASSES, len(table) / 2)]
    return sorted(columns, key=lambda name: not any(re.search(r"[^\W\d]", value) for value in values[name]))


def _words(path: Path) -> set[str]:
    """Those in the file's name, each number both alone and with the letters before it."""
    name = fold_case(stem_of(path))
    return {*re.findall(r"[^\W\d_]+|\d+", name), *re.findall(r"[^\W\d_]+[_ .-]?\d+", name)}


def _tables_of(recording: Path, folder: Folder, tables: list[Path], options: Files) -> dict[str, Path]:
    """The ``tables`` that are named no more like another recording, each by what files.events would call it."""
    near = [table for table in tables if table.parent in (recording.parent, folder.root)]
    shared = {table: len(_words(table) & _words(recording)) for table in near}
    others = [_words(other) for other in set(recordings_in(folder.everything)) - set(tables)]
    fields = {"stem": stem_of(recording)} | folder.fields(recording, options)
    templates = {}
    for table in sorted(near, key=lambda table: -shared[table])[:MOST_TRIED]:
        words, name = _words(table), table.name
        if all(len(words & other) <= shared[table] for other in others):
            for field, value in fields.items():
                apart = r"\d" if value[:1].isdecimal() else r"[^\W_]|\{"
                name = re.sub(rf"(?<!{apart}){re.escape(value)}(?![^\W_])", f"{{{field}}}", name, count=1)
            templates[name] = table
    return templates


def _sample(paths: list[Path], size: int) -> list[Path]:
    return sorted({paths[(len(paths) - 1) * n // (size - 1)] for n in range(size)})


def label_sources(
    folder: Folder, files: dict[Path, FileFacts], others: list[Path], options: Files
) -> tuple[list[LabelSource], list[str]]:
    """Those that give classes for a few of the ``files``, which ``options`` read, and why some table gives none.
    ``others`` are no recordings."""
    paths = list(files)
    failures: list[str] = []

    def tried(description: str, changes: dict[str, str], size: int = MOST_TRIED) -> LabelSource | None:
        facts, errors = folder.read(_sample(paths, size), options.model_copy(update=changes))
        used = [file for path, file in facts.items() if file.n_events and file.events_from != files[path].events_from]
        counts = Counter(label for file in used for label in file.classes for _ in range(file.events[label]))
        failures.extend(errors.values() if "{" in changes.get("events", "") else ())
        if errors or len(used) < len(facts) / 2:
            return None
        if len(counts) == 1 and size == MOST_TRIED:  # files of one class each may have the same by chance
            return tried(description, changes, 6 * MOST_TRIED)
        if not 1 < len(counts) <= max(MOST_CLASSES, counts.total() / 2):
            return None
        return LabelSource(description, changes, set(counts), any(len(file.classes) > 1 for file in used))

    sources = []
    tables = [path for path in others if path.suffix.lower() in TABLES]
    named = {
        name: table
        for path in _sample(paths, MOST_TRIED)
        for name, table in _tables_of(path, folder, tables, options).items()
    }
    for name, table in list(named.items())[:MOST_TRIED]:
        is_in_use = any(file.events_from == f"the table {table.name}" for file in files.values())
        if is_in_use or ("{" not in name and len(files[paths[0]].classes) > 1):
            continue
        sources.append(tried(f"the table {name}", {"events": name}))
        with suppress(UnspokenError):  # it is no table at all
            for column in [] if sources[-1] else label_columns(table)[:1]:
                sources.append(tried(f"the column {column} of {name}", {"events": name, "label_column": column}))
    columns = [name for name in files[paths[0]].text_columns if not NO_CLASSES.fullmatch(name)]
    sources += [tried(f"the column {name}", {"marker": name}) for name in columns[:MOST_TRIED]]
    return sorted(filter(None, sources), key=lambda source: not source.vary_within), failures
