"""The store on SQLite, for live operation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from itertools import chain, groupby, repeat
from pathlib import Path
from typing import Any, cast

import numpy as np
import sqlalchemy as sa
import structlog
from pydantic import ValidationError

from models.core.arrays import Floats, Ints, fill
from models.core.errors import MedvindError
from models.data.series import Facts
from scheduler.store import schema
from scheduler.store.base import LAST_KEY, R, Record, Store, latest_values
from scheduler.store.codec import decode, decode_shared, encode
from scheduler.store.database import Database, Fetch, StoreError, has_log, read_only
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.read_cache import Block, Newest, ReadCache, is_cached
from scheduler.store.redo import BOOK_KINDS, BOOK_SERIES, CatchUp, RedoLog, RedoMark, Write, gap_between

log = structlog.get_logger()

STORE_FILE = "medvind.sqlite"

_facts, _records = schema.facts.c, schema.records.c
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
_PAGE = (
    'SELECT body, "key", max(known_at) FROM records WHERE kind = ? AND "key" BETWEEN ? AND ? AND known_at <= ? '
    'GROUP BY "key" ORDER BY "key" LIMIT ?'
)
_ADD_FACTS = "INSERT OR REPLACE INTO facts (series, quarter, known_at, value) VALUES "
_ADD_RECORDS = 'INSERT OR REPLACE INTO records (kind, "key", known_at, body) VALUES (?, ?, ?, ?)'
_ROWS_AT_ONCE = 240
_EVER_S = 2**60
_DROP_FACTS = "DELETE FROM facts WHERE series = ? AND quarter = ? AND known_at = ?"
_DROP_LATER_FACTS = "DELETE FROM facts WHERE series = ? AND quarter = ? AND known_at > ?"
_DROP_LATER_RECORDS = 'DELETE FROM records WHERE kind = ? AND "key" = ? AND known_at > ?'


def _add_facts(connection: sa.Connection, facts: Facts) -> None:
    """Many rows to a statement, since a long import spends its time on the statements."""
    columns = facts.quarters.tolist(), facts.known_at_s.tolist(), facts.values.tolist()
    cells, width = tuple(chain.from_iterable(zip(repeat(facts.name), *columns))), 4 * _ROWS_AT_ONCE
    for size, chunks in groupby((cells[at : at + width] for at in range(0, len(cells), width)), len):
        connection.exec_driver_sql(_ADD_FACTS + ",".join(["(?, ?, ?, ?)"] * (size // 4)), list(chunks))


def _row(record: Record, known_s: int = 0) -> tuple[str, str, int, str]:
    return record.KIND, record.key, known_s, encode(record)


def _add(connection: sa.Connection, write: Write, *, supersedes_later: bool = False) -> None:
    """A write that `supersedes_later` versions counts although those bear a later time."""
    for facts in write.facts:
        if supersedes_later and facts.name in BOOK_SERIES:
            cells = zip(repeat(facts.name), facts.quarters.tolist(), facts.known_at_s.tolist())
            connection.exec_driver_sql(_DROP_LATER_FACTS, list(cells))
        _add_facts(connection, facts)
    if write.records:
        if supersedes_later:
            connection.exec_driver_sql(_DROP_LATER_RECORDS, [row[:3] for row in write.records])
        connection.exec_driver_sql(_ADD_RECORDS, write.records)


def _read_mark(connection: sa.Connection) -> RedoMark:
    body = connection.exec_driver_sql("SELECT body FROM records WHERE kind = ?", (RedoMark.KIND,)).scalar()
    return decode(RedoMark, body) if body else RedoMark()


def _has_books(connection: sa.Connection) -> bool:
    found = sa.select(_records.kind).where(_records.kind.in_(BOOK_KINDS)).limit(1)
    return connection.execute(found).first() is not None


def _read_facts(fetch: Fetch, query: str, name: str, span: range, *more: int) -> Facts:
    rows = fetch(query, name, int(span.start), int(span.stop), *more)
    table = np.fromiter(chain.from_iterable(rows), dtype=np.float64).reshape(-1, 3)
    return Facts(name, table[:, 0].astype(np.int64), table[:, 1], table[:, 2].astype(np.int64))


def _read_latest(fetch: Fetch, name: str, span: range, known_by_s: int) -> tuple[Floats, int]:
    """The values, and the second by which all of them were known."""
    latest, values = _read_facts(fetch, _LATEST, name, span, known_by_s), np.full(len(span), np.nan)
    values[latest.quarters - span.start] = latest.values
    return values, int(latest.known_at_s.max(initial=-_EVER_S))


def _read_block(fetch: Fetch, name: str, known_by_s: int, span: range) -> Block:
    values, since_s = _read_latest(fetch, name, span, known_by_s)
    ((until_s,),) = fetch(_NEXT_NEWS, name, span.start, span.stop, known_by_s)
    return Block(values, range(since_s, _EVER_S if until_s is None else until_s))


def peek(path: Path, kind: type[R]) -> R | None:
    """The last record of a kind, without changing the file. None if that is missing or cannot be read."""
    with suppress(StoreError, ValidationError), read_only(path) as connection:
        body = connection.exec_driver_sql(_RECORDS, (kind.KIND, "", LAST_KEY, _EVER_S, 1)).scalar()
        return cast(R, decode(kind, body)) if body else None
    return None


class SqliteStore(Store):
    """What it has read stands until a write touches it, or until another process writes anything.

    With a `redo` log it is a running park's. Its books then read whole whatever the time, and their last write
    counts: a clock that was wrong must not hide what has been sold.
    """

    def __init__(self, path: Path, redo: Path | None = None) -> None:
        self.path = path
        self.redo = RedoLog(redo) if redo else None
        self._redo_fails = False
        if has_log(path):
            with read_only(path) as connection:
                schema.stored_revision(connection, path)
        self._cache = ReadCache()
        self._database = Database(path, self._cache.clear)
        try:
            with self._database.connect() as connection:
                current = schema.stored_revision(connection, path) == schema.REVISIONS[-1]
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except MedvindError:
            self.close()
            raise
        if not current:
            with self._transaction() as connection:
                schema.upgrade(connection)

    def close(self) -> None:
        self._database.close()
        if self.redo:
            self.redo.close()

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        """For any change but an addition."""
        with self._database.transaction() as connection:
            self._cache.clear()
            yield connection

    def write(self, now: datetime, facts: Iterable[Facts] = (), records: Iterable[Record] = ()) -> None:
        known_s, facts, records = int(now.timestamp()), list(facts), list(records)
        present = (each.where(~np.isnan(each.values)) for each in facts)
        write = Write([_row(record, known_s) for record in records], list(filter(len, present)))
        with self._database.transaction() as connection:
            self._cache.outdate(facts, records)
            if not (self.redo and any(record.KIND in BOOK_KINDS for record in records)):
                _add(connection, write)
                return
            before = _read_mark(connection)
            # A log starts at 1 only if it has all the books.
            mark = before.then((before.serial or _has_books(connection)) + 1, known_s)
            _add(connection, write, supersedes_later=known_s < before.latest_s)
            connection.exec_driver_sql(_ADD_RECORDS, _row(mark))
        self._copy(self.redo, now, mark, write)

    def _copy(self, redo: RedoLog, now: datetime, mark: RedoMark, write: Write) -> None:
        """The write stands without its copy. A later catching up notices the missing serial."""
        try:
            redo.append(mark, write)
            self._redo_fails = False
        except StoreError as error:
            if not self._redo_fails:
                self._redo_fails = True
                log.error("the redo log cannot be written", error=str(error))
                text = f"{error} If that file is damaged, remove it, restart Medvind and make a backup."
                with suppress(StoreError):
                    self.write(now, records=[Incident(now, ProblemKind.OTHER, text)])

    def is_of_its_log(self) -> bool:
        """Whether the redo log shows that this store is the one beside it, or a copy of that."""
        with self._database.connect() as connection:
            return bool(self.redo and self.redo.holds(_read_mark(connection)))

    def catch_up(self, *, is_backup: bool = False, replaced: RedoMark | None = None) -> None:
        """Add the writes of the books that only the redo log has.

        A backup may lack more than the log shows. The mark of the store that it has `replaced` can prove that.
        """
        with self._database.connect() as connection:
            if not self.redo or not (is_backup or self.redo.last_serial() > _read_mark(connection).serial):
                return
        with self._transaction() as connection:
            mark = _read_mark(connection)
            is_new = not (mark.serial or _has_books(connection))
            is_joined = self.redo.holds(mark) or bool(is_new and self.redo.last_serial())
            marks = [mark]
            for serial, at_s, write in self.redo.after(mark):
                _add(connection, write, supersedes_later=at_s < mark.latest_s)
                mark = mark.then(serial, at_s)
                marks.append(RedoMark(serial, at_s))
            gap_s = gap_between(marks, is_joined)
            if replaced and replaced.serial > mark.serial:
                gap_s = gap_s[0] if gap_s else mark.at_s, None
            if (writes := len(marks) - 1) or is_backup:
                mark = mark.then(max(mark.serial, self.redo.last_serial()), mark.at_s)
                connection.exec_driver_sql(_ADD_RECORDS, [_row(mark), _row(CatchUp(writes, gap_s))])

    def _cut_off_s(self, is_of_books: bool, known_by_s: int) -> int:
        return _EVER_S - 1 if is_of_books and self.redo else known_by_s

    def values(self, name: str, span: range, known_by_s: int | Ints) -> Floats:
        if isinstance(known_by_s, np.ndarray):
            return latest_values(self.versions(name, span), span, known_by_s)
        return self._rows([name], span, int(known_by_s))[0]

    def series_or_zero(self, names: Sequence[str], span: range, known_by_s: int) -> Floats:
        return fill(np.array(self._rows(names, span, known_by_s)), 0)

    def _rows(self, names: Sequence[str], span: range, known_by_s: int) -> list[Floats]:
        asked = [(name, self._cut_off_s(name in BOOK_SERIES, known_by_s)) for name in names]

        def cached(fetch: Fetch) -> list[Floats]:
            return [
                self._cache.values(name, span, s, partial(_read_block, fetch, name, s)) for name, s in asked
            ]

        rows = self._database.read_if_free(cached) if is_cached(span) else None
        return rows or [_read_latest(self._database.fetch, name, span, s)[0] for name, s in asked]

    def versions(self, name: str, span: range) -> Facts:
        return _read_facts(self._database.fetch, _VERSIONS, name, span)

    def records(self, kind: type[R], first: str, last: str, known_by_s: int, limit: int | None) -> list[R]:
        known_by_s = self._cut_off_s(kind.KIND in BOOK_KINDS, known_by_s)
        asked = first, last, limit
        read = partial(self._read_records, kind, *asked)
        found = self._database.read_if_free(
            lambda fetch: self._cache.records(kind.KIND, asked, partial(read, fetch, _EVER_S))
        )
        if not found or found.known_s > known_by_s:
            found = read(self._database.fetch, known_by_s)
        return list(found.records)

    def stream(self, kind: type[R], first: str, last: str, known_by_s: int) -> Iterator[R]:
        """A page at a time and past the cache, so that it holds neither memory nor a transaction."""
        known_by_s = self._cut_off_s(kind.KIND in BOOK_KINDS, known_by_s)
        while rows := self._database.fetch(_PAGE, kind.KIND, first, last, known_by_s, _ROWS_AT_ONCE):
            yield from self._decoded(kind, rows)
            first = rows[-1][1] + "\x01"

    def _read_records(
        self, kind: Any, first: str, last: str, limit: int | None, fetch: Fetch, known_by_s: int
    ) -> Newest:
        rows = fetch(_RECORDS, kind.KIND, first, last, known_by_s, limit or -1)
        known_s = max((known_s for _, known_s in rows), default=0)
        return Newest(self._decoded(kind, rows), known_s, sum(len(body) for body, _ in rows))

    def _decoded(self, kind: Any, rows: Sequence[Any]) -> Iterator[Any]:
        try:
            for body, *_ in rows:
                yield decode_shared(kind, body)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise StoreError(f"The store {self.path} holds a damaged {kind.KIND} record: {cause}.") from None

    def forget_records(self, kind: type[Record], first: str, last: str) -> None:
        with self._transaction() as connection:
            chosen = (_records.kind == kind.KIND, _records.key.between(first, last))
            connection.execute(schema.records.delete().where(*chosen))

    def forget_records_except(self, kind: type[Record], first: str, last: str, key_part: str) -> None:
        """Spares those whose key holds `key_part`."""
        with self._transaction() as connection:
            chosen = (_records.kind == kind.KIND, _records.key.between(first, last))
            unspared = sa.func.instr(_records.key, key_part) == 0
            connection.execute(schema.records.delete().where(*chosen, unspared))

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
        with self._database.connect() as connection:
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
