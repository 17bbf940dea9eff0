"""One contract for both stores."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from models.core.arrays import Floats
from models.data.series import Facts
from scheduler.store.memory import MemoryStore
from scheduler.store.sqlite import SqliteStore

nan = np.nan


@dataclass(frozen=True)
class Note:
    KIND: ClassVar[str] = "note"
    key: str
    day: date
    values: Floats


def at(second):
    return datetime.fromtimestamp(second, UTC)


def facts(quarters, values, known):
    return Facts("soc_mwh", np.array(quarters), np.array(values, dtype=float), np.array(known))


def note(key, *values):
    return Note(key, date(2026, 1, 2), np.array(values, dtype=float))


@pytest.fixture(params=["memory", "sqlite"])
def store(request, tmp_path):
    return MemoryStore() if request.param == "memory" else SqliteStore(tmp_path / "store.sqlite")


def test_a_value_is_hidden_until_it_is_known(store):
    store.write(at(0), [facts([10, 11], [1, 2], [100, 200])])
    assert_array_equal(store.as_of(at(99)).series("soc_mwh", range(9, 13)), [nan] * 4)
    assert_array_equal(store.as_of(at(100)).series("soc_mwh", range(9, 13)), [nan, 1, nan, nan])


def test_a_revision_counts_from_its_own_time_in_whatever_order_it_was_written(store):
    store.write(at(0), [facts([10, 10, 10], [3, 1, 2], [300, 100, 200])])
    seen = [store.as_of(at(second)).series("soc_mwh", range(10, 11))[0] for second in (150, 250, 350)]
    assert seen == [1, 2, 3]


def test_an_earlier_cut_off_reads_the_past_and_a_later_one_cannot_read_the_future(store):
    store.write(at(0), [facts([1, 1, 2, 2, 2], [1, 2, 3, 4, 5], [100, 200, 100, 200, 300])])
    assert_array_equal(store.as_of(at(250)).series("soc_mwh", range(1, 3), np.array([150, 999])), [1, 4])


def test_random_writes_read_back_as_a_dictionary_would(store):
    random, expected = np.random.default_rng(1), {}
    for _ in range(30):
        batch = facts(random.integers(0, 9000, 40) // 300 * 300, random.random(40), random.integers(0, 9, 40))
        store.write(at(0), [batch])
        expected |= dict(zip(zip(batch.quarters, batch.known_at_s, strict=True), batch.values, strict=True))
    versions = store.versions("soc_mwh", range(-5, 10_000))
    assert list(zip(versions.quarters, versions.known_at_s, strict=True)) == sorted(expected)
    wanted = np.full(9000, nan)
    for (quarter, known), value in sorted(expected.items()):
        if known <= 4:
            wanted[quarter] = value
    assert_array_equal(store.as_of(at(4)).series("soc_mwh", range(9000)), wanted)


def test_a_missing_value_does_not_hide_a_known_one(store):
    store.write(at(0), [facts([1], [7], [100]), facts([1], [nan], [200])])
    assert store.as_of(at(300)).newest("soc_mwh", range(5)) == (1, 7)


def test_records_come_back_whole_and_as_of_their_time(store):
    store.write(at(100), records=[note("a", 1, nan, np.inf), note("b", 2)])
    store.write(at(200), records=[note("b", 3), note("c", 4)])
    early, late = store.as_of(at(150)), store.as_of(at(200))
    assert_array_equal(early.get(Note, "a").values, [1, nan, np.inf])
    assert early.get(Note, "a").day == date(2026, 1, 2)
    assert early.get(Note, "c") is None
    assert early.last(Note).values == [2]
    assert [(each.key, each.values[0]) for each in late.all(Note, "b")] == [("b", 3), ("c", 4)]


def test_forgetting_removes_only_the_chosen_keys(store):
    store.write(at(100), records=[note("a"), note("b"), note("c")])
    store.forget_records(Note, "", "b")
    assert [each.key for each in store.as_of(at(100)).all(Note)] == ["c"]


def test_a_stream_gives_the_last_known_version_of_each_key_however_many_there_are(store):
    keys = [f"{number:03}{ending}" for number in range(300) for ending in ("", "/a")][1:]
    store.write(at(100), records=[note(key, 1) for key in ("000", *keys, "300")])
    store.write(at(200), records=[note(key, 2) for key in keys])
    store.write(at(300), records=[note(key, 3) for key in keys])
    streamed = store.as_of(at(200)).stream(Note, "000/a", "299/a")
    assert [(each.key, each.values[0]) for each in streamed] == [(key, 2) for key in keys]
