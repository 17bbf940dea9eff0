"""Refuses a report for which the memory runs out."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from models.core.errors import InputError

T = TypeVar("T")


def within_memory(take: Callable[[], T]) -> T:
    """Raises only once the MemoryError is gone, since its traceback holds on to all that filled the memory."""
    with suppress(MemoryError):
        return take()
    raise InputError("The memory ran out while it was read. Split it, and send the parts.")
