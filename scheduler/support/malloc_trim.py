"""Hands freed memory back to the system."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed_memory() -> None:
    """glibc keeps what a large reply, fit or solve has freed, so a process would creep up to its worst day."""
    if _trim:
        _trim(0)
