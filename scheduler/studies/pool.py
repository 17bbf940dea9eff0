"""Where a study's tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import hashlib
import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
import warnings
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from models.core.errors import InputError, MedvindError
from scheduler.support.interrupts import interrupts_held

Tag = TypeVar("Tag")
_CONNECT_S = 10
# So many calls are out at a time, at the least, so that a worker that joins a cluster finds work.
_LEAST_OUT = 32


class WorkersFailedError(MedvindError):
    """A worker died, or its task raised what it should not."""


@dataclass(frozen=True)
class Pool:
    """`share` sends a large value to the workers once. What it returns stands for that value in any call.

    A task that is given `step` calls it for each step of its work, and `steps` counts those of all tasks.
    `take` turns what a task's future holds into its result.
    """

    submit: Callable[..., Future[Any]]
    share: Callable[[Any], Any]
    workers: int
    step: Callable[[], None]
    steps: Callable[[], int]
    take: Callable[[Any], Any] = lambda result: result
    is_remote: bool = True

    def start(self, *call: Any) -> Future[Any]:
        future: Future[Any] = _or_stop(self.submit, *call) if self.is_remote else self.submit(*call)
        return future

    def gather(self, futures: Collection[Future[Any]]) -> list[Any]:
        """In their order. The first failure ends the wait."""
        running = set(futures)
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                _or_stop(future.result)
        return [self.take(future.result()) for future in futures]

    def results(self, calls: Iterable[tuple[Tag, tuple[Any, ...]]]) -> Iterator[tuple[Tag, Any]]:
        """As they finish. Only a few calls are out at a time, so memory does not grow with their number."""
        waiting = iter(calls)
        running: dict[Future[Any], Tag] = {}
        while True:
            for tag, call in islice(waiting, max(4 * self.workers, _LEAST_OUT) - len(running)):
                running[self.start(*call)] = tag
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), self.take(_or_stop(future.result))


def _or_stop(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except MedvindError:
        raise
    except BrokenExecutor:
        raise WorkersFailedError(
            "A worker was killed, perhaps for lack of memory. With fewer --workers, less is needed."
        ) from None
    except (Exception, CancelledError) as error:
        raise WorkersFailedError(f"The workers failed ({type(error).__name__}: {error}).") from None


def cores() -> int:
    """Those that this process may use. In a container, its quota counts."""
    from joblib import cpu_count

    return int(cpu_count())


def own_process() -> Pool:
    """Runs each call at once."""
    steps: list[None] = []

    def run(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    return Pool(run, lambda value: value, 1, lambda: steps.append(None), lambda: len(steps), is_remote=False)


@contextmanager
def local_pool(workers: int, preload: Collection[str] = ()) -> Iterator[Pool]:
    """With modules to `preload`, the workers start at once and import them, while the caller reads its data."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="medvind-") as folder:
        executor = ProcessPoolExecutor(workers, context, _live_while_open, (lifeline,))
        (tally := Path(folder) / "steps").touch()

        def submit(*call: Any) -> Future[Any]:
            with interrupts_held():  # which shields a worker that this starts, until it can ignore Ctrl-C
                return executor.submit(_with_shared, Path(folder), *call)

        try:
            for _ in range(workers if preload else 0):
                submit(_import, preload)
            share = partial(_write_shared, Path(folder))
            yield Pool(submit, share, workers, partial(_add_step, tally), lambda: tally.stat().st_size, _take)
        finally:
            held.close()  # no waiting for the tasks that are running, nor for the workers to tidy up
            executor.shutdown(cancel_futures=True)


def _live_while_open(lifeline: Connection) -> None:
    """A worker ends with the command, however that ends, and leaves Ctrl-C to it."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The locks that libraries make then have no name, so a sudden end leaves none behind to warn of.
    multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=watch, daemon=True).start()


def _import(modules: Iterable[str]) -> None:
    for name in modules:
        import_module(name)


def _add_step(tally: Path) -> None:
    with tally.open("ab") as file:
        file.write(b".")


def _write_shared(folder: Path, value: object) -> Path:
    with (path := folder / uuid4().hex).open("wb") as file:
        pickle.dump(value, file)
    return path


def _read(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


_read_shared = lru_cache(maxsize=3)(_read)


def _with_shared(folder: Path, function: Callable[..., Any], *arguments: Any) -> Path:
    """The result goes by file. A worker that died halfway through sending it would leave the pool waiting."""
    result = function(*(_read_shared(each) if isinstance(each, Path) else each for each in arguments))
    return _write_shared(folder, result)


def _take(path: Path) -> Any:
    result = _read(path)
    path.unlink()
    return result


@contextmanager
def cluster_pool(address: str, say: Callable[[str], None], workers: int | None = None) -> Iterator[Pool]:
    """The work is split for `workers`, or else for the threads that the cluster has."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install Medvind with its `cluster` extra.") from None
    from distributed import Event, Queue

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
        if not client.nthreads():
            say(f"The cluster at {address} has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        name, threads = f"medvind-{uuid4().hex}", sum(client.nthreads().values())
        submit = partial(client.get_executor(pure=False).submit, _on_version, code_digest())
        tally, going_on = Queue(name, client), Event(name, client)
        going_on.set()
        try:
            yield Pool(submit, share, workers or threads, partial(_step_on_cluster, name), tally.qsize)
        finally:
            if client.status == "running":
                going_on.clear()
                tally.close()


def _step_on_cluster(name: str) -> None:
    """Dask cannot stop a task that is running, so the task looks whether it is still wanted."""
    from distributed import Event, Queue

    if not Event(name).is_set():
        raise MedvindError("The command has ended.")
    with closing(Queue(name)) as tally:
        tally.put(None)


def _on_version(code: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if code != code_digest():
        raise MedvindError("A worker runs another version of Medvind. Install the same one everywhere.")
    return function(*arguments)


def _unpack(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


@cache
def code_digest() -> str:
    """Results of another version of the calculations are not reused, nor mixed in from a cluster."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    packages = "models", "connectors", "scheduler"
    for path in sorted(path for package in packages for path in (root / package).rglob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
