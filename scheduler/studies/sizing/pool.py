"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from models.core.errors import InputError, MedvindError
from scheduler.studies.sizing.site import code_digest

Tag = TypeVar("Tag")
_CONNECT_S = 10


@dataclass(frozen=True)
class Pool:
    """`share` sends a large value to the workers once. What it returns stands for that value in any call."""

    submit: Callable[..., Future[Any]]
    share: Callable[[object], object]
    slots: int

    def results(self, calls: Iterable[tuple[Tag, tuple[Any, ...]]]) -> Iterator[tuple[Tag, Any]]:
        """As they finish. Only a few calls are out at a time, so memory does not grow with their number."""
        waiting = iter(calls)
        running: dict[Future[Any], Tag] = {}
        while True:
            for tag, call in islice(waiting, 4 * self.slots - len(running)):
                running[_or_stop(self.submit, *call)] = tag
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _or_stop(future.result)


def _or_stop(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except MedvindError:
        raise
    except (Exception, CancelledError) as error:
        raise MedvindError(
            f"The workers failed ({type(error).__name__}: {error}). Finished designs are kept, so the same "
            "command carries on from here."
        ) from None


@contextmanager
def local_pool() -> Iterator[Pool]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="medvind-size-") as folder:
        executor = ProcessPoolExecutor(cores, context, _live_while_open, (lifeline,))
        try:
            yield Pool(
                lambda *call: executor.submit(_with_shared, *call),
                partial(_write_shared, Path(folder)),
                cores,
            )
        except BaseException:
            held.close()  # no waiting for the tasks that are running
            raise
        finally:
            executor.shutdown(cancel_futures=True)


def _live_while_open(lifeline: Connection) -> None:
    """A worker ends with the command, however that ends, and leaves Ctrl-C to it."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _write_shared(folder: Path, value: object) -> Path:
    path = folder / uuid4().hex
    path.write_bytes(pickle.dumps(value))
    return path


@lru_cache(maxsize=3)
def _read_shared(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _with_shared(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(_read_shared(each) if isinstance(each, Path) else each for each in arguments))


@contextmanager
def cluster_pool(address: str, say: Callable[[str], None]) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install Medvind with its `cluster` extra.") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}).") from None

    def share(value: object) -> object:
        """As a task, which unlike scattered data is made again if its workers die."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_unpack, zlib.compress(pickle.dumps(value), 1), pure=False)

    with client:
        if not (threads := sum(client.nthreads().values())):
            say(f"The cluster at {address} has no workers yet. Waiting for one.")
        executor = client.get_executor(pure=False)
        yield Pool(partial(executor.submit, _on_version, code_digest()), share, max(threads, 8))


def _on_version(code: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if code != code_digest():
        raise MedvindError("A worker runs another version of Medvind. Install the same one everywhere.")
    return function(*arguments)


def _unpack(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))
