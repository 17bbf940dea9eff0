"""The store on SQLite, for live operation."""

import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from functools import cache, lru_cache, partial
from itertools import chain, groupby, repeat
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa
from pydantic import ConfigDict, TypeAdapter, ValidationError

from models.core.arrays import Floats, Ints, fill
from models.core.errors import MedvindError
from models.data.series import Facts
from scheduler.store import schema
from scheduler.store.base import R, Record, Store, latest_values
from scheduler.store.read_cache import Block, Newest, ReadCache, is_cached

STORE_FILE = "medvind.sqlite"
T = TypeVar("T")

_facts, _records = schema.facts.c, schema.records.c
# Reads go straight to the driver: a plan makes a hundred, and SQLAlchemy would take most of their time.
_IN_SPAN = "FROM facts WHERE series = ? AND quarter >= ? AND quarter < ?"
_VERSIONS = f"SELECT quarter, value, known_at {_IN_SPAN} ORDER BY quarter, known_at"
# With max(), SQLite takes the other columns from the row that has the maximum.
_LATEST = f"SELECT quarter, value, max(known_at) {_IN_SPAN} AND known_at <= ? GROUP BY quarter"
_NEXT_NEWS = f"SELECT min(known_at) {_IN_SPAN} AND known_at > ?"
# The index alone finds the versions, so that superseded bodies are not read.
_RECORDS = (
    'SELECT body, known_at FROM records JOIN (SELECT rowid AS id, "key" AS newest, max(known_at) FROM records '
    'WHERE kind = ? AND "key" BETWEEN ? AND ? AND known_at <= ? GROUP BY "key" ORDER BY "key" DESC LIMIT ?) '
    "ON records.rowid = id ORDER BY newest"
)
_ADD_FACTS = "INSERT OR REPLACE INTO facts (series, quarter, known_at, value) VALUES "
_ADD_RECORDS = 'INSERT OR REPLACE INTO records (kind, "key", known_at, body) VALUES (?, ?, ?, ?)'
_ROWS_AT_ONCE = 240
_EVER_S = 2**60
_WAIT_S = 30
# Fields of records that have another name in the file.
_STORED_AS = {"fallback": "footing", "constraints_digest": "premises"}
_DROP_FACTS = "DELETE FROM facts WHERE series = ? AND quarter = ? AND known_at = ?"


class StoreError(MedvindError):
    """The store's file cannot be read or written."""


@cache
def _codec(kind: type) -> TypeAdapter[Any]:
    config = ConfigDict(
        ser_json_inf_nan="constants",
        alias_generator=lambda name: _STORED_AS.get(name, name),
        serialize_by_alias=True,
    )
    # In a list, because pydantic takes no configuration for a bare dataclass.
    return TypeAdapter(list[kind], config=config)  # type: ignore[valid-type]


def _encode(record: Record) -> str:
    return _codec(type(record)).dump_json([record])[1:-1].decode()


def _decode(kind: type, body: str) -> Any:
    return _codec(kind).validate_json(f"[{body}]")[0]


# Jobs read the same records again and again. They are shared, so nobody may change one.
# The thousands of small ones, such as trades, have a cache of their own, or they would push out the rest.
_decode_small, _decode_large = lru_cache(maxsize=8192)(_decode), lru_cache(maxsize=768)(_decode)
_SMALL_BYTES = 500


