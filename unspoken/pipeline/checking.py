"""`unspoken check`: the page of the stage `check`, for any recordings, with or without a study."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import Trials
from unspoken.datasets.fetch import each_subject, find_sources, gathered_notes
from unspoken.datasets.files import PIECE_SECONDS, pieces
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.resolver import Settings, file_options, read_params, resolve, set_by_user
from unspoken.experiment.settings.sections import READING
from unspoken.pipeline.layout import PARAMS
from unspoken.preprocess.survey import Survey
from unspoken.report.check_page import check_page


def _params_of_study(path: Path) -> dict[str, Any] | None:
    """Those of the study in this folder, if it is one that reads ``path``."""
    if not (PARAMS.is_file() and Path("dvc.yaml").is_file()):
        return None
    params = read_params(PARAMS)
    named = resolve(params, source=str(PARAMS), reads=False, runs=False).sections["dataset"].path
    return params if named and Path(named).expanduser().resolve() == path.resolve() else None


def _surveys(subjects: Iterable[Trials], settings: Settings) -> Iterable[Survey]:
    signal = SIGNALS[settings.sections["dataset"].signal]
    return (Survey.of(raw, settings.recipe.preprocess, signal) for raw in subjects)


def _of_trials(path: Path, settings: Settings, notes: list[str]) -> tuple[bytes, list[str]]:
    sources = find_sources(path, settings.fetch, can_wait=True)

    def subjects() -> Iterable[Trials]:
        yield from each_subject(sources, settings.fetch)
        notes.extend(gathered_notes(sources))

    return check_page(_surveys(subjects(), settings), len(sources), path.resolve().name, notes)


def check_path(path: Path, given: dict[str, Any]) -> tuple[bytes, list[str]]:
    """The page, and the lines to print. The trials are read as the study in this folder reads ``path``, or else
    as `inspect` would suggest; recordings that give no trials are shown in pieces."""
    if not path.exists():
        raise UnspokenError(f"{path} does not exist. Check the path.")
    changes = set_by_user(given, (*READING, "preprocess", "recipe"))
    params = _params_of_study(path)
    if params:
        return _of_trials(path, resolve(params, changes, source="params.yaml with --set", runs=False), [])
    inspection = inspect_path(path, file_options(changes))
    suggested, files, notes = inspection.suggestion.settings, inspection.files, inspection.errors
    try:
        if path.is_file() and not files[0].n_events and "files.pattern" not in changes:
            raise UnspokenError(f"{path} has no events.")
        here = {"dataset.path": path} | ({"files.pattern": None} if path.is_file() else {})
        return _of_trials(path, resolve(suggested, here, changes, source="--set", runs=False), notes)
    except UnspokenError as error:
        if not files:
            raise
        cause = f"The signal is shown in pieces of {PIECE_SECONDS:g} s, since no trials could be cut: {error}"
    notes.append(cause)
    signal = {"dataset.signal": suggested.get("dataset.signal", "eeg")}
    settings = resolve(signal, changes, source="--set", reads=False, runs=False)
    subjects = pieces([Path(file.path) for file in files], path, settings.fetch.file_options, settings.fetch.margin)
    page, advice = check_page(_surveys(subjects, settings), len(files), path.resolve().name, notes)
    return page, [cause, *advice]
