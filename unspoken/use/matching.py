"""Bringing new trials to the channels and the rate that a decoder was trained on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.core.channels import plain_name
from unspoken.core.trials import Trials
from unspoken.core.wording import count
from unspoken.datasets.layout import Layout, conform
from unspoken.errors import UnspokenError
from unspoken.preprocess.referencing import needed
from unspoken.recipe.day import UNIT
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session

LENGTH_TOLERANCE = 0.05
UNIT_BY_OPTION = "Say which unit it is in, by --set unit=uV, mV or V."
UNIT_BY_FACTOR = "Multiply it by {factor:g}; MNE's arrays are in volts, and its Epochs can be passed as they are."


def needed_channels(decoder: Decoder) -> tuple[str, ...]:
    return tuple(decoder.channels[place] for place in needed(decoder.channels, decoder.recipe.preprocess))


def named_as_trained(channels: tuple[str, ...], decoder: Decoder) -> tuple[str, ...]:
    """`record` puts EMG before the name of a muscle's channel, where its stream has none."""
    if decoder.training.signal.has_brain:
        return channels
    trained = {plain_name(name.removeprefix("EMG ")): name for name in decoder.channels}
    return tuple(trained.get(plain_name(name.removeprefix("EMG ")), name) for name in channels)


def is_mirrored(trials: Trials, decoder: Decoder) -> bool:
    """Whether these have lengths of their own, as the training's had, and so are brought to the decoder's."""
    return decoder.training.unequal_lengths and Layout.of(trials).mirrors


def matched(trials: Trials, decoder: Decoder, source: object, seconds: float | None = None) -> Trials:
    """``trials`` as the decoder takes them, cut to ``seconds`` on request. ``source`` is who to blame."""
    wanted = needed_channels(decoder)
    trials = replace(trials, channels=named_as_trained(trials.channels, decoder))
    present = {plain_name(name) for name in trials.channels}
    missing = [name for name in wanted if plain_name(name) not in present]
    if missing:
        raise UnspokenError(
            f"{source} lacks channels that the decoder needs: {', '.join(missing)}. It has "
            f"{', '.join(trials.channels[:70])}. If these only have other names, give the right ones with "
            "--set channel_names=A,B,...; or else train again on the shared ones (preprocess.channels)."
        )
    length = trials.data.shape[-1] / trials.sfreq
    mirrors = is_mirrored(trials, decoder)
    seconds = seconds or (decoder.training.trial_seconds if mirrors else None)
    if seconds and not mirrors and length < seconds - 1.5 / trials.sfreq:
        raise UnspokenError(f"The trials of {source} last {length:g} s, not {seconds:g}. Pass --seconds {length:g}.")
    return conform(trials, Layout(wanted, decoder.sfreq, seconds or length, trials.unit, mirrors))


def mismatches(decoder: Decoder, sfreq: float, unit: str) -> list[str]:
    """What differs in a way that matching cannot mend."""
    settings = decoder.recipe.preprocess
    highest = min(settings.lowpass or decoder.sfreq, settings.rate_for(decoder.sfreq) / 2)
    notes = []
    if sfreq / 2 < highest:
        notes.append(f"A signal at {sfreq:g} Hz ends at {sfreq / 2:g} Hz, and the decoder uses up to {highest:g}.")
    if decoder.training.unit not in (None, unit):
        notes.append(
            f"The signal's unit is {unit} and that of the training data was {decoder.training.unit}, so their "
            "scales may differ. On the command line, --set unit=uV, mV or V says which."
        )
    return notes


def other_length(decoder: Decoder, seconds: float) -> str | None:
    trained = decoder.training.trial_seconds
    if trained is None or abs(seconds - trained) <= LENGTH_TOLERANCE * trained:
        return None
    return (
        f"These trials last {seconds:g} s, and the decoder was trained on {trained:g} s. Its score and its "
        f"confidence hold only for that length: give it trials of {trained:g} s."
    )


def other_unit(session: Session, remedy: str) -> str | None:
    """If most trials so far were like the training's in all but their scale, what to do about it."""
    if 2 * len(session.scales) <= session.unfamiliar.total():
        return None
    thousands = round(np.log10(np.median(session.scales)) / 3)
    return (
        f"The signal is about {1000 ** abs(thousands):,} times {'stronger' if thousands > 0 else 'weaker'} than the "
        f"training's, so it must be in another unit. {remedy.format(factor=1000.0**-thousands)}"
    )


def unfamiliar_note(session: Session, adapting: str) -> str | None:
    counts = [(aspect, n) for aspect, n in session.unfamiliar.most_common() if aspect not in ("", UNIT)]
    if not counts:
        return None
    return (
        f"In {sum(n for _, n in counts):,} of {count(session.unfamiliar.total(), 'trial')} the signal was unlike the "
        f"training's, above all in {counts[0][0]}. There the decoder is unsure, or abstains. Check the electrodes, "
        f"or adapt it to this signal by {adapting}."
    )


def whose_model(decoder: Decoder, subject: str) -> str | None:
    """Which model or centre the decoder will use for ``subject``, where that depends on who it is."""
    by = decoder.recipe.recentres_by
    if subject in decoder.personal:
        return f"The signal is taken to be {subject}'s, whose own model decodes it."
    if decoder.personal:
        return (
            f"This decoder has a model each for {', '.join(list(decoder.personal)[:20])}, and only those models were "
            "scored. If this is one of those people, name them as the subject. Anyone else gets a model of them all, "
            "which has no held-out score."
        )
    if by == "subject" and subject in decoder.training.subjects:
        return f"The signal is taken to be {subject}'s; for someone else, pass --subject new."
    return by and f"Training did not see this {by}, so the decoder is re-centred on the unlabelled trials so far."


def check_labels(labels: pd.Series, decoder: Decoder, source: object) -> None:
    if not labels.isin(decoder.classes).any():
        raise UnspokenError(
            f"{source} has the labels {', '.join(labels.unique()[:12])}, and the decoder the classes "
            f"{', '.join(decoder.classes)}. Match them as in --set 'rename={{{labels.iloc[0]}: {decoder.classes[0]}}}'."
        )
