"""Lets Ctrl-C and SIGTERM end a study tidily, and keeps them out of the steps that must not be cut short."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def _handling(handler: Callable[[int], None], *numbers: int) -> Iterator[None]:
    """Only the main thread is ever interrupted, and no other may set a handler."""
    handled = numbers if threading.current_thread() is threading.main_thread() else ()
    before = {each: signal.signal(each, lambda number, _: handler(number)) for each in handled}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def tidy_on_sigterm() -> Iterator[None]:
    """SIGTERM unwinds the stack as Ctrl-C does, so that temporary files go."""
    with _handling(lambda number: sys.exit(128 + number), signal.SIGTERM):
        yield


@contextmanager
def interrupts_held() -> Iterator[None]:
    """One that comes meanwhile takes effect afterwards. A process that is started meanwhile has Ctrl-C blocked."""
    came: list[int] = []
    try:
        # Blocking alone would not do: any other thread may take the signal, and Python then raises it in the main one.
        with _handling(came.append, signal.SIGINT, signal.SIGTERM):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                yield
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    finally:
        if came:
            signal.raise_signal(came[0])
