"""What to mend at the headset, from the survey of a subject's signal."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from unspoken.core.trials import MICROVOLTS
from unspoken.core.wording import listing
from unspoken.evaluate.rest import is_judged
from unspoken.evaluate.splitting.groups import with_groups
from unspoken.preprocess.rejection import KEPT, MISSING
from unspoken.preprocess.survey import ALIKE, OFTEN, Survey, Suspect

LARGEST_EEG = 150.0  # µV RMS in the pass band
MOST_NAMED = 8
MEANINGS = {
    "flat": "it stands still, or has next to no amplitude",
    "missing": "it lacks samples",
    "railed": "it stays at the end of the amplifier's range",
    "noisy": "its spectrum is far above that of the other electrodes at most frequencies",
    "loud": "its spectrum is clearly above that of the others, but less so than a noisy one's",
    "spiking": "it jumps between two samples, far more than it usually does",
    "uncorrelated": "it shares hardly any signal with the other electrodes",
    "outsized": "its amplitude is far above its usual one",
}
REMEDIES = {
    "flat": "Check the cable and the plug. If the electrode is the reference, leave it out.",
    "missing": "Check the cable, and that the recording program saves the channel.",
    "railed": "The amplifier is at the end of its range: clean the skin, add gel, or lower the gain.",
    "noisy": "The contact is poor: move the hair aside, and add gel or saline.",
    "loud": "The contact is poor, or a muscle lies under the electrode: reseat it, and relax the jaw and the neck.",
    "spiking": "Look for a loose or broken wire, and tape the cable down.",
    "uncorrelated": "An electrode that shares nothing with its neighbours may not touch the scalp: reseat it.",
    "outsized": "At the front, that is blinks: leave time to blink between trials. Elsewhere the cap or a cable moves.",
}


@dataclass(frozen=True)
class Advice:
    """A ``finding`` and its ``remedy`` in whole sentences, and where the page shows the cause: at a ``trial`` and a
    ``channel`` of the traces, or in the spectra."""

    finding: str
    remedy: str
    trial: int = 0
    channel: str | None = None
    shown_in: Literal["traces", "spectra"] = "traces"


def shown_name(channel: str) -> str:
    """Without the dots that pad a name in some EDF files."""
    return channel.rstrip(".") or channel


def _some(names: Iterable[str]) -> str:
    every = list(dict.fromkeys(names))
    return listing([*every[:MOST_NAMED], *([f"{len(every) - MOST_NAMED} more"] if every[MOST_NAMED:] else [])])


def _are(channels: Iterable[str]) -> str:
    names = list(dict.fromkeys(map(shown_name, channels)))
    return f"{_some(names)} {'are' if names[1:] else 'is'}"


def _in_recordings(survey: Survey, names: Iterable[str]) -> str:
    """Nothing where it would not help to know."""
    every = list(dict.fromkeys(names))
    if len(every) == len(survey.lasting) or not survey.recordings:
        return ""
    return f" in recording{'s' if every[1:] else ''} {_some(every)}"


def _of_the_whole_signal(survey: Survey) -> Iterator[Advice]:
    size = survey.channels.rms[~survey.channels.is_muscle].median()
    if survey.raw.unit != MICROVOLTS and survey.signal.has_brain:
        yield Advice("The amplitudes are not those of EEG in any unit.", "Check the amplifier's gain, and files.unit.")
    elif size > LARGEST_EEG:
        yield Advice(
            f"Most channels have {size:,.0f} µV, where EEG has 5 to 50.",
            "Check the reference and the ground electrodes, and files.unit.",
        )
    parts = survey.recordings or dict.fromkeys(survey.lasting, survey)
    if alike := [name for name, part in parts.items() if part.is_one_signal]:
        yield Advice(
            f"The channels carry almost one signal{_in_recordings(survey, alike)}.",
            "The reference is loose, or gel bridges the electrodes. preprocess.reference: average may save what is "
            "recorded.",
            int(np.argmax(survey.table.recording == alike[0])),
        )


def _of_dropped_trials(survey: Survey) -> Iterator[Advice]:
    dropped = survey.table.dropped
    for reason, share in dropped[dropped != KEPT].value_counts().div(len(dropped)).items():
        if share >= OFTEN:
            cause = "Check the wireless link, and dataset.interval." if reason == MISSING else "The traces show why."
            yield Advice(f"{share:.0%} of the trials are dropped ({reason}).", cause, int(np.argmax(dropped == reason)))


def _of_bad_channels(survey: Survey) -> Iterator[Advice]:
    for fault, bad in survey.channels[survey.channels.is_bad].groupby("fault", sort=False):
        worst = bad.loc[bad.bad_share.idxmax()]
        trials = [place for place, faults in enumerate(survey.faults) if not faults.keys().isdisjoint(bad.channel)]
        where = _in_recordings(survey, survey.table.recording.iloc[trials])
        share = f"{'up to ' if bad.bad_share.nunique() > 1 else ''}{worst.bad_share:.0%}"
        often = "every trial" if bad.bad_share.min() == 1 else f"{share} of the trials{where and f', all{where}'}"
        first = next(place for place in trials if survey.faults[place].get(worst.channel) == fault)
        yield Advice(f"{_are(bad.channel)} {fault} in {often}.", REMEDIES[str(fault)], first, worst.channel)


def _of_suspects(survey: Survey) -> Iterator[Advice]:
    kinds: dict[tuple[str, str | None], list[Suspect]] = {}
    for suspect in survey.suspects:
        kinds.setdefault((suspect.fault, suspect.as_in), []).append(suspect)
    for (fault, as_in), suspects in kinds.items():
        named = _are(suspect.channel for suspect in suspects)
        where = _in_recordings(survey, (suspect.recording for suspect in suspects))
        finding = f"about as {fault}{where} as in {as_in}" if as_in else f"often {fault}{where}"
        yield Advice(
            f"{named} {finding}, but not clearly enough to be repaired{' there' if where else ''}.",
            REMEDIES[fault],
            int(np.argmax(survey.table.recording == suspects[0].recording)),
            suspects[0].channel,
        )


def _of_bridges(survey: Survey) -> Iterator[Advice]:
    if survey.bridges:
        groups = [" = ".join(map(shown_name, group)) for group in survey.bridges]
        yield Advice(
            f"These electrodes carry the same signal: {_some(groups)}.",
            f"Gel or sweat probably bridges them, since they correlate above {ALIKE:g}. Dry the skin between them, "
            "and use less gel.",
            channel=survey.bridges[0][0],
        )


def _of_mains(survey: Survey) -> Iterator[Advice]:
    line, humming = survey.mains[0], survey.channels[survey.channels.mains > survey.channels.rms]
    if len(humming):
        notch = "" if survey.settings.notch == line else f" Set preprocess.notch to {line}."
        yield Advice(
            f"Mains noise at {line} Hz is stronger than the {survey.signal.title} at "
            f"{_some(map(shown_name, humming.channel))}.",
            f"Improve the contact, the ground's first, and record on battery, away from chargers.{notch}",
            channel=humming.channel[humming.mains.idxmax()],
            shown_in="spectra",
        )


def _of_the_study(survey: Survey) -> Iterator[Advice]:
    table = survey.table
    if not survey.settings.repair and survey.channels.is_bad.any() and not survey.signal.has_muscle:
        yield Advice("preprocess.repair is off, so the bad electrodes stay as they are.", "Set it to true.")
    if table.label.nunique() > 1 and (with_groups(table).unit_kind[is_judged(table)] != "trial").mean() > 0.5:
        yield Advice(
            "The classes come in runs or in files of their own, so drift can pass for a class.", "Shuffle them."
        )


# The gravest first.
ADVISERS = (
    _of_the_whole_signal,
    _of_dropped_trials,
    _of_bad_channels,
    _of_suspects,
    _of_bridges,
    _of_mains,
    _of_the_study,
)
