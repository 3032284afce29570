"""How the inner loops are compiled."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba import njit

from unspoken.core.sources import digest, reachable


@cache
def _code_of(module: str) -> str:
    files, _ = reachable([module], lambda _: (Path(__file__).parents[2],))
    return digest(files)[:10]


def compiled(function: Callable[..., Any]) -> Any:
    # numba names its cache after the function, and notices an edit to no file but the function's own.
    function.__qualname__ += f"_{_code_of(function.__module__)}"
    # Reordered sums let the loops use vector instructions; NaN and infinity keep their meaning.
    jit = partial(njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return jit()(function)
