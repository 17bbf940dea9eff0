"""The layout of the state directory."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from models.core.errors import InputError, MedvindError
from scheduler.store.redo import REDO_FILE
from scheduler.store.sqlite import STORE_FILE, SqliteStore

# A command that looks for a daemon holds the lock for less than this.
_LOOK_S = 0.2
_held: ContextVar[frozenset[Path]] = ContextVar("held_locks", default=frozenset())


@dataclass(frozen=True)
class StateDir:
    root: Path

    @property
    def store_file(self) -> Path:
        return self.root / STORE_FILE

    @property
    def redo_file(self) -> Path:
        return self.root / REDO_FILE

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def statements(self) -> Path:
        return self.root / "statements"

    @property
    def tso(self) -> Path:
        return self.root / "tso"

    @contextmanager
    def owned(self) -> Iterator[None]:
        """Be the directory's only daemon. The kernel releases the lock however the process ends."""
        self.create()
        with _opened(self.root) as descriptor:
            if not _takes(descriptor, fcntl.LOCK_EX):
                time.sleep(_LOOK_S)
                if not _takes(descriptor, fcntl.LOCK_EX):
                    raise MedvindError(
                        f"Another Medvind is running on {self.root}. Stop it, or choose another state_dir."
                    )
            yield

    def has_daemon(self) -> bool:
        with _opened(self.root) as descriptor:
            return not _takes(descriptor, fcntl.LOCK_SH)

    def deciding(self) -> AbstractContextManager[None]:
        """Wait for any other decision, also that of another process. A thread may enter it again."""
        self.create()
        return self._alone_once("outbox")

    @contextmanager
    def measuring(self) -> Iterator[None]:
        """Wait for any other thread or process that is merging measurements into the store."""
        self.create()
        with _opened(self.inbox) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    def booking(self) -> AbstractContextManager[None]:
        """Wait for any other change of the activations, energy bids or set-points. A thread may enter it again.

        No solve runs under it, so an order is answered beside a decision.
        """
        return self._alone_once(".booking")

    def talking_to_tso(self) -> AbstractContextManager[None]:
        """Wait for any other turn of the link, so that two never answer the same message."""
        return self._alone("tso")

    def trading_continuously(self) -> AbstractContextManager[None]:
        """Wait for any other turn of the link to the continuous market."""
        return self._alone(".continuous")

    def reading_inbox(self) -> AbstractContextManager[None]:
        """Wait for any other reader of the inbox, whose file would look as if a crash had left it."""
        return self._alone("inbox/reading")

    def submitting(self) -> AbstractContextManager[None]:
        """Wait for any other run of the gateway, so that two never send the same order."""
        return self._alone(".exchange")

    def asking_thredds(self) -> AbstractContextManager[None]:
        """Wait for any other request to MET Norway's file server, such as a backfill's beside the daemon's."""
        return self._alone(".thredds")

    @contextmanager
    def _alone(self, name: str) -> Iterator[None]:
        folder = self.root / name
        folder.mkdir(parents=True, exist_ok=True)
        with _opened(folder) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    @contextmanager
    def _alone_once(self, name: str) -> Iterator[None]:
        if (folder := self.root / name) in _held.get():
            yield
            return
        with self._alone(name):
            token = _held.set(_held.get() | {folder})
            try:
                yield
            finally:
                _held.reset(token)

    def create(self) -> None:
        try:
            self.inbox.mkdir(parents=True, exist_ok=True)
            self.outbox.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"state_dir {self.root} cannot be created: {error.strerror}.") from None

    def open_store(self, *, create: bool = True, for_the_past: bool = False) -> SqliteStore:
        """Caught up with the redo log. Only `for_the_past` do the books hide what came after a view's moment."""
        if not self.store_file.exists():
            if not create:
                raise InputError(
                    f"There is no store in {self.root} yet. `medvind run` or `medvind import` starts one; "
                    "if you have one, check state_dir."
                )
            self.create()
        store = SqliteStore(self.store_file, None if for_the_past else self.redo_file)
        store.catch_up()
        return store


def _takes(descriptor: int, lock: int) -> bool:
    try:
        fcntl.flock(descriptor, lock | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    """A folder is locked rather than a file in it, which works on a full or read-only disk too."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