def _add_facts(connection: sa.Connection, facts: Facts) -> None:
    """Many rows to a statement, since a long import spends its time on the statements."""
    columns = facts.quarters.tolist(), facts.known_at_s.tolist(), facts.values.tolist()
    cells, width = tuple(chain.from_iterable(zip(repeat(facts.name), *columns))), 4 * _ROWS_AT_ONCE
    for size, chunks in groupby((cells[at : at + width] for at in range(0, len(cells), width)), len):
        connection.exec_driver_sql(_ADD_FACTS + ",".join(["(?, ?, ?, ?)"] * (size // 4)), list(chunks))


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # transactions are begun by hand, so that they cover DDL too
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_size_limit = 16000000")


def _has_log(path: Path) -> bool:
    return path.exists() and Path(f"{path.resolve()}-wal").exists()


@contextmanager
def read_only(path: Path) -> Iterator[sa.Connection]:
    """Changes nothing, whereas closing an ordinary connection folds the write-ahead log into the file."""
    mode = "mode=ro" if _has_log(path) else "immutable=1"
    try:
        with (
            closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database,
            sa.create_engine("sqlite://", creator=lambda: database).connect() as connection,
        ):
            yield connection
    except (sqlite3.Error, sa.exc.DBAPIError) as error:
        raise StoreError(f"The store {path} cannot be used: {getattr(error, 'orig', error)}.") from None


class SqliteStore(Store):
    """All writes take turns on one connection, so that SQLite can say when another process has written.

    Until then, what was read stands unless a write touches it. A reader never waits: if that connection is
    busy, it reads past the cache on another.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._turn = threading.RLock()
        self._own: sa.Connection | None = None
        self._cache = ReadCache(self._read_block)
        self._data_version = 0
        if _has_log(path):
            with read_only(path) as connection:
                schema.stored_revision(connection, path)
        self._engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": _WAIT_S},
            max_overflow=-1,
            pool_use_lifo=True,  # a write empties the page cache of every other connection
        )
        sa.event.listen(self._engine, "connect", _configure)
        try:
            with self._connect() as connection:
                current = schema.stored_revision(connection, path) == schema.REVISIONS[-1]
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except MedvindError:
            self.close()
            raise
        if not current:
            with self._transaction() as connection:
                schema.upgrade(connection)

    def close(self) -> None:
        with self._turn:
            self._drop_own()
        self._engine.dispose()

    def _own_connection(self) -> sa.Connection:
        self._own = self._own or self._engine.connect()
        return self._own

    def _drop_own(self) -> None:
        own, self._own = self._own, None
        self._cache.clear()
        if own:
            own.invalidate()
            own.close()

    def _cached(self, read: Callable[[ReadCache], T]) -> T | None:
        if not self._turn.acquire(blocking=False):
            return None
        try:
            driver: Any = self._own_connection().connection.dbapi_connection
            (version,) = driver.execute("PRAGMA data_version").fetchone()
            if version != self._data_version:
                self._cache.clear()
                self._data_version = version
            return read(self._cache)
        except (sqlite3.Error, sa.exc.DBAPIError) as error:
            raise self._unusable(getattr(error, "orig", error)) from None
        finally:
            self._turn.release()

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._unusable(error.orig) from None

    @contextmanager
    def _transaction(self, outdate: Callable[[ReadCache], None] = ReadCache.clear) -> Iterator[sa.Connection]:
        if not self._turn.acquire(timeout=_WAIT_S):
            raise StoreError(f"The store {self.path} cannot be used: database is locked.")
        try:
            outdate(self._cache)
            with (connection := self._own_connection()).begin():
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._unusable(error.orig) from None
        finally:
            self._turn.release()

    def write(self, now: datetime, facts: Iterable[Facts] = (), records: Iterable[Record] = ()) -> None:
        known_s, facts, records = int(now.timestamp()), list(facts), list(records)
        rows = [(record.KIND, record.key, known_s, _encode(record)) for record in records]
        with self._transaction(lambda cache: cache.outdate(facts, records)) as connection:
            for batch in facts:
                _add_facts(connection, batch.where(~np.isnan(batch.values)))
            if rows:
                connection.exec_driver_sql(_ADD_RECORDS, rows)

    def values(self, name: str, span: range, known_by_s: int | Ints) -> Floats:
        if isinstance(known_by_s, np.ndarray):
            return latest_values(self.versions(name, span), span, known_by_s)
        cut_off_s = int(known_by_s)
        cached = self._cached(lambda cache: cache.values(name, span, cut_off_s)) if is_cached(span) else None
        return self._latest(name, span, cut_off_s)[0] if cached is None else cached

    def series_or_zero(self, names: Sequence[str], span: range, known_by_s: int) -> Floats:
        def read(cache: ReadCache) -> Floats:
            return fill(np.array([cache.values(name, span, known_by_s) for name in names]), 0)

        cached = self._cached(read) if is_cached(span) else None
        return super().series_or_zero(names, span, known_by_s) if cached is None else cached

    def _latest(self, name: str, span: range, known_by_s: int) -> tuple[Floats, int]:
        """The values, and the second by which all of them were known."""
        latest, values = self._read(_LATEST, name, span, known_by_s), np.full(len(span), np.nan)
        values[latest.quarters - span.start] = latest.values
        return values, int(latest.known_at_s.max(initial=-_EVER_S))

    def _read_block(self, name: str, span: range, known_by_s: int) -> Block:
        values, since_s = self._latest(name, span, known_by_s)
        ((until_s,),) = self._fetch(_NEXT_NEWS, name, span.start, span.stop, known_by_s)
        return Block(values, range(since_s, _EVER_S if until_s is None else until_s))

    def versions(self, name: str, span: range) -> Facts:
        return self._read(_VERSIONS, name, span)

    def _read(self, query: str, name: str, span: range, *more: int) -> Facts:
        rows = self._fetch(query, name, int(span.start), int(span.stop), *more)
        table = np.fromiter(chain.from_iterable(rows), dtype=np.float64).reshape(-1, 3)
        return Facts(name, table[:, 0].astype(np.int64), table[:, 1], table[:, 2].astype(np.int64))

    def _fetch(self, query: str, *parameters: str | int) -> Sequence[Any]:
        try:
            with closing(self._engine.raw_connection()) as connection, closing(connection.cursor()) as cursor:
                cursor.execute(query, parameters)
                return cursor.fetchall()
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def _unusable(self, cause: BaseException | None) -> StoreError:
        # A connection opened on a read-only disk would stay read-only. A thread that uses its own drops that itself.
        if self._turn.acquire(blocking=False):
            self._drop_own()
            self._turn.release()
        self._engine.dispose()
        return StoreError(f"The store {self.path} cannot be used: {cause}.")

    def records(self, kind: type[R], first: str, last: str, known_by_s: int, limit: int | None) -> list[R]:
        read = partial(self._read_records, kind, first, last, limit)
        newest = self._cached(lambda cache: cache.records(kind.KIND, (first, last, limit), read))
        return list((newest if newest and newest.known_s <= known_by_s else read(known_by_s)).records)

    def _read_records(
        self, kind: Any, first: str, last: str, limit: int | None, known_by_s: int = _EVER_S
    ) -> Newest:
        rows = self._fetch(_RECORDS, kind.KIND, first, last, known_by_s, limit or -1)
        try:
            found = [
                (_decode_small if len(body) < _SMALL_BYTES else _decode_large)(kind, body) for body, _ in rows
            ]
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise StoreError(f"The store {self.path} holds a damaged {kind.KIND} record: {cause}.") from None
        return Newest(
            found, max((known_s for _, known_s in rows), default=0), sum(len(body) for body, _ in rows)
        )

    def forget_records(self, kind: type[Record], first: str, last: str) -> None:
        with self._transaction() as connection:
            chosen = (_records.kind == kind.KIND, _records.key.between(first, last))
            connection.execute(schema.records.delete().where(*chosen))

    def forget_facts(self, names: Iterable[str], before_quarter: int) -> None:
        with self._transaction() as connection:
            chosen = (_facts.series.in_(list(names)), _facts.quarter < before_quarter)
            connection.execute(schema.facts.delete().where(*chosen))

    def forget_versions(self, facts: Facts) -> None:
        if rows := list(zip(repeat(facts.name), facts.quarters.tolist(), facts.known_at_s.tolist())):
            with self._transaction() as connection:
                connection.exec_driver_sql(_DROP_FACTS, rows)

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, made while others write."""
        with self._connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(path),))

    def forget_later_than(self, moment: datetime) -> None:
        """Turn a copy of the store back to `moment`."""
        with self._transaction() as connection:
            for table in (schema.facts, schema.records):
                connection.execute(table.delete().where(table.c.known_at > int(moment.timestamp())))

    def forget_superseded(self, kind: type[Record], before: datetime) -> None:
        """Delete those versions of records that had been replaced before `before`."""
        newer = schema.records.alias().c
        replaced = sa.exists().where(
            newer.kind == _records.kind,
            newer.key == _records.key,
            newer.known_at.between(_records.known_at + 1, int(before.timestamp())),
        )
        with self._transaction() as connection:
            connection.execute(schema.records.delete().where(_records.kind == kind.KIND, replaced))
