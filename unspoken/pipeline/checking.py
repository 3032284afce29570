"""`unspoken check`: the page of the stage `check`, for any recordings, with or without a study."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from unspoken.core.problems import checked
from unspoken.core.trials import Trials
from unspoken.datasets.fetch import each_subject, find_sources, gathered_notes
from unspoken.datasets.files import PIECE_SECONDS, pieces
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.datasets.settings import Dataset, Files
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.resolver import Settings, load_settings, read_params, resolve
from unspoken.experiment.settings.sections import READING
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.survey import Survey, screened_table
from unspoken.report.check_page import check_page

PARAMS = Path("params.yaml")


def _dotted(given: dict[str, Any]) -> dict[str, Any]:
    """The command line drops `files.` and `dataset.` from the names."""
    sections = dict.fromkeys(Dataset.model_fields, "dataset") | dict.fromkeys(Files.model_fields, "files")
    changes = {f"{sections[name]}.{name}" if name in sections else name: value for name, value in given.items()}
    if unused := [name for name in changes if name.partition(".")[0] not in (*READING, "preprocess", "recipe")]:
        raise UnspokenError(
            f"--set {unused[0]} does not bear on this page. It takes settings of the data and of preprocess."
        )
    return changes


def _is_the_studys(path: Path) -> bool:
    named = load_settings(PARAMS).sections["dataset"].path if PARAMS.is_file() and Path("dvc.yaml").is_file() else None
    return named is not None and Path(named).expanduser().resolve() == path.resolve()


def _surveys(subjects: Iterable[Trials], settings: Preprocess) -> Iterable[Survey]:
    return (Survey(raw, screened_table(raw, settings), settings) for raw in subjects)


def _of_trials(path: Path, settings: Settings, notes: list[str]) -> tuple[bytes, list[str]]:
    sources = find_sources(path, settings.fetch, can_wait=True)

    def subjects() -> Iterable[Trials]:
        yield from each_subject(sources, settings.fetch)
        notes.extend(gathered_notes(sources))

    return check_page(_surveys(subjects(), settings.recipe.preprocess), len(sources), path.resolve().name, notes)


def check_path(path: Path, given: dict[str, Any]) -> tuple[bytes, list[str]]:
    """The page, and the lines to print. The trials are read as the study in this folder reads ``path``, or else
    as `inspect` would suggest; recordings that give no trials are shown in pieces."""
    if not path.exists():
        raise UnspokenError(f"{path} does not exist. Check the path.")
    changes = _dotted(given)
    if _is_the_studys(path):
        return _of_trials(path, resolve(read_params(PARAMS), changes, source="params.yaml with --set", runs=False), [])
    options = checked(Files, {name: own for name, own in given.items() if name in Files.model_fields}, "files", "--set")
    inspection = inspect_path(path, options)
    suggested, files, notes = inspection.suggestion.settings, inspection.files, inspection.errors
    try:
        if path.is_file() and not files[0].n_events and "files.pattern" not in changes:
            raise UnspokenError(f"{path} has no events.")
        here = {"dataset.path": str(path)} | ({"files.pattern": None} if path.is_file() else {})
        return _of_trials(path, resolve(suggested, here, changes, source="--set", runs=False), notes)
    except UnspokenError as error:
        if not files:
            raise
        notes.append(cause := f"Shown in pieces of {PIECE_SECONDS:g} s, since no trials could be cut: {error}")
    settings = resolve(changes, source="--set", reads=False, runs=False).recipe.preprocess
    subjects = pieces([Path(file.path) for file in files], path, options, settings.margin)
    page, advice = check_page(_surveys(subjects, settings), len(files), path.resolve().name, notes)
    return page, [cause, *advice]
