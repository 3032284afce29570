"""Telling EEG from external electrodes, counters, clocks, motion sensors and markers: by type, name and values."""

import re
from collections.abc import Sequence

import numpy as np

from unspoken.core.channels import plain_name
from unspoken.core.trials import Array
from unspoken.datasets.formats.contents import EEG, EMG, EOG, EXG, OTHER

SITE = re.compile(r"(N|FP|AF[PF]?|F|FF[CT]|F[CT]{1,2}|C|T|[CT]{1,2}P{1,2}|P|PP?OO?|OI?|I|CB|A|M)(Z|\d\d?H?)([-:]\w+)?")
NUMBERED = re.compile(r"((EEG|EXG)?[\s_]*(CHANNEL|CHAN|CH|ELECTRODE)|EEG|EXG|[A-Z]{1,2})?[\s_.-]*\d+")
EYE = re.compile(r"EOG|^[VH]EO\b|^[LR]OC\b|^EYE|^[LRSI][OE][12]$")
MUSCLE = re.compile(r"EMG|MOUTH|\bLIPS?(\b|_|\d)|\bCHIN|\bJAW|THROAT|LARYN|MASSETER|ORIS\b")
HEART = re.compile(r"E[CK]G")
EXTERNAL = re.compile(r"(EX[GT]?|BIP)[ _-]?\d\d?")
MARKER = re.compile(
    r"MARKER|TRIG|STATUS|^STI|EVENT|LABEL|^CLASS|^TARGET|^CONDITION|^ANNOTATION|^(TRG|TTL|DIN?|MK|MRK)[ _]?\d*$"
    r"|^(Y|ELEMENTS)$"
)
# Emotiv and OpenViBE number, sort and date their events in columns of their own.
ABOUT_MARKERS = re.compile(r"(MARKER|EVENT|STIM\w*?|TRIGGER)[\W_]*(INDEX|DATE|DURATION|TIME|ONSET).*|MARKER\W*TYPE")
NOT_EEG = re.compile(
    r"COUNT|INDEX|TIME|STAMP|SAMPLE|PACKAGE|PACKET|EPOCH|TRIAL|SUBJECT|INTERPOL|BATT|SYNC|QUALITY|IMPEDANCE"
    r"|UNNAMED|NOT USED|^OTHER|^EVENT|^MARKER|^STIM|^(MILLIS|MICROS|SECONDS|ELAPSED|TS)$"
    r"|GYR|ACCEL|(^|[\W_])ACC|^MAG|^MOT\b|MOTION|^IMU|QUAT|ORIENT|^(ROLL|PITCH|YAW)$|^[AGM]_?[XY]$|^[XYZ]_DIR$"
    r"|^[CE]Q[._]|CQ$|^POW\b|^PM\b|AUX|ANALOG|DIGITAL|RESP|GSR|EDA|PPG|TEMP|S[AP]O2|PLET|^ERG\d|^DC\d"
    r"|PHOTO|AUDIO|^MIC\b|^(DELTA|THETA|ALPHA|BETA|GAMMA|HSI)_|^[XYZT]$|^Q[0-3]$"
)
THIRD_AXES = {"AZ": "AX", "MZ": "MX", "GZ": "GX"}  # Az and Mz could be sites
COUNTER, CODES, CONSTANT, SENSOR = "a counter or clock", "codes", "constant", "like a motion sensor"
# In µV or counts. A smaller constant may be the sampling rate or a gyroscope at rest, and a larger one a date.
LOWEST_RAIL, LOWEST_STEADY_RAIL, HIGHEST_RAIL = 900, 2500, 1e9
EEG_STEPS = (0.05, 2000.0)  # µV from one sample to the next
SMALLER, LARGER = 30, 300  # times the EEG's steps
SAMPLES_LOOKED_AT = 20_000


def is_marker(name: str) -> bool:
    return bool(MARKER.search(plain_name(name))) and not ABOUT_MARKERS.fullmatch(plain_name(name))


def is_site(name: str) -> bool:
    return bool(SITE.fullmatch(plain_name(name)))


def is_unknown(name: str) -> bool:
    """Whether nothing in ``name`` rules out EEG."""
    return not any(pattern.search(plain_name(name)) for pattern in (EYE, MUSCLE, HEART, MARKER, NOT_EEG))


def types_by_name(names: Sequence[str]) -> list[str]:
    """Where names of the 10-20 system or numbered electrodes stand out, the other signals are not EEG."""
    plain = [plain_name(name) for name in names]
    joined = [name.replace("_", "") for name in plain]
    is_axis = [name in THIRD_AXES and THIRD_AXES[name] in joined for name in joined]
    open_to_eeg = [place for place, name in enumerate(names) if is_unknown(name) and not is_axis[place]]
    prefixed = [place for place in open_to_eeg if re.match(r"\s*EEG\b", names[place], re.IGNORECASE)]
    sites, numbered = ([p for p in open_to_eeg if pattern.fullmatch(plain[p])] for pattern in (SITE, NUMBERED))
    in_banks = {"A", "B"} <= {name[0] for name in plain if re.fullmatch(r"[AB]\d+", name)}  # as BioSemi's are
    electrodes = sites if len(sites) > len(set(numbered) - set(sites)) and not in_banks else sites + numbered
    eeg = {*prefixed, *sites} if prefixed else set(electrodes or open_to_eeg)
    # BioSemi's EXG1-8 come beside the cap. Alone, as from OpenBCI, they are the EEG.
    eeg = {place for place in eeg if not EXTERNAL.fullmatch(plain[place])} or eeg
    return [EEG if place in eeg else external_type(name) for place, name in enumerate(names)]


