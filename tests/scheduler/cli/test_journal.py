import csv
import io
import os
import subprocess
import tracemalloc
from contextlib import closing
from datetime import timedelta

import pytest

from models.core.calendar import ONE_DAY, quarter_of
from scheduler.reports.journal import Query, find_entries
from scheduler.store.journal import EntryKind, Line, entry
from scheduler.store.state_dir import StateDir
from scheduler.support.clock import wall_clock
from tests.support import MEDVIND, cet, environment, medvind, write_config

NOON, EVE = quarter_of(cet("2026-03-11 12:00")), quarter_of(cet("2026-03-10 23:45"))
MARCH = "--from", "2026-03-01", "--to", "2026-03-31"
CURVE = [Line("da01", "day-ahead", NOON + at, 1, 30, None, f"Wind {at}") for at in range(5)]
ORDERS = [
    Line("ab12", "intraday", EVE, 1, -2.5, -4, "Less wind than sold"),
    Line("ab34", "intraday", NOON, 1, 5, 41.25, "Battery is full"),
]
OFFER = [Line("cd56", "fcr_n", NOON, 4, 2, 18)]
ENTRIES = [
    entry(cet("2026-03-10 00:10"), EntryKind.ORDER, "Offered", market="fcr", lines=OFFER),
    entry(cet("2026-03-10 11:00"), EntryKind.ORDER, "Bid", market="day-ahead", limits="100 MW", lines=CURVE),
    entry(cet("2026-03-10 11:05"), EntryKind.APPROVAL, "Approved 2026-03-11", actor="token desk"),
    entry(
        cet("2026-03-10 16:10"),
        EntryKind.ORDER,
        "Ordered",
        "Re-plan",
        market="intraday",
        limits="9 MW",
        lines=ORDERS,
    ),
    entry(cet("2026-03-11 00:00"), EntryKind.HALT, "Halted", "Icing", actor="user Anna"),
    entry(cet("2026-03-30 08:00"), EntryKind.RESUME, "Resumed", actor="user Annabel"),
]


def park_with(folder, entries):
    write_config(folder)
    with closing(StateDir(folder / "state").open_store()) as store:
        store.write(max(each.at for each in entries), records=entries[::-1])
    return folder


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    return park_with(tmp_path_factory.mktemp("park"), ENTRIES)


