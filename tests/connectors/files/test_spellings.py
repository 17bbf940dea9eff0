"""The same table, however it was saved, gives the same values. What is ambiguous is refused."""

import gzip
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.files import read_history
from connectors.files.limits import IMPORTED
from models.core.errors import InputError
from tests.connectors.common.test_safe_input import zipped
from tests.connectors.files.support import read, refusal, series, values, workbook

HEADER = "time,day_ahead_eur_mwh,wind_actual_mw\n"
ROWS = ["2025-03-14T12:00:00Z,1234.5,7.125\n", "2025-03-14T12:15:00Z,-3.25,\n", "2025-03-14T12:30:00Z,0,9\n"]
CLEAN = HEADER + "".join(ROWS)
NORDIC = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "day_ahead_eur_mwh": {"2025-03-14 12:00": 1234.5, "2025-03-14 12:15": -3.25, "2025-03-14 12:30": 0},
    "wind_actual_mw": {"2025-03-14 12:00": 7.125, "2025-03-14 12:30": 9},
}
SHEET = [
    ["Prices for Björkön"],
    [],
    ["Time", "Day ahead (€/MWh)", "Wind actual (MW)"],
    [datetime.fromisoformat("2025-03-14 13:00"), 1234.5, 7.125],
    [datetime.fromisoformat("2025-03-14 13:14:59.998"), "-3,25", None],
    ["2025-03-14 13:30", 0, 9],
    ["Total", 1231.25, 16.125],
]
VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "cp1252": CLEAN.replace("day_ahead_eur_mwh", "Day ahead €/MWh").encode("cp1252"),
    "stray byte": b"\xe5\n" + CLEAN.replace("-3.25", "−3.25").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a.csv": CLEAN.encode()}),
    "xlsx": workbook([["Read me"]], SHEET),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal comma": NORDIC,
    "separator hint": "sep=;\n" + NORDIC,
    "quoted decimal comma": re.sub(r"[^;\n]+", r'"\g<0>"', NORDIC).replace(";", ","),
    "thousands by space": NORDIC.replace("1234", "1\u00a0234"),
    "thousands by point": NORDIC.replace("1234", "1.234"),
    "thousands by comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "true minus": CLEAN.replace("-3.25", "−3.25"),
    "trailing minus": CLEAN.replace("-3.25", "3.25-"),
    "brackets": CLEAN.replace("-3.25", "(3.25)"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "euro sign": CLEAN.replace("-3.25", "-€3.25"),
    "not available": CLEAN.replace(",\n", ",n/e\n"),
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "titles": 'Prices, SE3\nExported,2025-04-01\n"A; remark"\n\n' + CLEAN,
    "row of units": "time,day_ahead,wind_actual\nUTC,EUR/MWh,MW\n" + "".join(ROWS),
    "units said twice": HEADER + "-,€,MW\n" + "".join(ROWS),
    "totals": CLEAN + "Summa,1231.25,16.125\nSource: the portal\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "shuffled": HEADER + ROWS[1] + ROWS[2] + ROWS[0],
    "joined with itself": CLEAN + CLEAN,
    "available": CLEAN.replace("actual", "available"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_way_a_table_is_saved_changes_nothing(variant):
    assert series(VARIANTS[variant]) == EXPECTED


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-03-14 13:00",
        "2025-03-14T13:00:00.000+01:00",
        "2025-03-14 07:00 -0500",
        "2025-03-14 12:00 UTC",
        "2025-03-14 14:00 EET",
        "2025/3/14 13:00",
        "20250314T120000Z",
        "202503141300",
        "14.03.2025 13.00",
        "14.3.25 kl. 13:00",
        "14.03.2025/13:00",
        "14/03/2025 13:00",
        "14-03-2025 13:00:00",
        "3/14/2025 1:00 PM",
        "14 mars 2025 13:00",
        "14-Mar-25 13:00",
        "March 14, 2025 1:00 pm",
        "Fri, 14 Mar 2025 12:00:00 GMT",
        "45730.541667",
        "1741953600",
        "1741953600000",
    ],
)
def test_every_spelling_of_a_time_gives_the_same_quarter(stamp):
    assert series(f"time;export_mw\n{stamp};1\n") == {"export_mw": {"2025-03-14 12:00": 1}}


def test_a_date_column_and_a_clock_column_are_joined():
    found = series("Date;Hour;export_mw\n14.03.2025;22 - 23;1\n14.03.2025;23 - 00;2\n")["export_mw"]
    assert (len(found), found["2025-03-14 21:00"], found["2025-03-14 22:45"]) == (8, 1, 2)


def test_day_and_month_are_settled_by_the_file_or_the_option_but_never_guessed():
    table = "time,export_mw\n03/04/2025 12:00,1\n"
    assert re.match(r"f.csv, line 2: 'time' is '03/04/2025 12:00', .*--dates day-first", refusal(table))
    assert "2025-04-03 10:00" in series(table, dates="day-first")["export_mw"]
    assert "2025-03-04 11:00" in series(table, dates="month-first")["export_mw"]
    assert "2025-03-04 11:00" in series(table + "03/13/2025 12:00,1\n")["export_mw"]
    assert "2025-04-03 10:00" in series(table + "03/04/2025 23:45,1\n04/04/2025 00:00,1\n")["export_mw"]
    assert "same way" in refusal(table + "13/04/2025 12:00,1\n04/14/2025 12:00,1\n")


