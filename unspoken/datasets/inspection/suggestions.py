"""Settings for recordings whose facts are known, and a trial of them."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from unspoken.core.copies import WHOLE_COPY, shared_samples
from unspoken.core.names import natural_key
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.datasets.cutting import SHORTEST_DURATION
from unspoken.datasets.fetch import find_sources, read_subject
from unspoken.datasets.files import DEFAULT_TRIAL_SECONDS, LONGEST_WHOLE_FILE
from unspoken.datasets.inspection.pattern_guess import guess_patterns
from unspoken.datasets.settings import Dataset, FetchPlan, Files
from unspoken.datasets.source import shown_path
from unspoken.errors import UnspokenError

MOST_CLASSES = 16
MARKERS_IN = "the markers in "
Facts = dict[str, Any]


@dataclass
class Suggestion:
    """``alternatives`` are other settings that fit as well. ``lacking`` says what only the user can know."""

    dataset: dict[str, Any]
    files: dict[str, Any]
    alternatives: list[dict[str, Any]] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        return {"dataset": self.dataset} | ({"files": self.files} if self.files else {})


def _by_events(suggestion: Suggestion, files: list[Facts]) -> None:
    classes = sorted({label for file in files for label in file["classes"]}, key=natural_key)
    suggestion.dataset["classes"] = classes if len(classes) <= MOST_CLASSES else "all"
    for place in dict.fromkeys(place for file in files for place in file["other_events"]):
        is_marker = place.startswith(MARKERS_IN)
        choice = {"files.marker": place.removeprefix(MARKERS_IN)} if is_marker else {"files.labels": "annotations"}
        suggestion.alternatives.append(choice | {"dataset.classes": "all"})


def _by_path(suggestion: Suggestion, files: list[Facts]) -> list[Facts]:
    """Returns the files if their markers give the onsets."""
    places = {file["events_from"] for file in files}
    if len(places) == 1 and (place := places.pop() or "").startswith(MARKERS_IN):
        marker = place.removeprefix(MARKERS_IN)
        if all(file["n_events"] > 2 for file in files):
            suggestion.files.setdefault("marker", marker)
            return files
        suggestion.alternatives.append({"files.marker": marker})
    if any((file["duration"] or 0) > LONGEST_WHOLE_FILE and "epochs" not in file["format"] for file in files):
        suggestion.files.setdefault("trial_seconds", int(DEFAULT_TRIAL_SECONDS))
    return []


def suggest_settings(path: Path, files: list[Facts], options: Files) -> Suggestion:
    """``path`` is the folder of ``files``, or the only one of them."""
    suggestion = Suggestion({"name": "files", "path": str(path.resolve())}, options.model_dump(exclude_none=True))
    marked = [file for file in files if file["n_events"]]
    has_classes = len({label for file in marked for label in file["classes"]}) > 1 and len(marked) >= len(files) / 2
    is_labelled = has_classes and "{label" not in (options.pattern or "").lower()
    names = [shown_path(Path(file["path"]), path) for file in files]
    if not files:
        suggestion.lacking.append(
            "No recording can be read yet. `--set NAME=VALUE` tries a setting that a message names."
        )
        return suggestion
    if options.pattern:
        patterns = [options.pattern]
    elif path.is_dir():
        patterns = guess_patterns(names, needs_label=not is_labelled)
    elif is_labelled:
        patterns = []
    else:  # one class alone cannot be decoded, so its neighbours must be the others
        suggestion.dataset["path"], ending = str(path.resolve().parent), "".join(path.suffixes[-1:])
        neighbours = sorted(other.name for other in path.parent.iterdir() if other.suffix == ending)
        patterns = guess_patterns(neighbours, needs_label=True) if len(neighbours) > 1 else ["{label}" + ending]
    if patterns:
        suggestion.files["pattern"] = patterns[0]
    suggestion.alternatives += [{"files.pattern": pattern} for pattern in patterns[1:]]
    if is_labelled:
        _by_events(suggestion, marked)
    else:
        marked = _by_path(suggestion, files)
        if "{label" not in patterns[0].lower():
            suggestion.lacking.append(
                "Nothing shows the classes: the files have no events, and a bare number in a name mostly counts "
                "repetitions. Put {label} in files.pattern, or add an events table."
            )
    if any(file["event_seconds"] < SHORTEST_DURATION for file in marked):
        suggestion.dataset["interval"] = [0, 2]
    if any(file["sfreq"] is None for file in files):
        suggestion.files["sfreq"] = "THE RATE IN HZ"
        suggestion.lacking.append("Fill in files.sfreq, which the files do not state.")
    if not all(file["events_fit"] for file in marked):
        suggestion.files["first_event"] = "SECONDS FROM THE FIRST SAMPLE TO THE FIRST MARKER"
        suggestion.lacking.append("Fill in files.first_event, since the markers and the EEG are on different clocks.")
    return suggestion


def _on_shared_samples(trials: Trials) -> list[str]:
    is_whole = np.concatenate([np.isfinite(block.data).all(axis=(1, 2)) for block in trials.in_blocks(ROWS_AT_ONCE)])
    if is_whole.sum() < 2:
        return []
    pairs, table = shared_samples(trials.take(is_whole).in_blocks(ROWS_AT_ONCE)), trials.table.set_index("trial")
    # Events that come close together overlap by design, and the splits know of that.
    first, second = (table.loc[pairs[side]].reset_index() for side in ("first", "second"))
    is_near = (first.start - second.start).abs() < trials.data.shape[-1] / trials.sfreq
    pairs = pairs[~(is_near & (first.recording == second.recording)).to_numpy()]
    warnings = []
    if len(copies := pairs[pairs.share >= WHOLE_COPY]):
        warnings.append(
            f"{copies.second.nunique()} trials are copies of others, such as {copies.second.iloc[0]} of "
            f"{copies['first'].iloc[0]}. Remove the copies, or a test trial may also be trained on."
        )
    parts = pairs[pairs.share < WHOLE_COPY]
    agree = table.label[parts["first"]].to_numpy() == table.label[parts.second].to_numpy()
    if parts.second.nunique() > len(trials) / 4 and agree.mean() > 0.9:
        warnings.append(
            f"{parts.second.nunique()} trials share samples with another of their class, as windows of one trial do. "
            "Give the whole trials, and let preprocess.window cut them."
        )
    return warnings


def try_out(suggestion: Suggestion) -> dict[str, Any]:
    """What the settings give for the first subject: the ``trials`` of each class and ``warnings``, or an ``error``."""
    plan = FetchPlan(dataset=Dataset(**suggestion.dataset), files=Files(**suggestion.files))
    try:
        sources = find_sources(Path(suggestion.dataset["path"]), plan, can_wait=True)
        trials = read_subject(sources[0], plan)
    except UnspokenError as error:
        return {"error": str(error)}
    counts = Counter(trials.table.label)
    return {
        "subjects": [source.subject for source in sources],
        "trials": {label: counts[label] for label in sorted(counts, key=natural_key)},
        "seconds": trials.data.shape[-1] / trials.sfreq,
        "warnings": _on_shared_samples(trials),
    }
