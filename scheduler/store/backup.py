"""Copies of the store, and going back to one."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

from connectors.disk import PARTIAL_SUFFIX, sync_folder
from models.errors import InputError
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
    partial = _partial(target)
    try:
        store.copy_to(partial)
        _put_in_place(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def restore(backup: Path, store_file: Path, now: datetime) -> Path | None:
    """Returns where the store that was there has been moved."""
    if not backup.is_file():
        raise InputError(f"{backup} does not exist.")
    _check(backup, "so nothing was restored")
    partial = _partial(store_file)
    shutil.copyfile(backup, partial)
    aside = store_file.with_name(f"{store_file.name}.before-{now:%Y%m%dT%H%M%SZ}")
    for suffix in ("-wal", "-shm", ""):
        if (old := Path(f"{store_file}{suffix}")).exists():
            old.rename(f"{aside}{suffix}")
    _put_in_place(partial, store_file)
    return aside if aside.exists() else None


def _partial(path: Path) -> Path:
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    partial.unlink(missing_ok=True)
    return partial


def _put_in_place(partial: Path, target: Path) -> None:
    with partial.open("rb") as file:
        os.fsync(file.fileno())
    partial.replace(target)
    sync_folder(target.parent)


def _check(path: Path, consequence: str) -> None:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        try:
            with sa.create_engine("sqlite://", creator=lambda: database).connect() as connection:
                whole = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
                whole = whole and stored_revision(connection, path) is not None
        except sa.exc.DBAPIError:
            whole = False
    if not whole:
        raise InputError(f"{path} is not a whole Medvind store, {consequence}.")
