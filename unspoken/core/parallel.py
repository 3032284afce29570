"""Work over several cores or a cluster, with results that depend on neither."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import partial
from math import inf
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.memory import free_bytes, own_bytes
from unspoken.errors import UnspokenError

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 30
WORKER_BYTES = 0.5e9  # the libraries, and a block of signal in the copies that filters make
WORTH_PROCESSES = 100e6  # bytes of signal; threads are through with less before a process has started
RESULTS_AHEAD = 4  # for each thread
ONE_TASK = threading.Lock()


def progress_bar(what: str, total: int | None, items: Iterable[Item] | None = None) -> tqdm:
    """A bar that appears once the work has taken two seconds."""
    return tqdm(items, desc=what, total=total, delay=2, mininterval=1)


def progress(items: Iterable[Item], what: str, total: int | None = None) -> Iterable[Item]:
    return progress_bar(what, total, items)


def one_thread() -> threadpool_limits:
    """From now on, or for a ``with`` block."""
    import scipy.linalg  # noqa: F401  (the limit reaches only the BLAS libraries that are already loaded)

    return threadpool_limits(1)


def on_this_machine(compute: Compute) -> Compute:
    return compute.model_copy(update={"scheduler": None})


def n_workers(compute: Compute, bytes_each: float = WORKER_BYTES) -> int:
    """On this machine. Unless ``compute.jobs`` names a number, they are no more than the free memory holds."""
    if compute.jobs > 0:
        return compute.jobs
    from joblib import effective_n_jobs

    return max(min(effective_n_jobs(compute.jobs), int(free_bytes() // max(bytes_each, WORKER_BYTES))), 1)


def within_memory(compute: Compute, bytes_each: float) -> Compute:
    """With no more jobs on this machine than fit in ``compute.memory_gb``."""
    fitting = max(int(compute.memory_gb * 1e9 / bytes_each), 1)
    return compute.model_copy(update={"jobs": min(n_workers(compute, bytes_each), fitting)})


def by_subject_or_block(subjects: Sequence[Path], compute: Compute) -> tuple[Compute, Compute]:
    """For the ``subjects``' files, and for the blocks of each. Workers take whole subjects where there are enough to go
    round: processes take seconds to start, but unlike threads they read and write HDF5 side by side."""
    is_large = sum(path.stat().st_size for path in subjects) > WORTH_PROCESSES
    is_shared_out = compute.scheduler or (is_large and len(subjects) >= 4 * n_workers(compute))
    return (compute, ONE_CORE) if is_shared_out else (ONE_CORE, compute)


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], compute: Compute, *, threads: bool = False
) -> Iterator[Result]:
    """``map`` in order over the cluster, or else over ``compute.jobs`` cores. ``threads`` suits code that frees
    the GIL. Paths in the work must be absolute.

    Each worker computes on one thread, since a sum split over threads rounds differently for each count.
    """
    if compute.scheduler:
        yield from _on_cluster(function, items, compute.scheduler)
        return
    # A process comes to hold about what this one does.
    jobs = n_workers(compute, 0 if threads else own_bytes())
    if jobs == 1 or (isinstance(items, Sized) and len(items) < 2):
        with one_thread():
            yield from map(function, items)
        return
    from joblib import Parallel, delayed, parallel_config

    backend = parallel_config("threading") if threads else parallel_config("loky", inner_max_num_threads=1)
    with backend:
        workers = Parallel(n_jobs=jobs, return_as="generator")
    with one_thread():
        if threads:
            yield from _at_the_readers_pace(workers, function, items, RESULTS_AHEAD * jobs)
        else:
            yield from workers(delayed(function)(item) for item in items)


def _at_the_readers_pace(
    workers: Any, function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    """joblib's threads would pile up results that come faster than they can be written."""
    from joblib import delayed

    moved, allowed = threading.Condition(), float(ahead)

    def in_its_turn(number: int, item: Item) -> Result:
        with moved:
            moved.wait_for(lambda: number < allowed)
        return function(item)

    def allow(more: float) -> None:
        nonlocal allowed
        with moved:
            allowed += more
            moved.notify_all()

    try:
        for result in workers(delayed(in_its_turn)(*each) for each in enumerate(items)):
            allow(1)
            yield result
    finally:
        allow(inf)


def _alone(function: Callable[[Item], Result], item: Item) -> Result:
    """A worker may have several threads, but torch has one random state for the whole process."""
    with ONE_TASK, one_thread():
        return function(item)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise UnspokenError("compute.scheduler needs Dask: pip install 'unspoken[dask]'. Or set it to null.") from error
    try:
        if not scheduler.endswith(".json"):
            return Client(scheduler, timeout=CONNECT_SECONDS)
        Path(scheduler).stat()  # Dask would wait for the file for ever
        return Client(scheduler_file=scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UnspokenError(
            f"compute.scheduler: no Dask scheduler answers at {scheduler} ({error}). Start one, or set it to null."
        ) from error


def _on_cluster(function: Callable[[Item], Result], items: Iterable[Item], scheduler: str) -> Iterator[Result]:
    with _connect(scheduler) as client:
        from distributed import KilledWorker
        from joblib import Parallel, delayed, parallel_config

        if not client.nthreads():
            print(f"Waiting for a worker to join {scheduler}.", flush=True)
            client.wait_for_workers(1)
        with parallel_config("dask", client=client):
            workers = Parallel(n_jobs=-1, return_as="generator", batch_size=1, pre_dispatch="all")
        # As part of the function, the data stays with the scheduler. joblib would hand an argument to one
        # worker, and it would be lost if that worker died.
        try:
            yield from workers(delayed(partial(_alone, function, item))() for item in items)
        except KilledWorker as error:
            raise UnspokenError(
                f"The same task ended several workers of {scheduler}. Give them more memory, or lower "
                "compute.memory_gb; they also need this version of unspoken."
            ) from error
