"""Rows become quarters: lengths, clock changes, duplicates, units, zones and times of publication."""

import re

import pytest

from connectors.files import ReadOptions, merge, read_history
from models.core.errors import InputError
from models.data.series import names_of
from tests.connectors.files.support import read, refusal, series, values
from tests.support import cet


def table(day, clocks, name="export_mw", suffix=""):
    """The rows' values count from 1."""
    return f"time,{name}\n" + "".join(f"{day} {c}{suffix},{n}\n" for n, c in enumerate(clocks.split(), 1))


def utc(clocks, name="export_mw"):
    return table("2025-01-15", clocks, name, "Z")


def by_clock(content, **options):
    (found,) = series(content, **options).values()
    return {time[-5:]: value for time, value in found.items()}


def newest_first(content):
    header, *rows = content.splitlines(keepends=True)
    return header + "".join(reversed(rows))


def test_hours_are_spread_and_a_missing_hour_stays_missing():
    found = by_clock(utc("00:00 01:00 03:00"))
    assert list(found.values()) == [1] * 4 + [2] * 4 + [3] * 4
    assert "02:00" not in found


def test_hours_may_turn_into_quarters():
    assert values(utc("00:00 01:00 02:00 02:15")) == [1] * 4 + [2] * 4 + [3, 4]


@pytest.mark.parametrize(
    "clocks", ["00:45 01:00 02:00 02:15", "00:45 01:00 02:00 03:00 03:15", "00:00", "00:00 05:00"]
)
def test_a_gap_between_quarters_stays_a_gap(clocks):
    assert list(by_clock(utc(clocks))) == clocks.split()


def test_an_empty_row_shows_that_its_neighbour_is_a_quarter():
    assert by_clock(utc("00:00 01:00") + "2025-01-15 00:15Z,\n") == {"00:00": 1, "01:00": 2}


def test_minutes_are_averaged_and_the_last_state_of_charge_counts():
    clocks = "00:00 00:05 00:10 00:15"
    assert values(utc(clocks)) == [2, 4]
    assert values(utc(clocks, "soc_mwh")) == [3, 4]
    (rows,) = read(utc(clocks)).rows
    assert (rows.values.tolist(), (rows.ends_s - rows.starts_s).tolist()) == ([1, 2, 3, 4], [300] * 4)


def test_a_ten_minute_row_counts_in_both_of_its_quarters():
    assert values(utc("00:00 00:10 00:20")) == pytest.approx([(10 + 2 * 5) / 15, (2 * 5 + 3 * 10) / 15])


def test_an_hours_state_of_charge_belongs_to_its_last_quarter():
    assert by_clock(utc("00:00 01:00", "soc_pct")) == {"00:45": 1, "01:45": 2}


def test_an_end_column_gives_the_length():
    content = "time,end,export_mw\n2025-01-15 00:00Z,2025-01-15 00:30Z,5\n"
    assert by_clock(content) == {"00:00": 5, "00:15": 5}
    assert "must end after its start" in refusal(content.replace("00:30", "00:00"))


def test_rows_may_be_stamped_at_their_end():
    assert by_clock(utc("00:15 00:30"), columns=["time=end"]) == {"00:00": 1, "00:15": 2}


def test_an_hourly_imbalance_price_is_known_an_hour_after_the_hour():
    (facts,) = read(utc("00:00 01:00", "imbalance_eur_mwh")).facts
    assert facts.known_at_s[:4].tolist() == [cet("2025-01-15 03:00").timestamp()] * 4


def test_weather_keeps_each_run_as_instants():
    speed, issued = read(
        "time,issued,known_at,wind_speed_ms\n"
        "2025-01-15 13:00,2025-01-15 01:00,2025-01-15 05:00,5\n"
        "2025-01-15 14:00,2025-01-15 01:00,2025-01-15 05:00,6\n"
        "2025-01-15 13:00,2025-01-15 07:00,2025-01-15 11:00,7\n"
    ).facts
    hours = [cet(f"2025-01-15 {hour:02}:00").timestamp() for hour in range(24)]
    assert speed.values.tolist() == [5, 7, 6]
    assert (speed.quarters * 900).tolist() == [hours[13], hours[13], hours[14]]
    assert speed.known_at_s.tolist() == [hours[5], hours[11], hours[5]]
    assert (issued.name, issued.values.tolist()) == ("issued_s", [hours[1], hours[7], hours[1]])


@pytest.mark.parametrize("order", [str, newest_first])
def test_the_repeated_autumn_hour_is_resolved_by_order(order):
    hours = by_clock(order(table("2025-10-26", "01:00 02:00 02:00 03:00")))
    assert [hours[clock] for clock in ("23:00", "00:00", "01:00", "02:00")] == [1, 2, 3, 4]
    quarters = by_clock(order(table("2025-10-26", "01:45 02:00 02:45 02:00 02:15 03:00")))
    assert quarters == {"23:45": 1, "00:00": 2, "00:45": 3, "01:00": 4, "01:15": 5, "02:00": 6}


def test_the_repeated_hour_may_be_sorted_by_its_labels():
    found = by_clock(table("2025-10-26", "01:45 02:00 02:00 02:15 02:15"))
    assert found == {"23:45": 1, "00:00": 2, "01:00": 3, "00:15": 4, "01:15": 5}


@pytest.mark.parametrize("clocks", ["02:15", "03:00 02:00 01:00 02:00 04:00"])
def test_the_repeated_hour_is_refused_where_order_says_nothing(clocks):
    assert re.match(r"f.csv, line \d: .*comes twice.*Add its offset", refusal(table("2025-10-26", clocks)))


