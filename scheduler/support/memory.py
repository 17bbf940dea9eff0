"""Tunes how a process frees its memory."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed_memory() -> None:
    """glibc keeps what a large reply, fit or solve has freed, so a process would creep up to its worst day."""
    if _trim:
        _trim(0)


@contextmanager
def few_collections() -> Iterator[None]:
    """A replay makes millions of small objects and few cycles, so looking for those as often as usual is wasted."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def no_collections() -> Iterator[None]:
    """For a second's work that makes many objects and no cycles. Threads may overlap in it."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
