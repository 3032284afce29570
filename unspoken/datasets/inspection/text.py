"""What ``inspect_path`` found, for a terminal."""

import json
from pathlib import Path
from typing import Any

from unspoken.datasets.source import shown_path

MOST_SHOWN = 16


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_SHOWN]) + (f" and {len(names) - MOST_SHOWN} more" if len(names) > MOST_SHOWN else "")


def _counted(counts: dict[str, int]) -> str:
    return _listed([f"{label[:40]} ({count})" for label, count in counts.items()])


def _in_full(file: dict[str, Any]) -> list[str]:
    events = _counted(file["events"])
    rows = [
        ("Format", file["format"]),
        ("EEG", f"{file['n_channels']} of {file['n_signals']} signals: {_listed(file['channels'])}"),
        ("Eyes", _listed(file["eog"])),
        ("Muscles", _listed(file["emg"])),
        ("Ignored", _listed(file["ignored"])),
        ("Rate", f"{file['sfreq']:g} Hz" if file["sfreq"] else "unknown"),
        ("Duration", f"{file['duration']:.1f} s" if file["sfreq"] else f"{file['n_samples']:,} samples"),
        ("Unit", file["unit"]),
        ("Events", f"{file['n_events']} from {file['events_from']}: {events}" if events else "none"),
        *(("Note", problem) for problem in file["problems"]),
    ]
    return [file["path"], *(f"  {title:<9}{value}" for title, value in rows if value)]


def _in_brief(file: dict[str, Any], root: Path, said: list[str]) -> list[str]:
    size = f"{file['sfreq']:g} Hz, {file['duration']:.1f} s" if file["sfreq"] else f"{file['n_samples']:,} samples"
    line = (
        f"{shown_path(Path(file['path']), root)}: {file['n_channels']} channels, {size}, {file['unit']}, "
        f"{file['n_events']} events"
    )
    return [line, *(f"  Note     {problem}" for problem in file["problems"] if problem not in said)]


def _outcome(found: dict[str, Any]) -> list[str]:
    tried = found.get("tried", {})
    if "error" in tried:
        return [f"The settings below do not load yet: {tried['error']}"]
    if not tried:
        return found.get("lacking", [])
    return [
        f"Subjects: {_listed(tried['subjects'])}. With the settings below, the first has "
        f"{sum(tried['trials'].values())} trials of {tried['seconds']:.3g} s: {_counted(tried['trials'])}.",
        *(f"Warning: {warning}" for warning in tried["warnings"]),
    ]


def _yaml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _escaped(line: str) -> str:
    """A name must not be able to drive the terminal. In YAML's double quotes, the escape means the same name."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def describe(found: dict[str, Any]) -> str:
    files, lines = found.get("files", [found]), []
    if "dataset" in found:
        lines.append(f"{found['path']} is laid out as {found['dataset']}. {_listed(found['subjects'])}".strip())
    lines += [line for file in files[:1] for line in _in_full(file)]
    lines += [line for file in files[1:] for line in _in_brief(file, Path(found["path"]), files[0]["problems"])]
    lines += [f"Left out, as unlike the recordings: {name}" for name in found.get("strays", [])]
    lines += [f"Unreadable: {error}" for error in found.get("errors", [])]
    lines += ["", *_outcome(found)]
    if "recipe" in found and files:
        lines.append(f"For recordings of your own, start with `recipe: {found['recipe']}`.")
    lines.append("Check these, and set them in params.yaml:")
    for section, values in found["settings"].items():
        lines += [f"{section}:", *(f"  {key}: {_yaml(value)}" for key, value in values.items())]
    for other in found.get("alternatives", []):
        lines.append(f"# This fits too: {', '.join(f'{key}: {_yaml(value)}' for key, value in other.items())}")
    return "\n".join(map(_escaped, lines))
