"""Doing a sweep's runs in one process, or sharing them out. Each stage is done once, whichever run first needs it."""

import errno
import io
import shutil
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, TextIO

from unspoken.core.compute import Compute
from unspoken.core.files import REBUILD, read_json, write_bytes, write_json
from unspoken.core.outputs import REPORT, write_folder
from unspoken.core.parallel import n_workers, parallel_map, within_memory
from unspoken.core.trials import Trials
from unspoken.datasets.description import Description
from unspoken.errors import UnspokenError
from unspoken.evaluate.crossval import for_fitting
from unspoken.experiment.experiment import Experiment
from unspoken.experiment.plans import plans_of
from unspoken.experiment.store import Result
from unspoken.pipeline import layout
from unspoken.pipeline.disk_space import Needs
from unspoken.pipeline.disk_store import PATHS, DiskStore
from unspoken.pipeline.fingerprint import CHANGED, unchanged_code
from unspoken.pipeline.plans import private_paths
from unspoken.pipeline.private_paths import replaced
from unspoken.pipeline.sweep.runs import DONE, OF_A_RUN, SHARED, Run, finished_stages
from unspoken.recipe.recipe import CACHING_STAGES

RUNS_A_WORKER = 4  # fewer would not repay its start, and would leave cores idle at the end
COPIES_IN_A_FIT = 4  # of the features
DRAWN = ("page", "figures", "tables", "images")
ALTERED = "The code or the data changed while the sweep ran, so this result is not kept. Run the command again."
DAMAGED = "Delete the folder that holds it, and run the command again."


class RunStore(DiskStore):
    """It reads from whichever of the ``folders`` has a result, and writes to the first. There are no results of the
    ``unasked`` parts. What is drawn stays in memory."""

    def __init__(self, folders: list[Path], unasked: Iterable[str] = (), needs: Needs | None = None) -> None:
        places = {name: [folder / path.name for folder in folders] for name, path in PATHS.items()}
        super().__init__({name: next(filter(Path.exists, paths), paths[0]) for name, paths in places.items()})
        self.scratch = folders[0].resolve()
        self.unasked = set(unasked)
        self.needs = needs
        self.drawn: dict[str, Any] = {}

    def save(self, name: str, result: Result, write: Callable[[Path, Result], None] | None = None) -> None:
        if name in DRAWN:
            self.drawn[name] = result
        else:
            super().save(name, result, write)

    def find(self, name: str, kind: type[Result] | Callable[[Path], Result]) -> Result | None:
        return None if name in self.unasked else super().find(name, kind)

    def check_room(self, first_subject: Trials, n_subjects: int) -> None:
        if self.needs:
            self.needs.check_whole_run(first_subject, n_subjects)


def store_of(run: Run, stage: str) -> RunStore:
    folders = [run.folder_of(each) for each in (stage, *SHARED)]
    unasked = [name for name, plan in run.plans.items() if not plan["part"]]
    return RunStore(folders, unasked, Needs(run.settings.recipe, layout.SWEEPS, is_in_a_sweep=True))


def has_studys_trials(run: Run) -> bool:
    """Whether the study's stage `fetch` has read just these. A colleague who has pulled them may have no others."""
    with suppress(UnspokenError):
        return layout.DATASET.exists() and read_json(layout.FETCHED) == run.plans["fetch"]
    return False


def do_stage(run: Run, stage: str, compute: Compute) -> None:
    """Unless it is done."""
    plans, folder = plans_of(run.settings, keeps_modes=False), run.folder_of(stage)
    if stage not in plans or (run.has_done(stage) and stage != "report"):
        return
    folder.mkdir(parents=True, exist_ok=True)
    store, planned = store_of(run, stage), run.plans[stage]
    if store.needs and stage in CACHING_STAGES:
        store.needs.check_stage(stage, store.paths)
    if stage == "report":
        versions = {"versions": planned["settings"]["versions"]}
        plans[stage] = replace(plans[stage], arguments={**plans[stage].arguments, **versions})
    if stage == "fetch" and has_studys_trials(run):
        shutil.copytree(layout.RAW, folder / layout.RAW.name, copy_function=shutil.copyfile, dirs_exist_ok=True)
        shutil.copyfile(layout.DATASET, folder / layout.DATASET.name)
    else:
        with unchanged_code(replaced(planned, private_paths(run.settings)[stage].items())):
            Experiment(plans, store, compute).run(stage)
    if planned.get("files") and planned["files"] != store.load("description", Description).sha256:
        raise UnspokenError(ALTERED)
    if stage == "train":  # so that the cache can go, and the run can still be ranked
        write_bytes(folder / layout.FOLDS.name, store.paths["split"].read_bytes())
    if stage == "report":
        files = {f"{kind}/{name}": file for kind in ("figures", "tables") for name, file in store.drawn[kind].items()}
        write_folder(
            folder, files | {"index.html": store.drawn["page"]}, replace(REPORT, beside=("figures/", "tables/"))
        )
    write_json(folder / DONE, finished_stages(folder) | {stage: run.stage_keys[stage]})


