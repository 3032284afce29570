"""How long a sweep will take."""

from pathlib import Path

from unspoken.core.parallel import n_workers
from unspoken.core.wording import count
from unspoken.datasets.fetch import find_sources, located, read_subject
from unspoken.datasets.loaded import DOWNLOADS
from unspoken.experiment.settings.sections import READING
from unspoken.pipeline.sweep.design import Design
from unspoken.pipeline.sweep.runs import Run, with_all_classes


def duration(seconds: float) -> str:
    for unit, length in (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return count(round(seconds / length), unit)
    return f"{seconds:.0f} s"


def _signal_seconds(run: Run) -> float | None:
    """Of all trials and channels, going by the first subject. ``None`` if that would take a download."""
    fetch = run.settings.fetch
    if not (fetch.dataset.path or fetch.simulated):
        return None
    with located(fetch, Path(), DOWNLOADS, run.compute) as folder:
        sources = find_sources(folder, fetch)
        first = read_subject(sources[0], fetch)
    return len(sources) * first.data.size / first.sfreq


def forecast(design: Design, waiting: list[Run]) -> str:
    """For the runs that are ``waiting``, from the time that the file states."""
    size = design.size
    run = with_all_classes(waiting)
    seconds, whose = (
        60 * (size.minutes_a_run or 0) * len(waiting),
        " and ".join(design.file.datasets) or "the sweep's own data",
    )
    is_other = any(name.partition(".")[0] in READING and name != "dataset.path" for name in design.grid)
    measured = _signal_seconds(run) if is_other and size.signal_seconds else None
    if measured and size.signal_seconds:
        seconds = max(seconds * measured / size.signal_seconds, size.least_seconds_a_run * len(waiting))
        whose = "these data"
    cores = n_workers(run.compute)
    text = f"On {whose}, this takes roughly {duration(seconds)} of one core"
    text += f", or {duration(seconds / cores)} on the {cores} here." if cores > 1 else "."
    if any(name.partition(".")[0] not in (*READING, "compute") for name in design.grid):
        text += " That does not count what -S changes in the methods."
    return f"{text} Networks train faster on a GPU."
