import numpy as np
from numba.core.caching import _CacheLocator

from unspoken.core.compiled import compiled


def test_a_loop_compiles_where_no_folder_is_writable(monkeypatch):
    def refuse(locator):
        raise PermissionError("Read-only file system")

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", refuse)

    @compiled
    def total(x):
        return x.sum()

    assert total(np.arange(4.0)) == 6
