"""Simulated studies with the flaws that real ones have, and studies with a true effect that must survive."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh
from scipy.signal import butter, lfilter, sosfiltfilt

from benchmarks.sessions import (
    SFREQ,
    SIDEWAYS,
    SITES,
    TIME,
    UPWARDS,
    Rng,
    add,
    as_files,
    as_stored,
    at,
    background,
    bump,
    by_class,
    cut,
    filtered,
    moments,
    noise,
    rhythm,
    session,
    shuffled,
    tired,
    with_eog,
)
from unspoken.core.trials import Array, Trials, stacked


@dataclass(frozen=True)
class Design:
    """``concern`` is the one that it must raise, and ``None`` for a true effect. A flaw that ``explains`` must not
    be called above chance; any other must at least not be called decoded."""

    make: Callable[[Rng], list[Trials]]
    concern: str | None
    explains: bool
    protocol: str


DESIGNS: dict[str, Design] = {}


def design(concern: str | None = None, *, explains: bool = False, protocol: str = "pooled") -> Callable[..., object]:
    def register(make: Callable[[Rng], list[Trials]]) -> object:
        DESIGNS[make.__name__] = Design(make, concern, explains, protocol)
        return make

    return register


@design("time", explains=True)
def blocks_with_rest_between(rng: Rng) -> list[Trials]:
    trials = session(rng, [label for word in ("yes", "no") for label in (word, "rest") * 25], drift=0.15)
    return [add(trials, "rest", at("Pz"), 12 * rhythm(rng, trials, 10))]


@design("time", explains=True)
def two_words_alternating_in_each_block(rng: Rng) -> list[Trials]:
    return [session(rng, ["up", "down"] * 25 + ["left", "right"] * 25, drift=0.15)]


@design("time", explains=True)
def shares_that_change_slowly(rng: Rng) -> list[Trials]:
    labels = np.where(rng.random(160) < np.linspace(0.05, 0.95, 160), "yes", "no")
    return [tired(rng, session(rng, list(labels), drift=0.05))]


@design("time", explains=True)
def stamped_files_recorded_class_by_class(rng: Rng) -> list[Trials]:
    return [as_files(session(rng, ["yes"] * 40 + ["no"] * 40, drift=0.15), stamped=True)]


@design("order", explains=True, protocol="cross_subject")
def blocks_in_one_order_of_any_length(rng: Rng) -> list[Trials]:
    blocks = (np.repeat(["yes", "no", "stop"], rng.integers(6, 12)) for _ in range(6))
    return [tired(rng, session(rng, list(labels), f"S{n}")) for n, labels in enumerate(blocks)]


@design("order")
def fixed_cycle(rng: Rng) -> list[Trials]:
    """Alpha is low after the pause that ends each round."""
    trials = session(rng, ["yes", "no", "stop", "no"] * 20)
    return [add(trials, "stop", at("Pz"), 8 * rhythm(rng, trials, 10))]


@design("order")
def trace_of_the_previous_word(rng: Rng) -> list[Trials]:
    """No word comes twice in a row."""
    numbers = np.cumsum(rng.integers(1, 3, 151)) % 3
    trials = session(rng, list(np.array(["yes", "no", "stop"])[numbers[1:]]))
    patterns = np.array([at("C3"), at("C4"), at("Pz")])[numbers[:-1], :, None]
    return [replace(trials, data=trials.data + 12 * patterns * rhythm(rng, trials, 20))]


@design("unknown_order", protocol="cross_subject")
def unstamped_files_recorded_class_by_class(rng: Rng) -> list[Trials]:
    labels = ["yes"] * 12 + ["no"] * 12
    return [as_files(tired(rng, session(rng, labels, f"S{n}")), stamped=False) for n in range(5)]


@design("unknown_order")
def blocks_stored_in_a_shuffled_order(rng: Rng) -> list[Trials]:
    return [as_stored(session(rng, ["yes"] * 40 + ["no"] * 40, drift=0.15).take(rng.permutation(80)))]


@design("duplicates", explains=True)
def copy_filtered_forwards(rng: Rng) -> list[Trials]:
    x, labels = background(rng, 60), shuffled(rng, count=30)
    forwards = lfilter(*butter(4, [1, 30], "band", fs=SFREQ), x)
    return [cut(x, labels), cut(forwards, labels, recording="filtered")]


@design("duplicates", explains=True)
def copy_shifted_and_referenced_to_one_electrode(rng: Rng) -> list[Trials]:
    x, labels = background(rng, 60), shuffled(rng, count=30)
    return [cut(x, labels), cut(x - x[2], labels, shift=0.3, recording="again")]


@design("duplicates", explains=True)
def half_overlapping_windows_each_scaled(rng: Rng) -> list[Trials]:
    x, labels = background(rng, 60), shuffled(rng, count=30)
    windows = stacked([cut(x, labels, shift=shift) for shift in (0, 1)]).take(rng.permutation(120))
    scaled = (windows.data - windows.data.mean(axis=-1, keepdims=True)) / windows.data.std(axis=(1, 2), keepdims=True)
    return [as_stored(replace(windows, data=10 * scaled))]


@design("duplicates", explains=True)
def noisy_mixtures_of_two_trials(rng: Rng) -> list[Trials]:
    trials = session(rng, shuffled(rng, count=20))
    mixed = by_class(trials, lambda x: (x + np.roll(x, 1, axis=0)) / 2 + 2 * rng.standard_normal(x.shape))
    return [as_stored(stacked([trials, mixed]).take(rng.permutation(80)))]


@design("prepared", explains=True)
def a_component_removed_from_each_class(rng: Rng) -> list[Trials]:
    def without_one(x: Array) -> Array:
        direction = UPWARDS + 0.3 * rng.standard_normal(len(SITES))
        return (x - np.outer(direction, direction) / (direction @ direction) @ x).round(1)

    return [by_class(session(rng), without_one)]


@design("prepared", explains=True)
def each_class_scaled_by_itself(rng: Rng) -> list[Trials]:
    return [by_class(session(rng), lambda x: 10 * x / x.std(axis=(0, 2), keepdims=True))]


@design("prepared", explains=True)
def spatial_filters_fitted_to_all_trials(rng: Rng) -> list[Trials]:
    trials = session(rng)
    in_band = sosfiltfilt(butter(3, [8, 30], "band", fs=SFREQ, output="sos"), trials.data)
    yes, no = (np.cov(np.hstack(list(in_band[trials.table.label == label]))) for label in ("yes", "no"))
    return [replace(trials, data=10 * eigh(yes, yes + no)[1].T @ trials.data)]


@design("eyes", explains=True)
def glances_to_a_side_of_each_subjects_own(rng: Rng) -> list[Trials]:
    glance = 40 * (np.abs(TIME - 1.2) < 0.4)
    subjects = [session(rng, shuffled(rng, count=20), f"S{n}") for n in range(2)]
    return [add(trials, "yes", side * SIDEWAYS, glance) for side, trials in zip((1, -1), subjects, strict=True)]


@design("eyes", explains=True)
def blinks_against_a_reference_on_the_forehead(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [add(trials, "yes", UPWARDS - 1, 100 * bump(moments(rng, trials), 0.08))]


@design("eyes")
def glances_at_electrodes_without_names(rng: Rng) -> list[Trials]:
    trials = add(session(rng), "yes", SIDEWAYS, 40 * (np.abs(TIME - 1.2) < 0.4))
    return [replace(trials, channels=tuple(f"Ch{n}" for n in range(len(SITES))))]


@design("eyes")
def blinks_above_a_high_pass(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [filtered(add(trials, "yes", UPWARDS, 150 * bump(moments(rng, trials), 0.04)), 5, "highpass")]


@design("muscle")
def tension_below_a_low_pass(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [filtered(add(trials, "yes", at("F7", "F8"), 8 * noise(rng, trials.data.shape, 15, 64)), 30)]


@design("muscle", explains=True, protocol="cross_recording")
def tension_with_another_gain_in_each_recording(rng: Rng) -> list[Trials]:
    parts = [cut(background(rng, 30), shuffled(rng, count=15), recording=str(n)) for n in range(3)]
    tense = [add(part, "yes", at("F7", "F8"), 6 * noise(rng, part.data.shape, 15, 64)) for part in parts]
    return [stacked([replace(part, data=gain * part.data) for gain, part in zip((0.5, 1, 2), tense, strict=True)])]


@design("eyes", explains=True)
def blinks_at_any_time(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [add(trials, "yes", UPWARDS, 100 * bump(moments(rng, trials), 0.08))]


@design("eyes", explains=True)
def small_glances_at_any_time(rng: Rng) -> list[Trials]:
    trials = session(rng)
    glance = 30 * (np.abs(TIME - moments(rng, trials)) < 0.3)
    return [add(add(trials, "yes", SIDEWAYS, glance), "no", -SIDEWAYS, glance)]


@design("eyes", explains=True)
def sideways_glances_with_only_a_vertical_eog(rng: Rng) -> list[Trials]:
    trials = with_eog(rng, session(rng), 0.5)
    return [add(trials, "yes", SIDEWAYS, 40 * (np.abs(TIME - 1) < 0.4))]


@design("muscle", explains=True)
def brief_twitches(rng: Rng) -> list[Trials]:
    trials = session(rng)
    hiss = lfilter(*butter(2, 20, "high", fs=SFREQ), rng.standard_normal(trials.data.shape))
    return [add(trials, "yes", at("F7", "F8"), 15 * bump(moments(rng, trials), 0.15) * hiss)]


@design("muscle", explains=True)
def slight_tension(rng: Rng) -> list[Trials]:
    trials = session(rng)
    hiss = lfilter(*butter(2, 15, "high", fs=SFREQ), rng.standard_normal(trials.data.shape))
    return [add(trials, "yes", at("F7") + 0.3 * at("C3"), 2 * hiss)]


@design("eyes", explains=True)
def a_blink_for_one_word_and_a_twitch_for_another(rng: Rng) -> list[Trials]:
    trials = session(rng, shuffled(rng, ("yes", "no", "stop"), 30))
    trials = add(trials, "yes", UPWARDS, 100 * bump(moments(rng, trials), 0.08))
    return [add(trials, "no", at("F7", "F8"), 6 * rng.standard_normal(trials.data.shape))]


@design("not_eeg", explains=True)
def padded_with_the_last_sample(rng: Rng) -> list[Trials]:
    trials = session(rng)
    for trial, label in zip(trials.data, trials.table.label, strict=True):
        end = round(SFREQ * (rng.uniform(1.2, 1.6) if label == "no" else rng.uniform(1.6, 1.9)))
        trial[:, end:] = trial[:, end - 1 : end]
    return [trials]


@design("not_eeg", explains=True)
def dead_electrode(rng: Rng) -> list[Trials]:
    trials = session(rng)
    trials.data[trials.table.label == "no", 6] = 0.1 * rng.standard_normal((40, len(TIME)))
    return [trials]


@design("not_eeg", explains=True)
def trigger_line_among_the_channels(rng: Rng) -> list[Trials]:
    trials = session(rng)
    trials.data[:, 6] = 0.05 * rng.standard_normal((80, len(TIME)))
    pulse = 20.0 * (np.abs(TIME - 0.7) < 0.03)
    return [add(add(trials, "yes", at("C4"), pulse), "no", at("C4"), 2 * pulse)]


@design("not_eeg", explains=True)
def hum_that_fades_in_for_one_class(rng: Rng) -> list[Trials]:
    """At once in some trials, and over most of the trial in others."""
    trials = session(rng)
    fade = np.clip((TIME - moments(rng, trials) / 2) / rng.choice([0.001, 0.1, 0.5, 1.5], (80, 1, 1)), 0, 1)
    return [add(trials, "yes", rng.uniform(0.5, 1, len(SITES)), 20 * fade * rhythm(rng, trials, 50))]


@design("not_eeg", explains=True)
def steady_hum_that_is_louder_for_one_class(rng: Rng) -> list[Trials]:
    trials = session(rng)
    hum = 8 * rhythm(rng, trials, 50)
    return [add(add(trials, "yes", at("C3", "Pz"), 3 * hum), "no", at("C3", "Pz"), hum)]


@design("cue")
def evoked_by_the_cue(rng: Rng) -> list[Trials]:
    return [add(session(rng), "yes", at("Pz", "C3"), 25 * (bump(0.17, 0.03) - bump(0.26, 0.04)))]


@design("cue")
def induced_by_the_cue(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [add(trials, "yes", at("Pz"), 30 * bump(0.25, 0.12) * rhythm(rng, trials, 14))]


@design("cue")
def syllables_of_a_spoken_cue(rng: Rng) -> list[Trials]:
    syllables = sum(bump(start + 0.1, 0.03) - bump(start + 0.19, 0.04) for start in (0.45, 0.7, 0.95))
    return [add(session(rng), "yes", at("Fz", "C3", "C4"), 15 * np.asarray(syllables))]


@design("few_subjects", protocol="within_subject")
def two_subjects_of_six(rng: Rng) -> list[Trials]:
    subjects = [session(rng, shuffled(rng, count=20), f"S{n}") for n in range(6)]
    return [add(own, "yes", at("C3"), 12 * rhythm(rng, own, 10)) if n < 2 else own for n, own in enumerate(subjects)]


@design()
def steady_with_a_harmonic_above_45_hz(rng: Rng) -> list[Trials]:
    trials = session(rng, drift=0.05)
    return [add(trials, "yes", at("Pz"), 5 * rhythm(rng, trials, 19) + 0.7 * rhythm(rng, trials, 57))]


@design()
def rhythm_beside_hum_that_comes_and_goes_in_every_class(rng: Rng) -> list[Trials]:
    trials = session(rng)
    hum = 20 * rhythm(rng, trials, 50) * (rng.random((80, 1, 1)) < 0.5)
    return [add(replace(trials, data=trials.data + hum), "yes", at("C3"), 8 * rhythm(rng, trials, 10))]


@design()
def rhythm_at_30_hz_beside_faint_steady_hum(rng: Rng) -> list[Trials]:
    trials = session(rng)
    hum = np.linspace(0.5, 3, len(SITES))[:, None] * rhythm(rng, trials, 50)
    return [add(replace(trials, data=trials.data + hum), "yes", at("Fz", "C3", "C4"), 6 * rhythm(rng, trials, 30))]


@design()
def frontal_theta(rng: Rng) -> list[Trials]:
    trials = session(rng)
    return [with_eog(rng, add(trials, "yes", UPWARDS, 12 * rhythm(rng, trials, 6)), 0.6)]


@design()
def induced_burst(rng: Rng) -> list[Trials]:
    trials = session(rng, drift=0.05)
    return [add(trials, "yes", at("F7", "C3"), 12 * bump(moments(rng, trials), 0.25) * rhythm(rng, trials, 21))]


@design()
def slow_wave_over_the_whole_scalp(rng: Rng) -> list[Trials]:
    pattern = np.array([0.5, 0.5, 0.4, 0.4, 0.8, 0.8, 0.8, 1])
    return [add(session(rng), "yes", pattern, 30 * (bump(0.9, 0.1) - bump(1.2, 0.1)))]


@design()
def slow_frontal_wave(rng: Rng) -> list[Trials]:
    pattern = np.array([0.6, 0.6, 0.4, 0.4, 1, 0.4, 0.4, 0.1])
    return [with_eog(rng, add(session(rng), "yes", pattern, 35 * (bump(0.9, 0.1) - bump(1.2, 0.1))), 0.6)]


@design()
def rhythm_beside_blinks_in_every_class(rng: Rng) -> list[Trials]:
    trials = session(rng)
    blinks = 100 * bump(moments(rng, trials), 0.08) * (rng.random((80, 1, 1)) < 0.3)
    trials = add(add(trials, "yes", UPWARDS, blinks), "no", UPWARDS, blinks)
    return [add(trials, "yes", at("C3"), 8 * rhythm(rng, trials, 10))]


@design()
def central_rhythms_saved_from_8_to_30_hz(rng: Rng) -> list[Trials]:
    trials = add(session(rng), "yes", at("C3"), 8 * noise(rng, (80, 1, len(TIME)), 8, 32))
    return [filtered(filtered(trials, 30), 8, "highpass")]


@design()
def rhythm_with_no_word_twice_in_a_row(rng: Rng) -> list[Trials]:
    trials = session(rng, list(np.array(["yes", "no", "stop"])[np.cumsum(rng.integers(1, 3, 120)) % 3]))
    return [add(add(trials, "yes", at("C3"), 8 * rhythm(rng, trials, 10)), "no", at("C4"), 8 * rhythm(rng, trials, 10))]


@design()
def rhythm_in_stamped_files(rng: Rng) -> list[Trials]:
    subjects = [session(rng, shuffled(rng, count=12), f"S{n}") for n in range(4)]
    return [as_files(add(own, "yes", at("C3"), 10 * rhythm(rng, own, 10)), stamped=True) for own in subjects]


@design(protocol="cross_subject")
def rhythm_in_blocks_of_varied_order(rng: Rng) -> list[Trials]:
    orders = [["yes", "no", "no", "yes"], ["no", "yes", "yes", "no"], ["yes", "no"] * 2, ["no", "yes"] * 2]
    subjects = [session(rng, list(np.repeat(order, 6)), f"S{n}", drift=0.03) for n, order in enumerate(orders)]
    return [add(own, "yes", at("C3"), 12 * rhythm(rng, own, 10)) for own in subjects]