@dataclass(frozen=True)
class Failure:
    """``stage`` is the one that failed."""

    stage: str
    cause: str


def in_a_sweeps_words(error: UnspokenError) -> str:
    return str(error).replace(CHANGED, ALTERED).replace(REBUILD, DAMAGED)


def log_of(run: Run) -> Path:
    return run.folder.with_suffix(".log")


@contextmanager
def _logged(path: Path) -> Iterator[TextIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8", errors="backslashreplace") as log, redirect_stdout(log):
        yield log


def _attempt(run: Run, stages: Iterable[str], compute: Compute) -> Failure | None:
    """A full disk ends the sweep. Any other failure, also in a study's own code, is that run's alone."""
    with _logged(log_of(run)) as log:
        for stage in stages:
            try:
                do_stage(run, stage, compute)
            except UnspokenError as error:
                print(error, file=log)
                return Failure(stage, in_a_sweeps_words(error))
            except Exception as error:
                if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                    raise
                traceback.print_exc(file=log)
                return Failure(stage, f"{stage} ended with {type(error).__name__}: {error}. See {log_of(run)}.")
    return None


def _on_a_worker(stages: list[str], study: Path, run: Run) -> Failure | None:
    """Its progress bars would run into the other workers'."""
    with chdir(study), redirect_stderr(io.StringIO()):
        return _attempt(run, stages, run.compute.model_copy(update={"jobs": 1, "scheduler": None}))


def _next_batch(runs: list[Run]) -> list[Run]:
    """Enough runs to give whole ones to the workers, or else one, whose folds they share."""
    compute = runs[0].compute
    alike = list(takewhile(lambda run: run.compute == compute, runs))
    if compute.scheduler:
        return alike if len(alike) > runs[0].settings.splitting.folds else runs[:1]
    size = RUNS_A_WORKER * n_workers(compute)
    batch = alike if len(alike) < 2 * size else alike[:size]
    if size == RUNS_A_WORKER or len(batch) < size:
        return runs[:1]
    needs_gpu = any(for_fitting(recipe, compute) != compute for run in batch for recipe in run.settings.recipes)
    return runs[:1] if needs_gpu else batch


def _workers_for(runs: list[Run]) -> Compute | None:
    """``None`` where whole runs side by side would take too much memory."""
    if len(runs) < 2:
        return None
    compute = runs[0].compute
    size = max(sum(path.stat().st_size for path in run.folder_of("features").glob("*/*.h5")) for run in runs)
    if compute.scheduler or within_memory(compute, COPIES_IN_A_FIT * size).jobs == n_workers(compute):
        return compute
    return None


def do_runs(runs: list[Run], *, with_report: bool) -> Iterator[tuple[Run, Failure | None]]:
    """Each run as it ends."""
    stages = [*OF_A_RUN, *(("compare", "report") if with_report else ())]
    shared = [stage for stage in stages if stage in SHARED]
    rest = [stage for stage in stages if stage not in SHARED]
    while runs:
        batch, ready = _next_batch(runs), []
        runs = runs[len(batch) :]
        for run in batch:
            failure = _attempt(run, shared, run.compute)
            if failure:
                yield run, failure
            else:
                ready.append(run)
        workers = _workers_for(ready)
        if workers:
            yield from zip(ready, parallel_map(partial(_on_a_worker, rest, Path.cwd()), ready, workers), strict=True)
        else:
            yield from ((run, _attempt(run, rest, run.compute)) for run in ready)
