from datetime import date, datetime, time

from models.core.calendar import CET, at_local, utc_text


def test_the_two_halves_of_the_repeated_hour_stay_apart():
    day = date(2025, 10, 26)
    clocks = time(2, 30), time(2, 30, fold=1)
    expected = ["2025-10-26T00:30:00Z", "2025-10-26T01:30:00Z"]
    assert [utc_text(datetime.combine(day, clock, CET)) for clock in clocks] == expected
    assert [utc_text(at_local(day, clock)) for clock in clocks] == expected
