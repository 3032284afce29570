"""Training trials and test trials, however they were read, as one set."""

from dataclasses import replace
from typing import Any

from unspoken.core.channels import plain_name
from unspoken.core.names import fold_case
from unspoken.core.trials import Trials
from unspoken.core.wording import count, listing
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.layout import Layout, are_unequal, conform
from unspoken.datasets.loaded import LoadedTrials
from unspoken.datasets.phases import of_one_length, phase_table
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.sections import READING

TEST_SET = {"evaluate.test": {"set": "test"}}
MARGIN = "preprocess.margin"
SAME_NAMES = (
    "Both sets name the same recording, but nothing shows that they are parts of one, so they count as two. If they "
    "are one, pass all its trials together, and choose the test trials by their block in evaluate.test."
)


def with_test_set(training: LoadedTrials, test: LoadedTrials) -> LoadedTrials:
    """Both on the channels that they share, with the column ``set`` that ``TEST_SET`` chooses by."""
    if not len(training) or not len(test):
        raise UnspokenError(f"{'test' if len(training) else 'trials'} holds no trials. Check how they were chosen.")
    settings, notes = _shared_settings(training, test), list[str]()
    test = _in_terms_of(training, test, notes)
    phases = [part.description.phase or "" for part in (training, test)]
    are_phases = _origin(training) == _origin(test) and all(phases) and phases[0] != phases[1]
    table = phase_table(dict(zip(phases, (training.table, test.table), strict=True))) if are_phases else None
    alike = of_one_length(_on_shared_channels(training, test, notes), notes)
    first = LoadedTrials.of(alike[0], training.description, settings)
    second = LoadedTrials.of(alike[1], test.description, settings)
    if table is not None:  # or the phases of one trial would pass for a copy
        second = replace(second, table=second.table.assign(trial=table.trial[len(first) :].to_numpy()))
    both = first + second
    unchecked = [*training.description.unchecked, *test.description.unchecked]
    if table is not None:
        both = replace(both, table=both.table.assign(**table[["trial", "session", "recording", "phase"]]))
    elif not both.description.sha256 and not both.table.recording[len(first) :].isin(test.table.recording).all():
        unchecked.append(SAME_NAMES)
    is_unequal = are_unequal(both.table.seconds, Layout.of(both))
    description = replace(
        both.description,
        reading=both.description.reading.model_copy(update={"unequal_lengths": is_unequal}),
        notes=[*both.notes, *notes],
        unchecked=list(dict.fromkeys(unchecked)),
    )
    # A column that only one set has, such as its phase, says nothing of the other.
    lopsided = set(training.table.columns) ^ set(test.table.columns)
    sets = ["training"] * len(training) + ["test"] * len(test)
    return replace(both, table=both.table.drop(columns=list(lopsided)).assign(set=sets), description=description)


def _origin(trials: LoadedTrials) -> str:
    """The data set's title; none for the user's own files and Epochs."""
    name = trials.description.reading.dataset.name
    return "" if name == "files" else trials.settings.get("moabb.name") or DATASETS[name].title


def _shared_settings(training: LoadedTrials, test: LoadedTrials) -> dict[str, Any]:
    """The training trials' own. Each set may have been read in its own way."""
    signals = [part.description.signal.title for part in (training, test)]
    if signals[0] != signals[1]:
        raise UnspokenError(
            f"The training trials are {signals[0]}, and the test trials {signals[1]}. Load both with one "
            "dataset.signal."
        )
    names = {part.description.reading.dataset.name for part in (training, test)}
    if "simulated" in names and len(names) > 1:
        raise UnspokenError(
            "Only one of trials and test is simulated, and a result must be marked as one or the other."
        )
    may_differ = [name for name in test.settings if name.partition(".")[0] in READING and name != "dataset.idle"]
    differing = [
        name
        for name, value in test.settings.items()
        if name not in (*may_differ, MARGIN, "seed") and training.settings.get(name) != value
    ]
    if differing:
        raise UnspokenError(
            f"The training and test trials were loaded with different values of {listing(differing)}, but are "
            "processed alike. Give both the same."
        )
    return training.settings | {MARGIN: min(training.settings[MARGIN], test.settings[MARGIN])}


def _in_terms_of(training: LoadedTrials, test: LoadedTrials, notes: list[str]) -> LoadedTrials:
    """With the classes spelt as in ``training``, and with other names for the people of another data set."""
    spellings = {fold_case(label): label for label in training.table.label.unique()}
    known = set(training.table.label)
    respelt = {label: spellings.get(fold_case(label), label) for label in set(test.table.label) - known}
    table = test.table.assign(label=test.table.label.replace(respelt))
    if _origin(training) != _origin(test):
        notes.append(f"The test trials are those of {_origin(test) or 'your own recordings'}.")
    if _origin(training) and _origin(test) and _origin(training) != _origin(test):
        subjects = table.subject + " (test)"
        table = table.assign(subject=subjects, trial=subjects + "/" + table.trial.str.partition("/")[2])
    return replace(test, table=table)


def _on_shared_channels(training: LoadedTrials, test: LoadedTrials, notes: list[str]) -> list[Trials]:
    offered = set(map(plain_name, test.channels))
    shared = tuple(name for name in training.channels if plain_name(name) in offered)
    if not shared:
        raise UnspokenError(
            f"trials has the channels {', '.join(training.channels[:12])}, and test has "
            f"{', '.join(test.channels[:12])}, so they share none. Give electrodes at the same place the same name, "
            "with files.channel_names or MNE's rename_channels."
        )
    if len(shared) < max(len(training.channels), len(test.channels)):
        notes.append(
            f"The training and the test trials share {count(len(shared), 'channel')} ({', '.join(shared)}), of their "
            f"{len(training.channels)} and {len(test.channels)}. Only those are used."
        )
    return [conform(part, replace(Layout.of(part), channels=shared)) for part in (training, test)]