def journal(folder, *arguments):
    done = medvind("journal", *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows(folder, *arguments):
    return list(csv.DictReader(io.StringIO(journal(folder, "--csv", *arguments))))


def test_entries_read_oldest_first_on_the_local_clock_and_long_ones_are_folded(park):
    assert journal(park, *MARCH).splitlines() == [
        "2026-03-10 00:10:00 CET  order         medvind: [fcr] Offered",
        "    - 2026-03-11 12:00 to 13:00 CET, fcr_n: sell 2 MW at 18 EUR/MW/h, order cd56",
        "2026-03-10 11:00:00 CET  order         medvind: [day-ahead] Bid",
        "    5 lines, which --full shows.",
        "2026-03-10 11:05:00 CET  approval      token desk: Approved 2026-03-11",
        "2026-03-10 16:10:00 CET  order         medvind: [intraday] Ordered",
        "    Why: Re-plan",
        "    - 2026-03-10 23:45 to 00:00 CET, intraday: buy 2.5 MW at -4 EUR/MWh, order ab12. Less wind than sold",
        "    - 2026-03-11 12:00 to 12:15 CET, intraday: sell 5 MW at 41.25 EUR/MWh, order ab34. Battery is full",
        "2026-03-11 00:00:00 CET  halt          user Anna: Halted",
        "    Why: Icing",
        "2026-03-30 08:00:00 CEST  resume        user Annabel: Resumed",
    ]


def test_full_shows_every_line_and_the_limits(park):
    shown = journal(park, *MARCH, "--market", "Day-Ahead", "--full").splitlines()
    assert len(shown) == 7 and shown[1] == "    Limits: 100 MW"
    assert (
        shown[6] == "    - 2026-03-11 13:00 to 13:15 CET, day-ahead: sell 30 MW expected, order da01. Wind 4"
    )


def test_a_long_reason_is_folded_too(tmp_path):
    park_with(tmp_path, [entry(cet("2026-03-10"), EntryKind.SETTINGS, "Recorded", "x" * 500 + "end")])
    assert journal(tmp_path, *MARCH).endswith("x... --full shows the rest.\n")
    assert journal(tmp_path, *MARCH, "--full").endswith("xend\n")


def test_a_file_is_found_by_its_name_and_a_time_of_writing_is_no_delivery_day(tmp_path):
    what, actor = "The offer of 2026-03-10T00:10:00+01:00 for 2026-03-11", "inbox file a.csv, of user bo"
    park_with(tmp_path, [entry(cet("2026-03-10"), EntryKind.ORDER_STATE, what, actor=actor)])
    assert len(rows(tmp_path, "--delivery", "2026-03-11", "--actor", "a.csv", "--kind", "order-state")) == 1
    assert rows(tmp_path, "--delivery", "2026-03-10") == []


def test_an_order_is_found_by_the_start_of_its_id_however_old_it_is(park):
    assert journal(park, "--order", "AB3").splitlines()[1:] == [
        "    Why: Re-plan",
        "    Limits: 9 MW",
        "    - 2026-03-11 12:00 to 12:15 CET, intraday: sell 5 MW at 41.25 EUR/MWh, order ab34. Battery is full",
    ]


@pytest.mark.parametrize(
    ("arguments", "found"),
    [
        (("--from", "2026-03-11"), ["Halted", "Resumed"]),
        (("--to", "2026-03-10", "--kind", "halt", "--kind", "Approval"), ["Approved 2026-03-11"]),
        (("--from", "2026-03-10", "--market", "fcr"), ["cd56"]),
        ((*MARCH, "--actor", "anna"), ["Halted"]),
        ((*MARCH, "--search", "ICING"), ["Halted"]),
        ((*MARCH, "--search", "battery is"), ["ab34"]),
        ((*MARCH, "--search", "re-plan"), ["ab12", "ab34"]),
        (("--delivery", "2026-03-10"), ["ab12"]),
        (("--delivery", "2026-03-11"), ["cd56", *["da01"] * 5, "Approved 2026-03-11", "ab34"]),
        (("--order", "ab", "--from", "2026-03-11"), []),
    ],
)
def test_filters(park, arguments, found):
    assert [row["order_id"] or row["what"] for row in rows(park, *arguments)] == found


def test_the_csv_has_a_row_for_each_line_in_utc(park):
    lines = journal(park, "--csv", *MARCH).splitlines()
    assert len(lines) == 1 + 8 + 3
    assert lines[0] == (
        "time,entry_id,kind,actor,market,what,why,limits,order_id,product,delivery_start,delivery_end,"
        "sell_mw,price_eur_mwh,price_eur_mw_h,line_why"
    )
    assert lines[1].endswith(",cd56,fcr_n,2026-03-11T11:00:00Z,2026-03-11T12:00:00Z,2,,18,")
    assert lines[8] == (
        f"2026-03-10T15:10:00Z,{ENTRIES[3].key},order,medvind,intraday,Ordered,Re-plan,9 MW,ab12,intraday,"
        "2026-03-10T22:45:00Z,2026-03-10T23:00:00Z,-2.5,-4,,Less wind than sold"
    )
    assert lines[10] == f"2026-03-10T23:00:00Z,{ENTRIES[4].key},halt,user Anna,,Halted,Icing,,,,,,,,,"


def test_by_default_it_shows_the_last_days_and_what_a_wrong_clock_put_in_the_future(tmp_path):
    now = wall_clock()
    park_with(
        tmp_path, [entry(now + days * ONE_DAY, EntryKind.HALT, f"day {days}") for days in (-4, -1, 900)]
    )
    assert [row["what"] for row in rows(tmp_path)] == ["day -1", "day 900"]
    nothing = medvind("journal", "--kind", "resume", cwd=tmp_path)
    assert (nothing.returncode, nothing.stdout) == (0, "") and "--from looks further back" in nothing.stderr


def test_a_users_text_stays_text(tmp_path):
    forged = "ok\n2026-03-10 11:00:00 CET  resume\r\x1b[2J\u202e\u2028" + " " * 80 + "Växjö;=1+1"
    line = Line("@id", "intraday", NOON, 1, -1, None, "+" + forged)
    park_with(
        tmp_path, [entry(cet("2026-03-10"), EntryKind.HALT, "=1+1", forged, actor="-x\n", lines=[line])]
    )
    shown = journal(tmp_path, *MARCH).splitlines()
    assert len(shown) == 3 and all(each.isprintable() for each in shown)
    assert shown[1] == r"    Why: ok\n2026-03-10 11:00:00 CET resume\r\x1b[2J\u202e\u2028 Växjö;=1+1"
    (row,) = rows(tmp_path, *MARCH)
    assert [row[name] for name in ("what", "actor", "order_id", "sell_mw")] == [
        "'=1+1",
        r"'-x\n",
        "'@id",
        "-1",
    ]
    assert row["line_why"].startswith(r"'+ok\n") and row["why"].endswith("Växjö;'=1+1")


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("--kind", "stop"), "--kind is stop, but it must be one of order, "),
        (("--market", "spot"), "--market is spot, but it must be one of day-ahead, "),
        (("--delivery", "monday"), "--delivery is monday, but it must be a day"),
        (("--from", "2026-03-11", "--to", "2026-03-10"), "must not be before --from"),
        (("--set", "state_dir=elsewhere"), "There is no store"),
    ],
)
def test_a_wrong_flag_is_explained(park, arguments, error):
    done = medvind("journal", *arguments, cwd=park)
    assert (done.returncode, done.stdout) == (2, "") and error in done.stderr


def test_a_closed_pipe_is_no_error(park):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*MEDVIND, "journal", *MARCH]
    done = subprocess.run(
        command, cwd=park, env=environment(), stdout=writer, stderr=subprocess.PIPE, timeout=300
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_long_journal_is_never_in_memory_at_once(tmp_path):
    moments = (cet("2026-01-01") + timedelta(hours=hour) for hour in range(5000))
    park_with(tmp_path, [entry(at, EntryKind.HALT, "x" * 4000) for at in moments])
    with closing(StateDir(tmp_path / "state").open_store()) as store:
        tracemalloc.start()
        count = sum(1 for _ in find_entries(store, Query()))
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert count == 5000 and peak_bytes < 5000 * 4000 * 0.6
