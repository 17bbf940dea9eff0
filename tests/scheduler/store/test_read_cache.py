"""What the live store remembers must never differ from what its file holds."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_array_equal

from scheduler.store.sqlite import SqliteStore
from tests.scheduler.store.test_contract import Note, at, facts, note


def test_reads_follow_the_writes_of_this_process_and_of_another(tmp_path):
    random, values, notes = np.random.default_rng(2), {}, {}
    with closing(SqliteStore(tmp_path / "store")) as own, closing(SqliteStore(tmp_path / "store")) as other:
        for number in range(150):
            writer, known_s = own if random.random() < 0.8 else other, int(random.integers(9))
            quarter, key = int(random.integers(20)) * 30, "abcde"[random.integers(5)]
            writer.write(at(known_s), [facts([quarter], [number], [known_s])], [note(key, number)])
            values[quarter, known_s] = notes[key, known_s] = number
            if random.random() < 0.05:
                writer.forget_records(Note, key, key)
                notes = {name: each for name, each in notes.items() if name[0] != key}
            for now_s in (9, *random.integers(9, size=2).tolist()):
                known = own.as_of(at(now_s))
                series, records = (
                    {name: each for (name, since_s), each in sorted(held.items()) if since_s <= now_s}
                    for held in (values, notes)
                )
                for span in (range(600), range(180, 211)):
                    read = known.series("soc_mwh", span)
                    assert_array_equal(read, [series.get(each, np.nan) for each in span])
                    read[:] = -1  # a reader's own copy
                found = {each.key: each.values[0] for each in known.all(Note, "b", "d")}
                assert found == {name: each for name, each in records.items() if "b" <= name <= "d"}
                assert [each.key for each in filter(None, [known.last(Note)])] == sorted(records)[-1:]


def test_the_file_is_asked_once_for_each_change(tmp_path):
    with closing(SqliteStore(tmp_path / "store")) as store:
        store.write(at(1), [facts([10], [1], [1])], [note("a", 1)])
        queries, driver = [], store._database._writer.connection.dbapi_connection
        driver.set_trace_callback(lambda query: query.startswith("SELECT") and queries.append(query))

        def read(second):
            queries.clear()
            known = store.as_of(at(second))
            return known.newest("soc_mwh", range(second, 20))[1], known.get(Note, "a").values[0], len(queries)

        assert read(2) == (1, 1, 3)
        store.write(at(3), [facts([9000], [2], [3])], [note("b", 2)])
        assert read(4) == (1, 1, 0)
        store.write(at(5), records=[note("a", 3)])
        assert read(6) == (1, 3, 1)


def test_a_reader_does_not_wait_for_a_write_that_waits_for_another_process(tmp_path):
    path = tmp_path / "store"
    with closing(SqliteStore(path)) as store, closing(sqlite3.connect(path, isolation_level=None)) as other:
        store.write(at(1), records=[note("a", 1)])
        other.execute("BEGIN IMMEDIATE")
        begun = threading.Event()
        store._database._writer.connection.dbapi_connection.set_trace_callback(lambda _: begun.set())
        writer = threading.Thread(target=store.write, args=(at(2), (), [note("a", 2)]))
        writer.start()
        begun.wait()
        assert store.as_of(at(9)).get(Note, "a").values == [1] and writer.is_alive()
        other.execute("ROLLBACK")
        writer.join()
        assert store.as_of(at(9)).get(Note, "a").values == [2]


def test_a_write_does_not_wait_while_a_long_read_is_decoded(tmp_path):
    @dataclass(frozen=True)
    class Watched(Note):
        def __post_init__(self):
            writer = threading.Thread(target=store.write, args=(at(2), (), [note("b", 2)]))
            writer.start()
            writer.join()

    with closing(SqliteStore(tmp_path / "store")) as store:
        store.write(at(1), records=[note("a", *range(100_000))])
        assert [len(each.values) for each in store.as_of(at(9)).all(Watched)] == [100_000]
        assert store.as_of(at(9)).get(Note, "b").values == [2]
