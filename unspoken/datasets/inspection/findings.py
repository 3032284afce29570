"""What a file or folder holds, and the settings that would load it."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from unspoken.core.names import fold_case
from unspoken.core.parallel import progress
from unspoken.datasets.catalogue import layouts_among
from unspoken.datasets.fetch import find_sources
from unspoken.datasets.files import events_table, path_fields, recordings_in
from unspoken.datasets.formats.read import MNE_SUFFIXES, read_recording, suffix_of
from unspoken.datasets.inspection.file_facts import file_facts
from unspoken.datasets.inspection.suggestions import Facts, suggest_settings, try_out
from unspoken.datasets.patterns import match_path
from unspoken.datasets.settings import Dataset, FetchPlan, Files
from unspoken.datasets.source import shown_path, visible_files
from unspoken.errors import UnspokenError

RECIPE = "fusion"  # it assumes least about the kind of effect
STRAY_SHARE = 0.1  # of the usual number of samples


def _known_dataset(folder: Path, files: list[Path]) -> dict[str, Any] | None:
    for name in layouts_among(files):
        with suppress(UnspokenError):
            subjects = [] if name == "bids" else find_sources(folder, FetchPlan(dataset=Dataset(name=name)))
            settings = {"dataset": {"name": name, "path": str(folder.resolve())}}
            return {"dataset": name, "subjects": [source.subject for source in subjects], "settings": settings}
    return None


def _bids_facts(runs: list[Path], options: Files, settings: dict[str, Any]) -> dict[str, Any]:
    """Adds to ``settings`` the task, where there are several."""
    from unspoken.datasets.bids import read_run  # mne-bids is slow to import

    files, errors = [], []
    for path in progress(runs, "files"):
        channels, events = (path.with_name(f"{path.stem[:-3]}{name}.tsv") for name in ("channels", "events"))
        try:
            recording = read_run(path, channels if channels.is_file() else None, options)
            files.append(file_facts(recording, events if events.is_file() else None, options, {}))
        except UnspokenError as error:
            errors.append(str(error))
    tasks = Counter(file["path"].rpartition("task-")[2].partition("_")[0] for file in files if file["n_events"])
    if len({path.name.rpartition("task-")[2].partition("_")[0] for path in runs}) > 1 and tasks:
        settings["bids"] = {"task": tasks.most_common(1)[0][0]}
    alternatives = [{"bids.task": task} for task, _ in tasks.most_common()[1:]]
    return {"files": files, "errors": errors, "alternatives": alternatives}


def _read_all(folder: Path, everything: list[Path], options: Files) -> tuple[dict[Path, Facts], dict[Path, str]]:
    """The facts of each recording that can be read, and the error of each other one."""
    by_name = {fold_case(str(path)): path for path in everything}
    fields = {
        path: own for path in recordings_in(everything) if (own := path_fields(path, folder, options)) is not None
    }
    tables = {path: events_table(path, own, folder, options, by_name) for path, own in fields.items()}
    if not (candidates := [path for path in fields if path not in tables.values()]):
        wanted = f'that fits "{options.pattern}"' if options.pattern else "in a known format"
        raise UnspokenError(f"{folder} holds no recording {wanted}. Unpack any archives first.")
    facts, errors = {}, {}
    for path in progress(candidates, "files"):
        try:
            facts[path] = file_facts(read_recording(path, options), tables[path], options, fields[path])
        except UnspokenError as error:
            errors[path] = str(error)
    return facts, errors


def _is_stray(path: Path, facts: dict[Path, Facts]) -> bool:
    """Whether ``path`` is a table or an array of something else, such as a summary of the subjects."""
    if not facts or suffix_of(path) in (*MNE_SUFFIXES.split(), ".xdf", ".easy"):
        return False
    if path not in facts:
        return True
    longest = max(facts.values(), key=lambda file: file["n_samples"])
    usual = [file["n_samples"] for file in facts.values() if file["channels"] == longest["channels"]]
    shared = set(facts[path]["channels"]) & set(longest["channels"])
    is_unlike = len(shared) < len(longest["channels"]) / 2 or (longest["sfreq"] and not facts[path]["sfreq"])
    return bool(is_unlike) and (facts[path]["n_samples"] < STRAY_SHARE * median(usual) or not facts[path]["sfreq"])


def _fits(pattern: str, name: str) -> bool:
    with suppress(UnspokenError):  # it fits in two ways
        return match_path(pattern, name) is not None
    return True


def _with_suggestion(path: Path, files: list[Facts], options: Files, strays: list[str]) -> dict[str, Any]:
    suggestion = suggest_settings(path, files, options)
    # The pattern may fit a stray file too.
    if files and (fitting := [name for name in strays if _fits(suggestion.files["pattern"], name)]):
        suggestion.dataset["recordings"] = [f"-{name}" for name in fitting]
    is_complete = files and not suggestion.lacking and suggestion.dataset["path"] == str(path.resolve())
    return {
        "recipe": RECIPE,
        "settings": suggestion.settings,
        "alternatives": suggestion.alternatives,
        "lacking": suggestion.lacking,
        "tried": try_out(suggestion) if is_complete else {},
    }


def inspect_path(path: Path, options: Files) -> dict[str, Any]:
    """For a folder, ``files`` holds what each file gives alone, and ``errors`` those that cannot be read."""
    everything = visible_files(path)
    if everything == [path]:
        recording = read_recording(path, options)
        neighbours = {fold_case(str(other)): other for other in path.parent.iterdir()}
        found = file_facts(recording, events_table(path, {}, path.parent, options, neighbours), options, {})
        return found | _with_suggestion(path, [found], options, [])
    if known := _known_dataset(path, everything):
        # Only BIDS keeps to formats that can be read without knowing the data set.
        runs = [run for run in recordings_in(everything) if run.stem.endswith("_eeg") and known["dataset"] == "bids"]
        runs = [run for run in runs if shown_path(run, path).startswith("sub-")]
        found = _bids_facts(runs, options, known["settings"]) if runs else {"files": [], "errors": []}
        return found | known | {"path": str(path)}
    facts, errors = _read_all(path, everything, options)
    suspects = [*facts, *errors] if len(errors) <= len(facts) else facts
    strays = [other for other in suspects if _is_stray(other, facts)]
    files = [file for other, file in facts.items() if other not in strays]
    found = _with_suggestion(
        path, files, options, [shown_path(other, path) for other in dict.fromkeys([*errors, *strays])]
    )
    # A file that is named like the recordings is one of them, and damaged.
    left_out = found["settings"]["dataset"].get("recordings", [])
    damaged = [other for other in errors if other not in strays or f"-{shown_path(other, path)}" in left_out]
    return found | {
        "path": str(path),
        "files": files,
        "strays": [errors.get(other, shown_path(other, path)) for other in strays if other not in damaged],
        "errors": [errors[other] for other in damaged],
    }
