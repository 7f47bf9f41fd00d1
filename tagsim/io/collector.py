"""Keeping Python's cycle collector from walking the imported libraries again and again, in tagsim's own processes."""

import gc
from functools import cache

_USUAL = gc.get_threshold()
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_seldom() -> None:
    """Importing and compiling make a great many objects, and few of those are garbage."""
    gc.set_threshold(max(_OBJECTS_BETWEEN_COLLECTIONS, _USUAL[0]))


@cache  # So only the first call acts.
def finish_starting() -> None:
    """Leave alone all that exists by now, and collect as usual from here on, since a fit may hold large arrays."""
    gc.collect(1)
    gc.freeze()
    gc.set_threshold(*_USUAL)
