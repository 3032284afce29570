"""A data set's trials as one file a subject."""

from collections.abc import Callable
from pathlib import Path

from unspoken.core.files import safe_name
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.datasets.fetch import each_subject, shared_layout
from unspoken.datasets.layout import Layout, conform
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import Source
from unspoken.pipeline.hdf5 import read_blocks, write_trials


def store_subjects(
    sources: list[Source], plan: FetchPlan, folder: Path, check: Callable[[Trials, int], None] | None = None
) -> Layout:
    """Write one file a subject, all in the same layout, holding one subject at a time, or less.

    Before anything is written, ``check`` is given the first subject's trials and the number of subjects.
    """
    layouts: dict[Path, Layout] = {}
    for number, (trials, source) in enumerate(zip(each_subject(sources, plan), sources, strict=True), 1):
        if check and number == 1:
            check(trials, len(sources))
        path = folder / f"{number:04d}-{safe_name(source.subject)}.h5"
        layouts[path] = Layout.of(trials)
        write_trials(path, trials.in_blocks(ROWS_AT_ONCE))
    layout = shared_layout(sources, list(layouts.values()))
    for path, own in layouts.items():
        if own != layout:
            write_trials(path, (conform(block, layout) for block in read_blocks(path, ROWS_AT_ONCE)))
    return layout