def test_a_value_in_the_skipped_spring_hour_suggests_another_clock():
    content = table("2025-03-30", "01:00 02:00 03:00")
    assert re.match(r"f.csv, line 3: .*--time-zone UTC", refusal(content))
    assert len(values(content, time_zone="UTC")) == 12
    assert values(content.replace(",2\n", ",\n")) == [1] * 4 + [3] * 4


def test_times_without_an_offset_follow_the_header_then_the_option_then_the_zone():
    content = table("2025-07-01", "12:00")
    assert list(by_clock(content)) == ["10:00"]
    assert list(by_clock(content, zone="FI")) == ["09:00"]
    assert list(by_clock(content, zone="FI", time_zone="UTC")) == ["12:00"]
    assert list(by_clock(content.replace("time", "Time (CET)"), time_zone="UTC")) == ["10:00"]
    assert list(by_clock(content.replace("time", "Time (UTC+1)"))) == ["11:00"]


def test_conflicting_duplicates_name_both_lines_and_the_option():
    content = utc("00:00 00:15 00:00")
    assert re.match(r"f.csv, line 4: export_mw is 3 .* line 2 has 1.*--duplicates last", refusal(content))
    assert values(content, duplicates="first") == [1, 2]
    assert values(content, duplicates="last") == [3, 2]


def test_a_quarter_that_contradicts_its_hour_is_a_conflict():
    content = "time,export_mw\n2025-01-15 00:00 - 01:00,1\n2025-01-15 00:15 - 00:30,2\n"
    assert "--duplicates" in refusal(content)
    assert values(content, duplicates="last") == [1, 2, 1, 1]


def test_files_that_disagree_are_a_conflict():
    files = [read_history(utc(c).encode(), name=c) for c in ("00:00 00:15", "00:15 00:30")]
    with pytest.raises(InputError, match=r"00:15 00:30: export_mw is 1 .* but 00:00 00:15 has 2"):
        merge(files)
    assert merge(files, ReadOptions(duplicates="last"))[0].values.tolist() == [1, 1, 2]
    assert merge([files[0], files[0]])[0].values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("heading", "mapping", "expected"),
    [
        ("P", "p=wind_actual_mw:kW", [0.001, 0.002]),
        ("P (kW)", "P (kW)=wind_actual_mw", [0.001, 0.002]),
        ("wind_actual_kw", None, [0.001, 0.002]),
        ("E", "E=export_mw:MWh", [4, 8]),
        ("P", "P=wind_actual_mw:% of 50 MW", [0.5, 1]),
        ("S", "S=soc_pct:fraction", [100, 200]),
        ("SoC (%)", None, [1, 2]),
        ("Pris", "Pris=day_ahead_eur_mwh:SEK/kWh", [100, 200]),
    ],
)
def test_units_are_converted(heading, mapping, expected):
    assert (
        values(utc("00:00 00:15", heading), columns=[mapping] if mapping else [], rates=["sek=10"])
        == expected
    )


def test_a_mapping_that_cannot_work_is_refused():
    assert "Did you mean export_mw" in refusal(utc("00:00", "P"), columns=["P=exprt_mw"])
    assert "cannot be converted" in refusal(utc("00:00", "P"), columns=["P=export_mw:m/s"])
    assert "cannot be converted" in refusal(utc("00:00", "P (%)"), columns=["P (%)=export_mw"])


def test_another_currency_needs_its_rate():
    content = "time,day_ahead_eur_mwh,Currency\n2025-01-15 00:00,10,EUR\n2025-01-15 00:15,120,NOK\n"
    assert re.match(r"f.csv, line 3: .* is in NOK.*--rate NOK=", refusal(content, rates=["SEK=11"]))
    assert values(content, rates=["NOK=12"]) == [10, 10]
    assert "is in '$'" in refusal(content.replace("NOK", "$"))


def test_unknown_columns_are_named_with_the_nearest_series():
    history = read("time,export_mw,wind_actaul_mw\n2025-01-15 00:00Z,1,2\n")
    assert history.notes == ["Columns not read: 'wind_actaul_mw' (nearest: wind_actual_mw)."]


@pytest.mark.parametrize("name", ["day_ahead_mw", "day_ahead_eur", "issued_s", "price"])
def test_positions_and_income_are_no_series_of_a_history_file(name):
    assert "no column is a series" in refusal(utc("00:00", name))


@pytest.mark.parametrize(
    "content",
    [
        "time,area,day_ahead_eur_mwh\n2025-01-15 00:00,SE3,3\n2025-01-15 00:00,se4,4\n",
        "time,SE3 day ahead EUR/MWh,SE4 day ahead EUR/MWh\n2025-01-15 00:00,3,4\n",
    ],
)
def test_one_zone_is_taken_and_another_zones_file_is_refused(content):
    assert values(content, zone="SE4") == [4]
    assert "covers SE3, SE4. Choose one with --zone" in refusal(content)
    assert "not for NO2" in refusal(content, zone="NO2")


@pytest.mark.parametrize("zone", ["SE2", "DK1"])
def test_each_series_is_read_by_its_own_name_in_any_zone(zone):
    names = names_of("market")
    content = f"time,{','.join(names)}\n2025-01-15 00:00{',1' * len(names)}\n"
    assert {facts.name for facts in read(content, zone=zone).facts} == set(names)
