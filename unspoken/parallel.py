"""Work over several cores, with results that do not depend on their number."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def progress_bar(what: str, total: int | None, items: Iterable[Item] | None = None) -> tqdm:
    """A bar that appears once the work has taken two seconds."""
    return tqdm(items, desc=what, total=total, delay=2, mininterval=1)


def progress(items: Iterable[Item], what: str, total: int | None = None) -> Iterable[Item]:
    return progress_bar(what, total, items)


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int, *, threads: bool = False
) -> Iterator[Result]:
    """``map`` in order over ``jobs`` workers (-1 for all cores). ``threads`` suits code that frees the GIL.

    Each worker computes on one thread, since a sum split over threads rounds differently for each count.
    """
    if effective_n_jobs(jobs) == 1:
        with threadpool_limits(1):
            yield from map(function, items)
        return
    backend = parallel_config("threading") if threads else parallel_config("loky", inner_max_num_threads=1)
    with backend:
        workers = Parallel(n_jobs=jobs, return_as="generator")
    with threadpool_limits(1):
        yield from workers(delayed(function)(item) for item in items)