@pytest.mark.parametrize(("mark", "decimal", "other"), [(",", "comma", "point"), (".", "point", "comma")])
def test_a_mark_before_three_digits_is_settled_by_the_file_or_the_option(mark, decimal, other):
    table = f"time;export_mw;other\n2025-03-14 13:00;1{mark}234;\n"
    assert re.match(r"f.csv, line 2: .*--decimal", refusal(table))
    assert values(table, decimal=decimal) == [1.234]
    assert values(table, decimal=other) == [1234]
    assert values(table.replace(";\n", f";0{mark}5\n")) == [1.234]


def test_a_cell_formatted_as_a_percentage_is_read_as_it_is_shown():
    assert values(workbook([["time", "soc_pct"], ["2025-03-14 13:00", 0.57]], formats={"B2": "0%"})) == [57]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("-3.25", "about 3"),
            "line 3: 'day_ahead_eur_mwh' is 'about 3', which is not a number",
        ),
        ("Title\n\n" + CLEAN.replace("-3.25", "inf"), "line 5: .* not a number"),
        (CLEAN.replace("-3.25", "1e99"), "line 3: .* too large"),
        (CLEAN.replace("-3.25", "1_000"), "line 3: .* not a number"),
        (CLEAN.replace("-3.25", "3 kr"), "line 3: .* not a number"),
        (CLEAN.replace("7.125", "7,125"), "line 2: 4 cells, but the header has 3"),
        (CLEAN.replace("03-14T12:15", "02-30T12:15"), "line 3: .* not a day"),
        (CLEAN.replace("12:15", "25:15"), "line 3: .* not a time of day"),
        (CLEAN.replace("2025", "0025"), "line 2: .* between 1990 and 2100"),
        (CLEAN + ",5,5\n", "line 5: 'time' is empty"),
        (CLEAN + "2025-03-14T12:45:00Z,4", "line 5: the last row is cut short"),
        (CLEAN.replace("7.125", '"7.125'), "line 2: a quotation mark is never closed"),
        (CLEAN.replace("time", "when"), "no column time.*--column 'when=time'"),
        (HEADER, "no values"),
        ("", "no header"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (VARIANTS["xlsx"][:-40], "damaged"),
        (zipped({"xl/workbook.xml": b"<a/>"}), "workbook is damaged"),
        (zipped({"a.csv": b"1", "b.csv": b"2"}), "Unpack it"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
    ids=range(20),
)
def test_a_broken_file_is_refused_with_its_name_line_and_cause(content, message):
    assert re.match(f"f.csv.*{message}", refusal(content))


def test_a_file_past_a_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(IMPORTED.size_bytes + 1)
    with pytest.raises(InputError, match=r"huge\.csv: larger than the limit of 128 MiB"):
        read_history(tmp_path / "huge.csv")
    assert "limit of 2,000,000 rows" in refusal(CLEAN + "\n" * IMPORTED.rows)
    with pytest.raises(InputError, match="unpacks to more"):
        read_history(gzip.compress(CLEAN.encode() * 20), limits=replace(IMPORTED, size_bytes=1000))


@given(st.lists(st.none() | st.floats(-1e6, 1e6), min_size=1, max_size=8).filter(any))
def test_the_quick_way_and_the_general_way_both_give_the_numbers_written(numbers):
    rows = [
        f"2025-03-1{at}T12:00:00Z,{'' if number is None else number}\n" for at, number in enumerate(numbers)
    ]
    table = "time,export_mw\n" + "".join(rows)
    assert values(table) == values(f"Title\n{table}") == [number for number in numbers if number is not None]


SEEDS = [
    *(text if isinstance(text, bytes) else text.encode() for text in VARIANTS.values()),
    b"MTU (CET),Day-ahead Price [EUR/MWh],Currency,Area\n26.10.2025 02:00 - 26.10.2025 03:00,1,EUR,SE3\n",
    b"date,time,end,soc_pct\n2025-10-26,01:45,02:00,1\n2025-10-26,02:00,02:05,2\n2025-03-30,02:00,03:00,\n",
    b"time,issued,known_at,wind_speed_ms\n2025-03-14T12:00:00Z,2025-03-14T00:00:00Z,2025-03-14T04:00:00Z,5\n",
]
SCRAPS = [
    *(bytes([byte]) for byte in b',;\t\n\r"0129.:-+/ TZe%#(\x00\xff'),
    b"",
    b" - ",
    b"time",
    b"end",
    b"zone",
]


@settings(max_examples=600)
@given(
    st.sampled_from(SEEDS) | st.binary(max_size=40),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 12), st.sampled_from(SCRAPS)), max_size=4),
)
def test_any_file_is_either_read_or_refused(content, edits):
    for at, length, scrap in edits:
        content = content[:at] + scrap + content[at + length :]
    try:
        history = read(content)
    except InputError as error:
        assert str(error).startswith("f.csv")
        return
    assert history.facts
    for facts in history.facts:
        assert len(facts) and np.isfinite(facts.values).all() and (np.diff(facts.quarters) >= 0).all()
