"""What to mend at the headset, from the survey of a subject's signal."""

from collections.abc import Iterator

from unspoken.core.trials import MICROVOLTS
from unspoken.core.wording import listing
from unspoken.evaluate.rest import is_judged
from unspoken.evaluate.splitting.groups import with_units
from unspoken.preprocess.rejection import KEPT, MISSING
from unspoken.preprocess.survey import Survey

OFTEN = 0.1  # of the trials
LARGEST_EEG = 150.0  # µV RMS in the pass band
ALIKE = 0.995  # the correlation of channels that carry one signal
MOST_NAMED = 8
REMEDIES = {
    "flat": "Check the cable and the plug. If it is the reference, leave it out.",
    "missing": "Check the cable, and that the recording program saves it.",
    "railed": "The amplifier is at the end of its range: clean the skin, add gel, or lower the gain.",
    "noisy": "The contact is poor: move the hair aside, and add gel or saline.",
    "loud": "The contact is poor, or a muscle lies under it: reseat it, and relax the jaw and the neck.",
    "spiking": "It pops: look for a loose or broken wire, and tape the cable down.",
    "uncorrelated": "It carries nothing of what its neighbours do: check that it touches the scalp.",
    "outsized": "At the front, that is blinks: leave time to blink between trials. Elsewhere the cap or a cable moves.",
}


def _named(channels: list[str]) -> str:
    more = [f"{len(channels) - MOST_NAMED} more"] if len(channels) > MOST_NAMED else []
    return listing([*channels[:MOST_NAMED], *more])


def advice(survey: Survey) -> Iterator[str]:
    channels, table, settings = survey.channels, survey.table, survey.settings
    if survey.raw.unit != MICROVOLTS:
        yield "The amplitudes are not sized as EEG in any unit. Check the amplifier's gain, and files.unit."
    elif (size := channels.rms.median()) > LARGEST_EEG:
        yield (
            f"Most channels have {size:,.0f} µV, where EEG has 5 to 50. Check the reference and the ground electrodes, "
            "and files.unit."
        )
    if len(channels) > 1 and channels.correlation.median() > ALIKE:
        yield (
            "The channels carry almost one signal: the reference is loose, or gel bridges the electrodes. "
            "preprocess.reference: average may save what is recorded."
        )
    for fault, own in channels[channels.bad_share >= OFTEN].groupby("fault", sort=False):
        named, share = _named(list(own.channel)), own.bad_share.max()
        yield f"{named}: {fault} in up to {share:.0%} of the trials. {REMEDIES[str(fault)]}"
    line, humming = survey.mains[0], channels[channels.mains > channels.rms]
    if len(humming):
        notch = "" if settings.notch == line else f" Set preprocess.notch to {line}."
        yield (
            f"Mains noise at {line} Hz is stronger than the EEG at {_named(list(humming.channel))}. Improve the "
            f"contact, the ground's first, and record on battery, away from chargers.{notch}"
        )
    for reason, share in table.dropped[table.dropped != KEPT].value_counts().div(len(table)).items():
        if share >= OFTEN:
            cause = "Check the wireless link, and dataset.interval." if reason == MISSING else "The traces show why."
            yield f"{share:.0%} of the trials are dropped ({reason}). {cause}"
    if not settings.repair and (channels.bad_share >= OFTEN).any():
        yield "preprocess.repair is off, so these channels stay as they are. Set it to true."
    if table.label.nunique() > 1 and (with_units(table).unit_kind[is_judged(table)] != "trial").mean() > 0.5:
        yield "The classes come in runs or in files of their own, so drift can pass for a class. Shuffle them."
