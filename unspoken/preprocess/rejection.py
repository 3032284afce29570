"""Why a trial is dropped. Of several reasons, the table's column ``dropped`` has the first."""

from dataclasses import replace

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.filters import band_pass
from unspoken.core.section import Positive
from unspoken.core.trials import MICROVOLTS, Trials
from unspoken.core.wording import listing
from unspoken.preprocess.filtering import FilterOptions
from unspoken.preprocess.screening import can_repair
from unspoken.preprocess.step import CleaningStep, Treated

KEPT = ""
NO_SIGNAL = TOO_SHORT, MISSING, FLAT = "too short", "missing samples", "flat signal"
MARKED, TOO_MANY = "blink marked by the data set", "too many bad channels"
IN_A_SENTENCE = {
    TOO_SHORT: "that ended too early",
    MISSING: "with missing samples",
    FLAT: "with a flat signal",
    MARKED: "in which the data set marks a blink",
    TOO_MANY: "with too many bad electrodes",
}


class RejectionOptions(FilterOptions):
    drop_marked: bool = True
    reject_uv: Positive | None = None


def raw_reasons(raw: Trials, options: RejectionOptions, *, is_repaired: bool) -> Array:
    """For each trial what its raw samples alone show, or ``KEPT``."""
    n_missing = (~np.isfinite(raw.data).all(axis=-1)).sum(axis=1)
    reasons = {
        TOO_SHORT: raw.table.too_short.to_numpy(),
        MISSING: [not can_repair(n, len(raw.channels)) for n in n_missing] if is_repaired else n_missing > 0,
        FLAT: (raw.data == raw.data[..., :1]).all(axis=(1, 2)),
        MARKED: raw.table.marked.to_numpy() & options.drop_marked,
    }
    return np.select(list(reasons.values()), list(reasons), KEPT)


def with_reason(trials: Trials, applies: Array, reason: str) -> Trials:
    dropped = trials.table.dropped
    return replace(trials, table=trials.table.assign(dropped=dropped.mask(applies & (dropped == KEPT), reason)))


class Rejection(CleaningStep[RejectionOptions]):
    """Adds the limit in microvolts to the reasons that the table has. It removes no row."""

    name = "rejection"
    if_left_out = "an artefact is not flagged. A trial that is flat or lacks samples gives NaN"

    def apply(self, trials: Trials) -> Trials:
        limit = self.options.reject_uv
        if not limit or trials.unit != MICROVOLTS:
            return trials
        core = self.options.in_core_band()
        x = trials.data if core is self.options else band_pass(trials.data, trials.sfreq, core.highpass, core.lowpass)
        is_large = np.ptp(x, axis=-1).max(axis=1) > limit
        is_calibrated = trials.table.calibrated.to_numpy()
        return with_reason(trials, is_large & is_calibrated, f"over {limit:g} µV peak to peak")

    def sentence(self, treated: Treated) -> str:
        counts = treated.table.dropped[treated.table.dropped != KEPT].value_counts()
        if counts.empty:
            return "No trial was dropped."
        parts = (f"{n:,} {IN_A_SENTENCE.get(str(reason), f'of {reason}')}" for reason, n in counts.items())
        return f"Of the {len(treated.table):,} trials, we dropped {listing(parts)}."
