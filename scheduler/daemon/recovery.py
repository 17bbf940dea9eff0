"""Goes back to a backup, without losing what has been traded since."""

from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from models.core.calendar import FOREVER, day_of
from models.core.errors import InputError
from models.trading.halt import Halt
from models.trading.mismatches import UnknownPosition
from scheduler.config.settings import Settings
from scheduler.daemon.opening import KnownPark, open_books
from scheduler.store import backup
from scheduler.store.journal import EntryKind, entry
from scheduler.store.redo import CatchUp, RedoMark
from scheduler.store.sqlite import SqliteStore, peek
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels import read_book


class Restored(NamedTuple):
    """`aside` is where the old store is now."""

    aside: Path | None
    caught_up: CatchUp | None
    held: list[UnknownPosition]
    halt: Halt | None


def restore(now: datetime, settings: Settings, file: Path, *, any_park: bool = False) -> Restored:
    state = StateDir(settings.state_dir)
    with state.owned(), state.deciding():
        halt = peek(state.store_file, Halt)
        aside = backup.restore(file, state.store_file, now, partial(_prepare, settings, file, any_park))
        with closing(state.open_store()) as store:
            known = store.as_of(now)
            caught_up = known.last(CatchUp)
            store.write(now, records=[entry(now, EntryKind.RESTORE, f"The store was restored from {file}")])
            if halt and halt.in_force and halt != known.last(Halt) and caught_up and caught_up.gap_s:
                what = f"The halt by {halt.actor} was taken over from the old store"
                store.write(now, records=[halt, entry(now, EntryKind.HALT, what, halt.reason)])
            open_books(now, store, settings)
            book = read_book(known, settings)
            return Restored(aside, caught_up, book.unknown_positions(day_of(now)), book.halt)


def _prepare(settings: Settings, file: Path, any_park: bool, copy: Path) -> None:
    state = StateDir(settings.state_dir)
    with closing(SqliteStore(copy, state.redo_file)) as store:
        park, wanted = store.as_of(FOREVER).last(KnownPark), settings.park
        if park and not (any_park or park.is_described_by(settings) or store.is_of_its_log()):
            place = f"{park.settings['park.latitude']:g} N, {park.settings['park.longitude']:g} E"
            raise InputError(
                f"{file} is a backup of {park.name} in {park.zone} at {place}, but the settings are those of "
                f"{wanted.name} in {wanted.zone} at {wanted.latitude:g} N, {wanted.longitude:g} E. "
                "Nothing was restored. If it is the same park, add --any-park."
            )
        store.catch_up(is_backup=True, replaced=peek(state.store_file, RedoMark))