def external_type(name: str) -> str:
    """The kind of a signal that is known not to be EEG."""
    plain = plain_name(name)
    if EYE.search(plain):
        return EOG
    if MUSCLE.search(plain):
        return EMG
    return EXG if EXTERNAL.fullmatch(plain) else OTHER


def stated_type(name: str, stated: str) -> str:
    """The kind of a signal whose type is ``stated`` in the words of MNE, BIDS or LSL."""
    kind = {"heog": EOG, "veog": EOG}.get(stated.casefold(), stated.casefold())
    return kind if kind in (EEG, EOG, EMG) else external_type(name)


def types_as_stated(names: Sequence[str], types: Sequence[str]) -> list[str]:
    """From the ``types`` that a file states. Most writers call everything EEG, so among those the names decide."""
    kinds = [stated_type(name, stated) for name, stated in zip(names, types, strict=True)]
    guesses = iter(types_by_name([name for name, kind in zip(names, kinds, strict=True) if kind == EEG]))
    return [next(guesses) if kind == EEG else kind for kind in kinds]


def _steps(column: Array) -> Array:
    return np.diff(column[np.isfinite(column)])


def counts_up(column: Array) -> bool:
    """A clock or a counter, which may wrap around or repeat a value."""
    steps = _steps(column)
    if len(steps) <= 8:
        return False
    up, down = np.mean(steps > 0), np.mean(steps < 0)
    return bool(down < min(0.07, up / 3) and up > 0.001 and not holds_codes(column))


def holds_codes(column: Array) -> bool:
    """A few whole numbers, or two levels, that seldom change, as in a marker column."""
    values = np.nan_to_num(column)
    if len(values) > 1 and np.mean(np.diff(values) != 0) >= 0.1:
        return False
    levels = np.unique(values)
    return len(levels) <= 2 or bool(len(levels) <= 256 and (levels == levels.round()).all())


def _is_on_a_rail(column: Array) -> bool:
    sizes = np.abs(np.nan_to_num(column))
    lowest = LOWEST_RAIL if np.ptp(np.nan_to_num(column)) > LOWEST_RAIL else LOWEST_STEADY_RAIL
    return bool(lowest < np.median(sizes) < HIGHEST_RAIL and np.median(sizes) > sizes.max() - 2)


def _other_sensors(columns: Array) -> Array:
    """Which of ``columns`` differ from the EEG among them: in their pace, their size, or as whole numbers."""
    steps = [np.abs(_steps(column)) for column in columns]
    changing = np.array([np.mean(own > 0) if len(own) else 0 for own in steps])
    is_slower = (changing < 0.55) & (changing.max() > 0.8)
    sizes = np.array([np.median(own[own > 0]) if own.any() else 0 for own in steps])
    plausible = ~is_slower & (EEG_STEPS[0] < sizes) & (sizes < EEG_STEPS[1])
    if plausible.sum() >= 0.3 * (~is_slower).sum():
        usual = np.percentile(sizes[plausible], 60, method="higher")
    else:
        usual = np.median(sizes[~is_slower])
    # Beside channels in fractions of a microvolt, whole numbers are another sensor's raw counts.
    is_whole = np.array([(np.nan_to_num(column) % 1 == 0).all() for column in columns])
    is_counts = is_whole & (is_whole.sum() < (~is_whole).sum())
    return is_slower | (sizes < usual / SMALLER) | (sizes > usual * LARGER) | is_counts


def unlike_eeg(columns: Array) -> list[str]:
    """For each of ``columns`` (n_columns, n_times), why it is not EEG; empty if it may be.

    Electrodes come side by side, so an odd column among them is a bad electrode, and so is one on the
    amplifier's rail beside them.
    """
    reasons = np.full(len(columns), "", object)
    for place, column in enumerate(columns):
        if holds_codes(column):
            reasons[place] = CODES if _steps(column).any() else CONSTANT
        elif counts_up(column):
            reasons[place] = COUNTER
    is_railed = np.array([_is_on_a_rail(column[:SAMPLES_LOOKED_AT]) for column in columns]) & (reasons != COUNTER)
    if len(live := np.flatnonzero((reasons == "") & ~is_railed)):
        reasons[live[_other_sensors(columns[live, :SAMPLES_LOOKED_AT])]] = SENSOR
    if len(eeg := np.flatnonzero((reasons == "") & ~is_railed)):
        first, last = eeg[0], eeg[-1]
        while first > 0 and is_railed[first - 1]:
            first -= 1
        while last + 1 < len(columns) and is_railed[last + 1]:
            last += 1
        for place in range(first, last + 1):
            if is_railed[place] or reasons[place] in (CONSTANT, SENSOR):
                reasons[place] = ""
    return list(reasons)
