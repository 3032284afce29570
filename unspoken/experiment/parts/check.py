"""Write the page on which to look at the raw signal. It comes before the split, which may find no trial left."""

from collections.abc import Iterator

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.log import logger
from unspoken.core.signal_kinds import SignalKind
from unspoken.core.text import printable
from unspoken.datasets.description import Description
from unspoken.experiment.screened import Screened
from unspoken.experiment.store import Store
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.survey import Survey
from unspoken.report.check_page import check_page


def _surveys(store: Store, settings: Preprocess, signal: SignalKind, trials: pd.DataFrame) -> Iterator[Survey]:
    for key in store.keys("raw"):
        raw = store.rows("raw", key)
        known = trials[trials.subject == raw.table.subject[0]]
        yield Survey.of(raw, settings, signal, known=known, scratch=store.scratch)


def run(store: Store, compute: Compute, settings: Preprocess, title: str) -> None:
    data = store.load("description", Description)
    surveys = _surveys(store, settings, data.signal, store.load("screened", Screened).trials)
    page, advice = check_page(surveys, len(store.keys("raw")), title, data.notes)
    store.save("check", page)
    for line in advice:
        logger.info(printable(line))
