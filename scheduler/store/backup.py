"""Copies of the store, and going back to one."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from connectors.common.disk import PARTIAL_SUFFIX, sync_folder
from models.core.calendar import stamp
from models.core.errors import InputError
from scheduler.store.database import StoreError, read_only
from scheduler.store.schema import stored_revision
from scheduler.store.sqlite import SqliteStore


def back_up(store: SqliteStore, target: Path) -> None:
    """An earlier backup at `target` is replaced only by a whole new one."""
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target} must name a file in a folder that exists.")
    if target.exists() and target.samefile(store.path):
        raise InputError(f"{target} is the store itself. Name another file.")
    if target.exists() and target.stat().st_size:
        _check(target, "so it is not overwritten")
    with _replacing(target) as partial:
        store.copy_to(partial)


def restore(backup: Path, store_file: Path, now: datetime, prepare: Callable[[Path], None]) -> Path | None:
    """Returns where the store that was there has been moved. `prepare` gets the copy before it takes that place."""
    if not backup.is_file():
        raise InputError(f"{backup} does not exist.")
    _check(backup, "so nothing was restored")
    with _replacing(store_file) as partial:
        with read_only(backup) as connection:  # not a plain copy, which would drop a write-ahead log
            connection.exec_driver_sql("VACUUM INTO ?", (str(partial),))
        prepare(partial)
        aside = store_file.with_name(f"{store_file.name}.before-{stamp(now)}")
        if aside.exists():
            raise InputError(f"{aside} exists, so nothing was restored. Try again.")
        for suffix in ("-wal", "-shm", ""):
            if (old := Path(f"{store_file}{suffix}")).exists():
                old.rename(f"{aside}{suffix}")
    return aside if aside.exists() else None


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Gives a name to write to. That file then becomes `target`, or is removed."""
    partial = target.with_name(f".{target.name}{PARTIAL_SUFFIX}")
    partial.unlink(missing_ok=True)
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(target)
        sync_folder(target.parent)
    finally:
        partial.unlink(missing_ok=True)


def _check(path: Path, consequence: str) -> None:
    with suppress(StoreError), read_only(path) as connection:
        whole = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
        if whole and stored_revision(connection, path):
            return
    raise InputError(f"{path} is not a whole Medvind store, {consequence}.")
