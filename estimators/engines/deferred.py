"""An array for xarray that is worked out only when it is first read. A study reads the draws of few of its fits."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing


class _Deferred(BackendArray):
    """It follows xarray's guide to lazy loading in a backend."""

    def __init__(self, make: Callable[[], np.ndarray], shape: tuple[int, ...]) -> None:
        self._make = make
        self.shape = shape
        self.dtype = np.dtype(float)

    @cached_property
    def _numbers(self) -> np.ndarray:
        return self._make().reshape(self.shape)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        basic = indexing.IndexingSupport.BASIC
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, basic, self._numbers.__getitem__))


def deferred(make: Callable[[], np.ndarray], shape: tuple[int, ...]) -> indexing.MemoryCachedArray:
    """The numbers that `make` will give, in this `shape`."""
    lazy: Any = indexing.LazilyIndexedArray(_Deferred(make, shape))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
