"""Read the data set, one subject at a time, and bring all subjects to one layout."""

from unspoken.core.compute import Compute
from unspoken.core.files import safe_name
from unspoken.core.log import logger
from unspoken.core.trials import ROWS_AT_ONCE
from unspoken.datasets.description import Description, Reading
from unspoken.datasets.fetch import each_subject, find_sources, gathered_notes, how_it_was_read, located, shared_layout
from unspoken.datasets.layout import Layout, are_unequal, conform
from unspoken.datasets.loaded import DOWNLOADS
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import shown_path
from unspoken.experiment.store import Store


def run(store: Store, compute: Compute, plan: FetchPlan) -> None:
    layouts: dict[str, Layout] = {}
    lengths: set[float] = set()
    with located(plan, store.project, store.project / DOWNLOADS, compute) as folder:
        sources = find_sources(folder, plan, can_wait=True)
        for number, (trials, source) in enumerate(zip(each_subject(sources, plan), sources, strict=True), 1):
            if number == 1:
                store.check_room(trials, len(sources))
            key = f"{number:04d}-{safe_name(source.subject)}"
            layouts[key] = Layout.of(trials)
            lengths.update(trials.table.seconds.dropna())
            store.save_rows("raw", key, trials.in_blocks(ROWS_AT_ONCE))
        files = {shown_path(path, source.root): path for source in sources for path in source.files}
        checksums = dict(zip(files, store.checksums(list(files.values())), strict=True))
    layout = shared_layout(sources, list(layouts.values()))
    for key in layouts:
        if layouts[key] != layout:
            blocks = (conform(block, layout) for block in store.rows("raw", key).in_blocks(ROWS_AT_ONCE))
            store.save_rows("raw", key, blocks)

    notes = gathered_notes(sources)
    reading = Reading(**how_it_was_read(sources, plan), unequal_lengths=are_unequal(lengths, layout))
    for note in notes:
        logger.info(f"Note: {note}")
    description = Description(layout.channels, layout.sfreq, layout.unit, layout.seconds, reading, notes, [], checksums)
    store.save("description", description)
