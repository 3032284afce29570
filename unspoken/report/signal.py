"""The signal itself, by class: its mean over time, and its power over time and frequency."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unspoken.core.arrays import Array
from unspoken.core.compute import Compute
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown, less_subject_means
from unspoken.core.figures.drawing import MOST_PANELS
from unspoken.core.figures.planes import spectra
from unspoken.core.figures.traces import means_exhibit
from unspoken.core.parallel import parallel_map
from unspoken.core.trials import Trials, stacked
from unspoken.core.wording import count
from unspoken.evaluate.explain.windows import probed_band
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean
from unspoken.report.exhibits import in_turn_by_class, with_plain_names
from unspoken.report.inputs import ReportInputs

MOST_VALUES = 12e6  # of the raw signal, to keep the report quick
FEWEST_TRIALS = 4  # of a class, however large they are
MOST_IMAGED = 1000  # trials; a short one's image is far larger than its signal
LONGEST_WINDOW, HZ_STEP, MOST_COLUMNS = 0.5, 0.5, 96


def _sample(results: ReportInputs) -> Trials:
    """Whole trials after preprocessing."""
    kept, dataset = results.split.kept, results.dataset
    values = len(dataset.channels) * dataset.trial_seconds * dataset.sfreq
    rows = in_turn_by_class(kept, max(int(MOST_VALUES / values), FEWEST_TRIALS * kept.label.nunique()))
    windows = results.windows
    are_whole = windows.data.shape[-1] == round(dataset.trial_seconds * windows.sfreq)
    if are_whole and len(windows) >= len(rows) and not results.recipe.cached_by("preprocess"):
        return replace(windows, extras={}).take(in_turn_by_class(windows.table, len(rows)))
    blocks = (block for subject in results.raw(kept.iloc[rows]) for block in subject.in_blocks(TRIALS_AT_ONCE))

    def cleaned(block: Trials) -> Trials:
        return replace(clean(block, results.recipe.preprocess), extras={})

    return stacked(list(parallel_map(cleaned, blocks, results.compute, threads=True)))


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


def _decibels(
    trials: Trials, band: tuple[float, float], most: int, reduced: Callable[[Array], Array], compute: Compute
) -> tuple[Array, Array, Array]:
    """``short_time_power`` in dB. A few trials are transformed at a time, and only what is ``reduced`` is kept."""
    floor = 1e-12 * float(np.abs(trials.data).max()) ** 2 / trials.sfreq + 1e-30

    def of_block(block: Trials) -> tuple[Array, Array, Array]:
        times, hz, power = short_time_power(block.data, trials.sfreq, band, most)
        return times, hz, np.array(reduced(10 * np.log10(np.maximum(power, floor))))

    times, hz, parts = zip(
        *parallel_map(of_block, trials.in_blocks(TRIALS_AT_ONCE), compute, threads=True), strict=True
    )
    return times[0], hz[0], np.concatenate(parts)


def power_exhibits(whole: Shown, band: tuple[float, float], compute: Compute) -> Iterator[Exhibit]:
    trials = whole.given.take(in_turn_by_class(whole.given.table, max(MOST_IMAGED, len(whole.classes))))
    shown = replace(whole, given=trials, made=trials)
    onset, time_label = shown.time_axis
    *_, rough = _decibels(trials, band, 8, lambda planes: planes[:, :, ::4].reshape(*planes.shape[:2], -1), compute)
    # One electrode, since a rise on one side of the head and a fall on the other would cancel in a mean.
    picks = shown.most_telling(less_subject_means(rough, trials.table), 1)
    picked = replace(trials, data=trials.data[:, picks], channels=tuple(trials.channels[place] for place in picks))
    times, hz, planes = _decibels(picked, band, MOST_COLUMNS, lambda planes: planes[:, 0], compute)
    step = times[1] - times[0] if len(times) > 1 else times[0]
    extent = (onset + times[0] - step / 2, onset + times[-1] + step / 2, hz[0] - HZ_STEP / 2, hz[-1] + HZ_STEP / 2)
    which = ", where power differs most" if len(picks) < len(trials.channels) else ""
    means = {name: rows.mean(axis=0) for name, rows in shown.by_class(planes).items()}
    yield Exhibit(
        "class-power",
        f"Each class's power over time and frequency{shown.first(MOST_PANELS)} at electrode {picked.channels[0]}"
        f"{which}. It is the mean log power of a short-time Fourier transform in windows of {2 * times[0]:.2g} s, "
        f"over {count(len(trials), 'trial')} in all.",
        spectra(means, extent, "Power (dB)", time_label),
    )
    contrasts = shown.contrasts(less_subject_means(planes, trials.table))
    yield Exhibit(
        "class-power-contrasts",
        f"How each class's power in the figure above differs from the mean of the classes. {STRETCHED}",
        spectra(contrasts, extent, "Difference (dB)", time_label, signed=True),
    )


def signal_exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    trials = with_plain_names(_sample(results))
    shown = Shown(trials, trials, results.split.classes, onset=results.timing.onset)
    centred = trials.data - trials.data.mean(axis=-1, keepdims=True)
    yield means_exhibit("class-means", "signal after preprocessing", shown, centred, trials.sfreq)
    yield from power_exhibits(shown, probed_band(results.recipe.preprocess, results.dataset.sfreq), results.compute)
