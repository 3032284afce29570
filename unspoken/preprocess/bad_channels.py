"""What is wrong with a channel in one trial, judged against that trial's other channels. No unit or gain matters.

The criteria follow PREP (Bigdely-Shamlo et al. 2015), for one trial in place of a recording.
"""

import numpy as np

from unspoken.core.arrays import Array, ratio

SOUND, OUTSIZED = "", "outsized"
DOUBTS = LOUD, UNCORRELATED = "loud", "uncorrelated"  # one trial is too short to show these
FEWEST_CHANNELS, FEWEST_TO_CORRELATE = 3, 8
FLAT_BELOW = 0.01  # of the median channel's amplitude
STILL_SHARE, RAILED_SHARE = 0.3, 0.1  # of the samples, beyond what the better channels have
NOISY_ABOVE, LOUD_ABOVE = 5.0, 3.0  # times the median channel's amplitude, over a wide band
SPIKE_ABOVE_OTHERS, SPIKE_ABOVE_OWN = 4.0, 15.0  # times their largest step between samples, and its own usual one
LEAST_CORRELATION, WELL_CORRELATED = 0.4, 0.8


def _relative(values: Array, is_alive: Array) -> Array:
    """``values`` (n, n_channels, ...) over those of each trial's median living channel."""
    usual = [np.median(own[alive] if alive.any() else own, axis=0) for own, alive in zip(values, is_alive, strict=True)]
    return ratio(values, np.array(usual)[:, None])


def _beyond_others(shares: Array) -> Array:
    """Padding and coarse steps are in every channel, and are no fault of an electrode."""
    return shares - np.quantile(shares, 0.25, axis=1, keepdims=True)


def _noise_level(x: Array, sfreq: float, band: tuple[float, float], is_alive: Array) -> Array:
    """The median over the band's frequencies, since a rhythm, however strong, raises only a few."""
    hz = np.fft.rfftfreq(x.shape[-1], 1 / sfreq)
    spectra = np.abs(np.fft.rfft((x - x.mean(axis=-1, keepdims=True)) * np.hanning(x.shape[-1])))
    levels = _relative(spectra[..., (hz > band[0]) & (hz <= band[1])], is_alive)
    if not levels.size:
        return np.ones(x.shape[:2])
    return np.median(levels, axis=-1)


def best_correlation(x: Array) -> Array:
    """Of each channel of ``x`` (n, n_channels, n_times) with any other, whatever the sign."""
    centred = x - x.mean(axis=-1, keepdims=True)
    unit = ratio(centred, np.linalg.norm(centred, axis=-1, keepdims=True))
    return np.abs(unit @ unit.swapaxes(1, 2) * (1 - np.eye(x.shape[1], dtype=x.dtype))).max(axis=-1)


def channel_faults(raw: Array, filtered: Array, sfreq: float, band: tuple[float, float]) -> Array:
    """A word for each trial and channel of ``raw`` (n, n_channels, n_times), or ``SOUND``. ``filtered`` is the
    same in the ``band`` (Hz), at ``sfreq``."""
    if raw.shape[1] < FEWEST_CHANNELS or raw.shape[-1] < 2:
        return np.full(raw.shape[:2], SOUND, object)
    is_missing = ~np.isfinite(raw).min(axis=-1)
    raw = np.where(is_missing[..., None], 0, raw)
    steps, spread = np.abs(np.diff(raw)), filtered.std(axis=-1)
    is_alive = ~is_missing & steps.any(axis=-1)
    at_rail = (raw == raw.max(axis=-1, keepdims=True)) | (raw == raw.min(axis=-1, keepdims=True))
    largest, correlation = steps.max(axis=-1), best_correlation(filtered)
    # On a sparse cap, or on noise, no channel has a close neighbour.
    can_correlate = (np.median(correlation, axis=1, keepdims=True) > WELL_CORRELATED) & (
        raw.shape[1] >= FEWEST_TO_CORRELATE
    )
    level = _noise_level(filtered, sfreq, band, is_alive)
    found = {
        "missing": is_missing,
        "railed": is_alive & (_beyond_others(at_rail.mean(axis=-1)) > RAILED_SHARE),
        "flat": (_beyond_others((steps == 0).mean(axis=-1)) > STILL_SHARE) | (_relative(spread, is_alive) < FLAT_BELOW),
        "spiking": (_relative(largest, is_alive) > SPIKE_ABOVE_OTHERS)
        & (largest > SPIKE_ABOVE_OWN * np.median(steps, axis=-1)),
        "noisy": level > NOISY_ABOVE,
        LOUD: level > LOUD_ABOVE,
        UNCORRELATED: can_correlate & (correlation < LEAST_CORRELATION),
    }
    return np.select(list(found.values()), list(found), SOUND).astype(object)
