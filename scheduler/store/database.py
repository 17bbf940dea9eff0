"""The connections to the store's SQLite file."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from models.core.errors import MedvindError

T = TypeVar("T")
# Reads go straight to the driver: a plan makes a hundred, and SQLAlchemy would take most of their time.
Fetch = Callable[..., Sequence[Any]]
_WAIT_S = 30


class StoreError(MedvindError):
    """The store's file cannot be read or written."""


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # transactions are begun by hand, so that they cover DDL too
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_size_limit = 16000000")


def has_log(path: Path) -> bool:
    return path.exists() and Path(f"{path.resolve()}-wal").exists()


@contextmanager
def read_only(path: Path) -> Iterator[sa.Connection]:
    """Changes nothing, whereas closing an ordinary connection folds the write-ahead log into the file."""
    mode = "mode=ro" if has_log(path) else "immutable=1"
    try:
        with (
            closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database,
            sa.create_engine("sqlite://", creator=lambda: database).connect() as connection,
        ):
            yield connection
    except (sqlite3.Error, sa.exc.DBAPIError) as error:
        raise StoreError(f"The store {path} cannot be used: {getattr(error, 'orig', error)}.") from None


class Database:
    """All of this process's writes take turns on one connection, so SQLite can say when another has written.

    `on_foreign_write` is then called before the next `read_if_free`. A reader never waits for a writer.
    """

    def __init__(self, path: Path, on_foreign_write: Callable[[], None]) -> None:
        self._path, self._on_foreign_write = path, on_foreign_write
        self._engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": _WAIT_S},
            max_overflow=-1,
            pool_use_lifo=True,  # a write empties the page cache of every other connection
        )
        sa.event.listen(self._engine, "connect", _configure)
        self._turn = threading.RLock()
        self._writer: sa.Connection | None = None
        self._data_version: int | None = None

    def close(self) -> None:
        with self._turn:
            self._drop_writer()
        self._engine.dispose()

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._unusable(error) from None

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        if not self._turn.acquire(timeout=_WAIT_S):
            raise StoreError(f"The store {self._path} cannot be used: database is locked.")
        try:
            with (connection := self._writing_connection()).begin():
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._unusable(error) from None
        finally:
            self._turn.release()

    def fetch(self, query: str, *parameters: str | int) -> Sequence[Any]:
        try:
            with closing(self._engine.raw_connection()) as connection, closing(connection.cursor()) as cursor:
                cursor.execute(query, parameters)
                return cursor.fetchall()
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def read_if_free(self, read: Callable[[Fetch], T]) -> T | None:
        """Reads on the writing connection, where no write can come between. None if that is in use."""
        if not self._turn.acquire(blocking=False):
            return None
        try:
            driver: Any = self._writing_connection().connection.dbapi_connection
            ((version,),) = driver.execute("PRAGMA data_version").fetchall()
            if version != self._data_version:
                self._on_foreign_write()
                self._data_version = version
            return read(lambda query, *parameters: driver.execute(query, parameters).fetchall())
        except (sqlite3.Error, sa.exc.DBAPIError) as error:
            raise self._unusable(error) from None
        finally:
            self._turn.release()

    def _writing_connection(self) -> sa.Connection:
        self._writer = self._writer or self._engine.connect()
        return self._writer

    def _drop_writer(self) -> None:
        writer, self._writer, self._data_version = self._writer, None, None
        if writer:
            writer.invalidate()
            writer.close()

    def _unusable(self, error: Exception) -> StoreError:
        """Drops the connections, since one opened on a read-only disk would stay read-only."""
        if self._turn.acquire(blocking=False):  # else its user drops it, on meeting the same fault
            self._drop_writer()
            self._turn.release()
        self._engine.dispose()
        return StoreError(f"The store {self._path} cannot be used: {getattr(error, 'orig', error)}.")
