"""The signal itself, by class: its mean over time, and its power over time and frequency."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unspoken.core.arrays import Array, ratio
from unspoken.core.compute import Compute
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown, less_subject_means
from unspoken.core.figures.drawing import MOST_PANELS
from unspoken.core.figures.planes import spectra
from unspoken.core.figures.traces import class_means
from unspoken.core.parallel import parallel_map
from unspoken.core.trials import MICROVOLTS, Trials, stacked
from unspoken.core.wording import count, listing
from unspoken.evaluate.explain.windows import probed_band
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean
from unspoken.report.exhibits import in_turn_by_class
from unspoken.report.inputs import ReportInputs

MOST_VALUES = 12e6  # of the raw signal, to keep the report quick
FEWEST_TRIALS = 4  # of a class, however large they are
MOST_CLASSES = 10  # lines that can be told apart
MEAN_CHANNELS, POWER_CHANNELS = 4, 3
LONGEST_WINDOW, HZ_STEP, MOST_COLUMNS = 0.5, 0.5, 96
TIME = "Time from the event (s)"


def _sample(results: ReportInputs) -> Trials:
    """Whole trials after preprocessing."""
    kept, dataset = results.split.kept, results.dataset
    values = len(dataset.channels) * dataset.trial_seconds * dataset.sfreq
    rows = in_turn_by_class(kept, max(int(MOST_VALUES / values), FEWEST_TRIALS * kept.label.nunique()))
    blocks = (block for subject in results.raw(kept.iloc[rows]) for block in subject.in_blocks(TRIALS_AT_ONCE))

    def cleaned(block: Trials) -> Trials:
        return replace(clean(block, results.recipe.preprocess), extras={})

    return stacked(list(parallel_map(cleaned, blocks, results.compute, threads=True)))


def _most_telling(shown: Shown, values: Array, most: int) -> Array:
    """The channels of ``values`` (n, n_channels, n_values) on which the classes differ most against the trials."""
    between = np.var(list(shown.contrasts(values).values()), axis=0)
    return np.sort(np.argsort(-ratio(between, values.var(axis=0)).mean(axis=1), kind="stable")[:most])


def short_time_power(x: Array, sfreq: float, band: tuple[float, float], most: int) -> tuple[Array, Array, Array]:
    """The middles (s) of at ``most`` so many windows inside ``x`` (..., n_times), the frequencies (Hz) in ``band``,
    and the power density (..., n_frequencies, n_windows) under a Hann taper."""
    length = max(min(round(LONGEST_WINDOW * sfreq), x.shape[-1] // 3), 1)
    hop, n_fft = -(-(x.shape[-1] - length + 1) // most), max(round(sfreq / HZ_STEP), length)
    taper, hz = np.hanning(length + 2)[1:-1].astype(np.float32), fft.rfftfreq(n_fft, 1 / sfreq)
    windows = sliding_window_view(x, length, axis=-1)[..., ::hop, :]
    inside = (hz >= band[0] - HZ_STEP / 2) & (hz <= max(band[1], band[0] + 1))
    spectrum = fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper, n_fft)[..., inside]
    power = (spectrum.real**2 + spectrum.imag**2) * (2 / (sfreq * float(taper @ taper)))
    return (np.arange(windows.shape[-2]) * hop + length / 2) / sfreq, hz[inside], power.swapaxes(-1, -2)


def _means(shown: Shown, onset: float) -> Exhibit:
    trials = shown.given
    x = trials.data - trials.data.mean(axis=-1, keepdims=True)
    picks = _most_telling(shown, x, MEAN_CHANNELS)
    by_class = dict(list(shown.by_class(x[:, picks]).items())[:MOST_CLASSES])
    unit = "µV" if trials.unit == MICROVOLTS else "uncalibrated"
    times, names = onset + np.arange(x.shape[-1]) / trials.sfreq, [trials.channels[place] for place in picks]
    which = ", on the electrodes where the classes differ most" if len(picks) < len(trials.channels) else ""
    return Exhibit(
        "class-means",
        f"Each class's mean{shown.first(MOST_CLASSES)} and its standard error, over {count(len(x), 'trial')} after "
        f"preprocessing{which}. Only what is locked to the event survives a mean, and means of noise differ too.",
        class_means(by_class, times, names, unit, TIME),
    )


def _images(shown: Shown, onset: float, band: tuple[float, float], compute: Compute) -> Iterator[Exhibit]:
    trials = shown.given

    def decibels(x: Array, most: int) -> tuple[Array, Array, Array]:
        blocks = [x[first : first + 32] for first in range(0, len(x), 32)]
        power_of = partial(short_time_power, sfreq=trials.sfreq, band=band, most=most)
        parts = list(parallel_map(power_of, blocks, compute, threads=True))
        power = np.concatenate([own for *_, own in parts])
        return *parts[0][:2], 10 * np.log10(np.maximum(power, 1e-12 * power.max() + 1e-30))

    rough = less_subject_means(decibels(trials.data, 8)[2][:, :, ::4], trials.table)
    picks = _most_telling(shown, rough.reshape(*rough.shape[:2], -1), POWER_CHANNELS)
    times, hz, planes = decibels(trials.data[:, picks], MOST_COLUMNS)
    planes, step = planes.mean(axis=1), times[1] - times[0] if len(times) > 1 else times[0]
    extent = (onset + times[0] - step / 2, onset + times[-1] + step / 2, hz[0] - HZ_STEP / 2, hz[-1] + HZ_STEP / 2)
    where = listing(trials.channels[place] for place in picks)
    which = ", where the classes differ most in power" if len(picks) < len(trials.channels) else ""
    yield Exhibit(
        "class-power",
        f"Each class's power{shown.first(MOST_PANELS)} at {where}{which}: the mean over trials of the log of a "
        f"short-time Fourier transform, in windows of {2 * times[0]:.2g} s.",
        spectra({name: own.mean(axis=0) for name, own in shown.by_class(planes).items()}, extent, "Power (dB)", TIME),
    )
    yield Exhibit(
        "class-power-contrasts",
        f"The same, less the mean of the classes. {STRETCHED}",
        spectra(
            shown.contrasts(less_subject_means(planes, trials.table)), extent, "Difference (dB)", TIME, signed=True
        ),
    )


def signal_exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    trials, onset = _sample(results), results.timing.onset
    shown = Shown(trials, trials, results.split.classes)
    yield _means(shown, onset)
    yield from _images(shown, onset, probed_band(results.recipe.preprocess, results.dataset.sfreq), results.compute)
