"""Settings for recordings whose facts are known, each with a sentence that says how it was guessed."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from math import floor
from pathlib import Path
from typing import Any

from unspoken.core.names import fold_case, natural_key
from unspoken.core.wording import count, listing
from unspoken.datasets.cutting import DEFAULT_SECONDS, SHORTEST_DURATION
from unspoken.datasets.files import DEFAULT_TRIAL_SECONDS, LONGEST_WHOLE_FILE, recordings_in
from unspoken.datasets.inspection.file_facts import FileFacts, Folder
from unspoken.datasets.inspection.label_sources import MOST_CLASSES, LabelSource, label_sources
from unspoken.datasets.inspection.pattern_guess import are_usual_classes, guess_patterns
from unspoken.datasets.patterns import match_path
from unspoken.datasets.settings import Files
from unspoken.datasets.source import shown_path
from unspoken.errors import UnspokenError

MARKERS_IN = "the markers in "
FIELD_NOUNS = {"subject": "subject", "recording": "session", "block": "block", "label": "class"}
RARE_SHARE = 0.25  # of the usual number of files
Changes = dict[str, Any]  # by dotted names


def some(names: list[str], most: int = 12) -> str:
    """a, b and c; or a, b and 20 more."""
    return listing([*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else names)


def counted(counts: dict[str, int]) -> str:
    return some([f"{label[:40]} ({counts[label]:,})" for label in sorted(counts, key=natural_key)], MOST_CLASSES)


@dataclass
class Suggestion:
    """``guesses`` say what the ``settings`` assume, and ``alternatives`` are other settings that fit as well.

    ``lacking`` says what only the user can know; ``blanks`` are the settings for it, with what to fill in.
    ``misfits`` are the recordings that do not fit files.pattern.
    """

    settings: Changes
    guesses: list[str] = field(default_factory=list)
    alternatives: list[Changes] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)
    blanks: dict[str, str] = field(default_factory=dict)
    misfits: list[str] = field(default_factory=list)

    def section(self, name: str) -> dict[str, Any]:
        return {key.partition(".")[2]: value for key, value in self.settings.items() if key.startswith(f"{name}.")}

    def file_options(self) -> Files:
        return Files(**self.section("files"), signal=self.settings.get("dataset.signal", "eeg"))


def _fields(pattern: str, names: list[str]) -> dict[str, dict[str, str]]:
    """Of each of the ``names`` that fits."""
    return {name: fields for name in names if (fields := match_path(pattern, name)) is not None}


def describe_layout(suggestion: Suggestion, rows: list[dict[str, str]], source: str) -> None:
    """Say which subjects, sessions and classes the ``source`` gives. ``rows`` hold the fields of each file."""
    for key, noun in FIELD_NOUNS.items():
        spellings = {fold_case(row[key]): row[key] for row in reversed(rows) if key in row}
        files = Counter(spellings[fold_case(row[key])] for row in rows if key in row)
        names = sorted(files, key=natural_key)
        if key == "label" and files:
            suggestion.guesses.append(
                f"{source} gives {count(len(files), noun)}, with these numbers of files: {counted(files)}."
            )
        elif files:
            suggestion.guesses.append(
                f"{source} gives {count(len(files), noun)}: {some(names, 30 if key == 'subject' else 12)}."
            )
        usual = max(files.values(), default=0)
        rare = [name for name in names if files[name] <= min(2, RARE_SHARE * usual)]
        if rare and key in ("subject", "label"):
            suggestion.guesses.append(
                f"Very few files give the {noun} {some(rare)}, so look for a slip in their names."
            )
    labels: dict[str, set[str]] = {}
    for row in rows:
        labels.setdefault(fold_case(row.get("subject", "")), set()).add(fold_case(row.get("label", "")))
    n_classes = len(set().union(*labels.values()))
    if short := sorted((name for name in labels if len(labels[name]) < n_classes), key=natural_key):
        suggestion.guesses.append(f"These subjects lack some of the classes: {some(short)}.")
    if len(rows) > 1 and "subject" not in rows[0]:
        suggestion.guesses.append(
            "Nothing in the names seems to say who was recorded, so all the files count as one person's. If they are "
            "several people's, put {subject} in files.pattern, or give each person a folder."
        )


def suggest_interval(suggestion: Suggestion, marked: list[FileFacts]) -> None:
    """Where the events do not say how long a trial is."""
    if suggestion.settings.get("files.trial_seconds") or all(
        (file.event_seconds or 0) >= SHORTEST_DURATION for file in marked
    ):
        return
    free = sorted(file.free_seconds or DEFAULT_SECONDS for file in marked)[len(marked) // 10]
    seconds = max(min(floor(free * 10 + 1e-6) / 10, DEFAULT_SECONDS), SHORTEST_DURATION)
    suggestion.settings["dataset.interval"] = [0, int(seconds) if seconds.is_integer() else seconds]
    suggestion.guesses.append(
        f"The events do not say how long a trial is, so {seconds:g} s after each is a guess. "
        "If that is wrong, correct dataset.interval."
    )


def suggest_classes(suggestion: Suggestion, marked: list[FileFacts]) -> None:
    """The classes and the interval, for files whose events hold the classes."""
    events = sum((Counter(file.events) for file in marked), Counter[str]())
    classes = sorted({label for file in marked for label in file.classes}, key=natural_key)
    others = sorted(set(events) - set(classes), key=natural_key)
    suggestion.settings["dataset.classes"] = classes if len(classes) <= MOST_CLASSES or others else "all"
    suggestion.guesses.append(
        f"The classes are probably these events: {counted({label: events[label] for label in classes})}."
    )
    if others:
        suggestion.guesses.append(
            f"dataset.classes leaves out what seems to mark something else, such as a pause or a trial's start: "
            f"{some(others)}."
        )
    suggest_interval(suggestion, marked)


def _suggest_onsets(suggestion: Suggestion, files: list[FileFacts]) -> list[FileFacts]:
    """For files whose paths hold the classes. Returns the files if their markers give the onsets."""
    places = {file.events_from or "" for file in files}
    if len(places) == 1 and (place := places.pop()).startswith(MARKERS_IN):
        marker = place.removeprefix(MARKERS_IN)
        if all(file.n_events > 2 for file in files):
            suggestion.settings.setdefault("files.marker", marker)
            suggestion.guesses.append(f"A trial probably starts at each of {place}.")
            suggest_interval(suggestion, files)
            return files
        if not all(map(_is_one_stretch, files)):
            suggestion.alternatives.append({"files.marker": marker})
    is_long = any((file.duration or 0) > LONGEST_WHOLE_FILE and "epochs" not in file.format for file in files)
    if is_long and "files.trial_seconds" not in suggestion.settings:
        suggestion.settings["files.trial_seconds"] = int(DEFAULT_TRIAL_SECONDS)
        suggestion.guesses.append(
            f"Nothing marks the trials, so cutting each file into trials of {DEFAULT_TRIAL_SECONDS:g} s is a guess. "
            "If that is wrong, correct files.trial_seconds."
        )
    return []


def _is_one_stretch(file: FileFacts) -> bool:
    """Whether its only event opens it, as where a column repeats the class in every row."""
    return file.n_events == 1 and (file.free_seconds or 0) >= (file.duration or 0) - 0.05


def _have_classes(files: list[FileFacts]) -> bool:
    marked = [file for file in files if file.n_events]
    return len({label for file in marked for label in file.classes}) > 1 and len(marked) >= len(files) / 2


def _patterns(names: list[str], files: list[FileFacts], strays: list[str], *, needs_label: bool) -> list[str]:
    return guess_patterns(
        names,
        needs_label=needs_label,
        are_trials=all((file.duration or 0) <= LONGEST_WHOLE_FILE and file.n_events < 2 for file in files),
        classes={label for file in files for label in file.classes},
        strays=strays,
    )


def _offer(suggestion: Suggestion, sources: list[LabelSource], in_paths: set[str], *, is_labelled: bool) -> bool:
    """Take the first of the ``sources``, unless the events or the labels ``in_paths`` are likelier the classes; the
    rest fit too. Returns whether events now hold the classes."""
    for source in sources:
        changes = {f"files.{key}": value for key, value in source.changes.items()}
        if source.classes <= in_paths and not source.vary_within:
            continue
        # A column that is the same throughout a file may as well name the day or the way of speaking.
        is_telling = source.vary_within or "events" in source.changes
        if is_labelled or (in_paths and (are_usual_classes(in_paths) or not is_telling)):
            suggestion.alternatives.append(changes | {"dataset.classes": "all"})
        else:
            suggestion.settings |= changes
            suggestion.guesses.append(
                f"The classes are in none of the usual places, but {source.description} seems to hold them."
            )
            is_labelled = True
    return is_labelled


def suggest_pattern(suggestion: Suggestion, folder: Folder, files: dict[Path, FileFacts], others: list[Path]) -> None:
    """And the table or the column with the classes, if that needs a setting. ``others`` are no recordings."""
    names, facts = [shown_path(path, folder.root) for path in files], list(files.values())
    strays = [shown_path(path, folder.root) for path in recordings_in(others)]
    options = suggestion.file_options()
    given = options.pattern
    by_path = [given] if given else _patterns(names, facts, strays, needs_label=True)
    by_events = [given] if given else _patterns(names, facts, strays, needs_label=False)
    in_paths = {fields["label"] for fields in _fields(by_path[0], names).values() if "label" in fields}
    in_events = {fold_case(label) for file in facts for label in file.classes}
    repeats_paths = all(map(_is_one_stretch, facts)) and in_events <= set(map(fold_case, in_paths))
    is_labelled = _have_classes(facts) and not repeats_paths
    if not (options.events or options.marker or options.labels or options.label_column or (given and in_paths)):
        sources, failures = label_sources(folder, files, others, options.model_copy(update={"pattern": by_events[0]}))
        is_labelled = _offer(suggestion, sources, in_paths, is_labelled=is_labelled)
        if failures and not is_labelled:
            suggestion.guesses.append(f"A table that is named after a recording gives no events: {failures[-1]}")
    if not is_labelled:  # a pattern with the class would overrule those others
        suggestion.alternatives = [changes | {"files.pattern": by_events[0]} for changes in suggestion.alternatives]
    pattern, *further = by_events if is_labelled else by_path
    suggestion.settings["files.pattern"] = pattern
    suggestion.alternatives += [{"files.pattern": other} for other in further]
    if not given and len(names) > 1:
        suggestion.guesses.append(f'The pattern "{pattern}" is a guess from the names of the files.')
    fields = _fields(pattern, names)
    suggestion.misfits += [name for name in names if name not in fields]
    describe_layout(suggestion, list(fields.values()), "The pattern")


def leave_out(suggestion: Suggestion, names: list[str]) -> list[str]:
    """Keep the files of these ``names`` from being read. Returns those that the pattern would have taken."""
    fitting = []
    for name in names:
        with suppress(UnspokenError):  # it fits in two ways, which the trial of the settings will say
            fitting += list(_fields(suggestion.settings.get("files.pattern", "**/*"), [name]))
    if fitting:
        suggestion.settings.setdefault("dataset.recordings", []).extend(f"-{name}" for name in fitting)
    return fitting


def suggest_trials(suggestion: Suggestion, files: list[FileFacts]) -> None:
    """The classes and the times of the trials, in the ``files`` that the suggested pattern takes."""
    marked = [file for file in files if file.n_events]
    if "{label" in suggestion.settings.get("files.pattern", "").lower():
        marked = _suggest_onsets(suggestion, files)
    elif _have_classes(files):
        suggest_classes(suggestion, marked)
        for place in dict.fromkeys(place for file in marked for place in file.other_events):
            is_marker = place.startswith(MARKERS_IN)
            choice = {"files.marker": place.removeprefix(MARKERS_IN)} if is_marker else {"files.labels": "annotations"}
            suggestion.alternatives.append(choice | {"dataset.classes": "all"})
    else:
        suggestion.lacking.append(
            "Nothing shows the classes: the files have no events of several kinds, and a bare number in a name mostly "
            "counts repetitions. Put {label} in files.pattern, or name a table in files.events."
        )
    if any(file.sfreq is None for file in files):
        suggestion.blanks["files.sfreq"] = "THE RATE IN HZ"
        suggestion.lacking.append("Fill in files.sfreq, which the files do not state.")
    if not all(file.events_fit for file in marked):
        suggestion.blanks["files.first_event"] = "SECONDS FROM THE FIRST SAMPLE TO THE FIRST MARKER"
        suggestion.lacking.append("Fill in files.first_event, since the markers and the EEG are on different clocks.")
