"""From a plan to each subject's trials, whichever data set it names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from unspoken.datasets.source import IMAGERY, REST, Source, choose_classes
from unspoken.errors import UnspokenError
from unspoken.settings.datasets import DATASETS
from unspoken.settings.plans import FetchPlan
from unspoken.trials import Trials


def user_folder(plan: FetchPlan, project: Path) -> Path | None:
    """``dataset.path``, counted from the ``project`` folder."""
    if plan.dataset.path is None:
        return None
    path = project / Path(plan.dataset.path).expanduser()
    if not path.exists():
        raise UnspokenError(
            f"dataset.path: {path} does not exist. Give the folder that holds the recordings."
        )
    return path


def find_sources(root: Path, plan: FetchPlan) -> list[Source]:
    return DATASETS[plan.dataset.name].load().find(root, plan)


@contextmanager
def located(plan: FetchPlan, project: Path, downloads: Path) -> Iterator[Path]:
    """The folder with the data set's files: the user's own, a download, or a fresh simulation."""
    reader = DATASETS[plan.dataset.name].load()
    if folder := user_folder(plan, project):
        yield folder
    elif plan.simulated:
        with TemporaryDirectory(prefix="unspoken-") as scratch:
            reader.generate(Path(scratch), plan)
            yield Path(scratch)
    else:
        folder = downloads / plan.dataset.name
        folder.mkdir(parents=True, exist_ok=True)
        reader.download(folder, plan)
        yield folder


def read_subject(source: Source, plan: FetchPlan) -> Trials:
    """The subject's trials of the chosen classes, in the order in which they were recorded."""
    reader = DATASETS[plan.dataset.name].load()
    trials = reader.read(source, plan)
    table, wanted = trials.table, plan.dataset.classes
    if table.empty:
        raise UnspokenError(
            f"{source.files[0]} has no trials of this phase. Change dataset.phase or dataset.subjects."
        )
    groups = getattr(reader, "CLASS_GROUPS", {})
    try:
        chosen = choose_classes([*table.label, *chain(*groups.values())], wanted, groups)
    except UnspokenError as error:
        raise UnspokenError(f"{error} (Subject {source.subject}, {source.files[0]}.)") from error
    used = table.label.isin([*chosen, REST] if plan.dataset.task == "rest" else chosen).to_numpy()
    if not used.any():
        raise UnspokenError(
            f"{source.files[0]} has no trials of the classes {', '.join(wanted)}. "
            f"Change dataset.classes, or leave {source.subject} out of dataset.subjects."
        )
    if plan.dataset.task == "rest":
        trials = replace(trials, table=table.assign(label=np.where(table.label == REST, REST, IMAGERY)))
    in_time = np.lexsort((table.order, table.recording.factorize()[0]))
    return trials.take(in_time[used[in_time]])


def shown_path(path: Path, root: Path) -> str:
    """``path`` as the report names it: from the data set's folder, the same on every machine."""
    return path.relative_to(root).as_posix() if root in path.parents else path.name
