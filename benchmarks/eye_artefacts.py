"""What eye-artefact removal does to simulated EEG whose frontal channels correlate with the EOG at about 0.8."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from unspoken.core.channels import channel_groups
from unspoken.core.trials import Trials, trial_table
from unspoken.datasets.published.karaone import CHANNELS
from unspoken.datasets.synthetic_eeg import simulate_subject
from unspoken.preprocess.eyes import EyeRemoval, Eyes, correlations
from unspoken.preprocess.repair import Repair
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import applied

SFREQ, N_TIMES = 256.0, 1024
FRONTAL_RATIO = 4 / 3  # of artefact to brain, which gives a correlation of 0.8


def filtered(trials: Trials, settings: Preprocess) -> Trials:
    return applied(settings.steps(stop=Repair), trials)


def contaminated(n_channels: int, n_trials: int) -> tuple[Trials, Trials]:
    """The brain signal alone, and with eye movements that fade from front to back."""
    rng = np.random.default_rng(0)
    channels = tuple(CHANNELS[place] for place in np.linspace(0, len(CHANNELS) - 1, n_channels).astype(int))
    x, _ = simulate_subject(
        np.zeros(n_trials, int), 0, rng, n_classes=2, n_channels=n_channels, sfreq=SFREQ, n_times=N_TIMES
    )
    brain = Trials(x, trial_table("S1", ["a"] * n_trials), SFREQ, channels)
    gaze = gaussian_filter1d(np.repeat(rng.standard_normal((n_trials, 1, 16)), N_TIMES // 16, axis=-1), 4)
    in_band = [filtered(replace(brain, data=a, channels=channels[: a.shape[1]]), Preprocess()).data for a in (x, gaze)]
    gaze *= (
        FRONTAL_RATIO
        * np.median(in_band[0].std(axis=-1), axis=1)[:, None, None]
        / in_band[1].std(axis=-1, keepdims=True)
    )
    gains = np.where(np.isin(channels, channel_groups(channels)["frontal"]), 1, np.linspace(0.6, 0, n_channels))
    eog = 3 * gaze + rng.standard_normal(gaze.shape)
    return brain, replace(brain, data=x + gains[:, None] * gaze, extras={"eog": eog})


def measure(eyes: Eyes, n_channels: int, n_trials: int) -> dict[str, float | None]:
    """The frontal correlation with the EOG before and after, and the error left as a share of the brain's power."""
    settings = Preprocess(eyes=eyes)
    brain, before = (filtered(trials, settings) for trials in contaminated(n_channels, n_trials))
    after = EyeRemoval(settings).apply(before)
    return {
        "before": correlations(before, before.extras["eog"]).with_eog,
        "after": correlations(after, before.extras["eog"]).with_eog,
        "artefact": float((before.data - brain.data).var(axis=-1).sum() / brain.data.var(axis=-1).sum()),
        "brain_error": float((after.data - brain.data).var(axis=-1).sum() / brain.data.var(axis=-1).sum()),
    }


def main() -> None:
    cases = {
        "adaptive, 0.1 s": Eyes(method="adaptive", length=0.1),
        "adaptive, 0.4 s": Eyes(method="adaptive"),
        "pca, 1 component": Eyes(method="pca", components=1),
        "pca, 2 components": Eyes(method="pca"),
    }
    print(pd.DataFrame({name: measure(eyes, 62, 20) for name, eyes in cases.items()}).T.round(2))


if __name__ == "__main__":
    main()
