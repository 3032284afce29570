"""One subject's stored trials, from raw to windows."""

from pathlib import Path
from typing import Any

import pandas as pd

from unspoken.preprocess.clean import KEPT, TRIALS_AT_ONCE, cut_windows, drop_reasons, filtered, without_eyes
from unspoken.preprocess.quality import bad_channels, mean_spectrum
from unspoken.settings.sections import Preprocess
from unspoken.store import read_trials, write_trials


def preprocess_subject(settings: Preprocess, target: Path, path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Writes the kept trials' windows into ``target``. Returns the table with ``dropped``, and the signal's quality."""
    raw = read_trials(path, extras=["eog"])
    before = filtered(raw, settings)
    cleaned = without_eyes(before, settings)
    reasons = drop_reasons(raw, cleaned, settings)
    quality = {"bad_channels": bad_channels(cleaned), "raw": mean_spectrum(raw), "cleaned": mean_spectrum(cleaned)}
    if (is_kept := reasons == KEPT).any():
        kept = cleaned.take(is_kept)
        if settings.eyes:
            from unspoken.preprocess.eyes import eye_summary  # imports numba

            quality["eyes"] = eye_summary(before.take(is_kept), kept)
        write_trials(target / path.name, (cut_windows(block, settings) for block in kept.in_blocks(TRIALS_AT_ONCE)))
    return raw.table.assign(dropped=reasons), quality
