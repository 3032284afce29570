"""Draw the folds, or refuse a split that the trials cannot support."""

from unspoken.core.compute import Compute
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.feasibility import calibration_split, checked_split
from unspoken.experiment.screened import Screened
from unspoken.experiment.store import Store


def run(store: Store, compute: Compute, splitting: Splitting | None, seed: int, is_scored: bool = True) -> None:
    """Unless the decoder ``is_scored``, the folds only calibrate it, and may be fewer or none."""
    screened = store.load("screened", Screened)
    if splitting and is_scored:
        store.save("split", checked_split(screened.trials, splitting, seed, screened.reach))
    else:
        store.save("split", calibration_split(screened.trials, splitting, seed, screened.reach))
