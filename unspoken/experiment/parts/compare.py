"""Benchmark DMD against EMD and EWT on known signals."""

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.evaluate.settings import Compare
from unspoken.experiment.store import Store

CASE = ["signal", "snr_db", "method"]


def run(store: Store, compute: Compute, settings: Compare | None, seed: int) -> None:
    """Without ``settings``, the tables have no rows."""
    by_component = pd.DataFrame(columns=[*CASE, "component_hz", "mse"])
    by_plane, benchmark = pd.DataFrame(columns=[*CASE, "mse"]), None
    if settings:
        from unspoken.evaluate.known_signals import compare  # slow to import

        by_component, by_plane, benchmark = compare(settings, seed, compute)
    store.save("component_errors", by_component)
    store.save("plane_errors", by_plane)
    store.save("compare", benchmark)
