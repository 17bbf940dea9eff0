"""A store that a release wrote opens whole. `make_store.py` has the story that is checked here."""

import gzip
import importlib
import json
import pkgutil
import shutil
import sqlite3
from contextlib import closing
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.accounting.settlement import SettledDay
from models.core.calendar import FOREVER, day_span
from scheduler.config.loading.load import load_settings
from scheduler.portfolio.positions import read_position
from scheduler.store.base import LAST_KEY
from scheduler.store.schema import REVISIONS
from scheduler.store.sqlite import SqliteStore
from scheduler.trading.channels import read_book
from tests.scheduler.jobs.rig import hours
from tests.support import DAY, ROOT, medvind

HERE = Path(__file__).parent
pytestmark = pytest.mark.parametrize("revision", REVISIONS)


def unpacked(folder, revision):
    path = folder / "state" / "medvind.sqlite"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.decompress((HERE / f"store-{revision}.sqlite.gz").read_bytes()))
    shutil.copy(HERE / "park.yaml", folder / "config.yaml")
    return path


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


def record_kinds():
    packages = (pkgutil.walk_packages([str(ROOT / name)], f"{name}.") for name in ("models", "scheduler"))
    names = [each.name for package in packages for each in package if "migrations" not in each.name]
    members = (member for name in names for member in vars(importlib.import_module(name)).values())
    return {each.KIND: each for each in members if is_dataclass(each) and hasattr(each, "KIND")}


def holds(new, old):
    """Whether `new` has all of `old`. It may have more fields and more rows."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(holds, new, old))
    return new == old or (new != new and old != old)


def test_every_stored_value_and_field_is_read(tmp_path, revision):
    path, kinds = unpacked(tmp_path, revision), record_kinds()
    facts, records = rows_of(path, "facts"), rows_of(path, "records")
    assert len({kind for kind, *_ in records}) >= 16
    with closing(SqliteStore(path)) as store, closing(SqliteStore(tmp_path / "copy")) as copy:
        for name in {name for name, *_ in facts}:
            found = store.versions(name, range(2**31))
            columns = found.quarters.tolist(), found.known_at_s.tolist(), found.values.tolist()
            assert list(zip(*columns, strict=True)) == sorted(row[1:] for row in facts if row[0] == name)
        for kind, key, known_at_s, body in records:
            (record,) = store.records(kinds[kind], key, key, known_at_s, 1)
            copy.write(FOREVER, records=[record])
            ((_, new_key, _, new_body),) = rows_of(copy.path, "records")
            assert new_key == key and holds(json.loads(new_body), json.loads(body)), (kind, key)
            copy.forget_records(kinds[kind], "", LAST_KEY)


def test_the_stored_business_means_what_was_reported(tmp_path, revision):
    with closing(SqliteStore(unpacked(tmp_path, revision))) as store:
        known = store.as_of(FOREVER)
        assert_allclose(read_position(known, hours("08:00", "08:30")).total_mw, [33 + 7, 33])
        assert np.flatnonzero(
            read_book(known, load_settings(tmp_path / "config.yaml")).capacity_mw(day_span(DAY)).sum(axis=0)
        ).tolist() == [24, 25, 26, 27]
        ledger = known.get(SettledDay, str(DAY)).ledger
        assert (ledger["fcr_n_eur"].sum(), ledger["intraday_eur"].sum()) == (2 * 31, 7 * 39 / 4)


def test_the_commands_work_on_it(tmp_path, revision):
    unpacked(tmp_path, revision)
    assert json.loads(medvind("status", "--json", cwd=tmp_path).stdout)["park"] == "Sample park"
    done = medvind("job", "redispatch", "--at", f"{DAY} 08:10", cwd=tmp_path)
    assert done.returncode == 0 and "setpoints.csv" in done.stdout, done.stderr
