"""Many small arrays as a few long ones, since JAX takes longer to hand over a small array than to compute with it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import numpy as np

_MOST_NUMBERS = 2000  # Of an array that is joined to others. A longer one would be dear to cut out again.


@dataclass(frozen=True, eq=False)
class Packing:
    """How some arrays were packed. Arrays that are alike get the same one, and so share their compiled code.

    Attributes:
        nest: The tuples and dictionaries that held them.
        forms: The type and the shape of each, or None for one that is left as it is.
    """

    nest: Any
    forms: tuple[tuple[str, tuple[int, ...]] | None, ...]

    def unpacked(self, packed: Any) -> Any:
        """The arrays in their nest again, from those that `pack` gave as `packed`."""
        joined, apart = packed
        others = iter(apart)
        used = dict.fromkeys(joined, 0)
        arrays = []
        for form in self.forms:
            if form is None:
                arrays.append(next(others))
                continue
            kind, shape = form
            start = used[kind]
            used[kind] += math.prod(shape)
            arrays.append(joined[kind][start : used[kind]].reshape(shape))
        return jax.tree.unflatten(self.nest, arrays)


_packing = lru_cache(maxsize=None)(Packing)


def pack(arrays: Any) -> tuple[Packing, Any]:
    """Join the small ones among a nest of `arrays`, into one for each type of number."""
    leaves, nest = jax.tree.flatten(arrays)
    by_kind: dict[str, list[np.ndarray]] = {}
    apart = []
    forms: list[tuple[str, tuple[int, ...]] | None] = []
    for leaf in leaves:
        if isinstance(leaf, np.ndarray) and leaf.size <= _MOST_NUMBERS:
            by_kind.setdefault(leaf.dtype.str, []).append(leaf.ravel())
            forms.append((leaf.dtype.str, leaf.shape))
        else:
            apart.append(leaf)
            forms.append(None)
    joined = {kind: np.concatenate(parts) for kind, parts in by_kind.items()}
    return _packing(nest, tuple(forms)), jax.device_put((joined, apart))
