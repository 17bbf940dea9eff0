import csv
from collections import Counter

import pytest

from models.core.calendar import utc_text
from scheduler.config.cron import WallClockTrigger
from tests.support import cet

SPRING, AUTUMN = ("2026-03-28 23:59", "2026-03-29 23:59"), ("2026-10-24 23:59", "2026-10-25 23:59")


def fires(line, day):
    return [utc_text(fire)[11:16] for fire in WallClockTrigger(line).between(*map(cet, day))]


@pytest.mark.parametrize(
    ("line", "day", "utc_times"),
    [
        ("0 11 * * *", SPRING, ["09:00"]),
        ("0 11 * * *", AUTUMN, ["10:00"]),
        ("30 2 * * *", SPRING, ["01:30"]),  # 02:30 does not exist; this is 03:30
        ("30 2 * * *", AUTUMN, ["00:30"]),  # the first of the two
        ("30 1-3 * * *", SPRING, ["00:30", "01:30"]),
        ("30 1-3 * * *", AUTUMN, ["23:30", "00:30", "02:30"]),
        ("10 1-22/3 * * *", SPRING, ["00:10", "02:10", "05:10", "08:10", "11:10", "14:10", "17:10", "20:10"]),
        ("10 1-22/3 * * *", AUTUMN, ["23:10", "03:10", "06:10", "09:10", "12:10", "15:10", "18:10", "21:10"]),
        ("0 6 * * 0", SPRING, ["04:00"]),  # a Sunday
        ("0 6 * * 7", SPRING, ["04:00"]),
        ("0 6 * * 1-5", SPRING, []),
        ("0 6 * * */2", SPRING, ["04:00"]),  # Sunday, Tuesday, Thursday, Saturday
        ("0 6 * * */2", ("2026-03-29 23:59", "2026-03-30 23:59"), []),
        ("0 6 * * 1-7/2", SPRING, ["04:00"]),
        ("0 6 * * 1-6/2", SPRING, []),
        ("0 6 * * sun-tue", SPRING, ["04:00"]),
        ("0 6 1 * 0", SPRING, ["04:00"]),  # as in cron: the first of the month, and Sundays too
        ("0 6 29 * 1", SPRING, ["04:00"]),
        ("0 6 1 * 1", SPRING, []),
    ],
)
def test_each_time_fires_once_on_the_days_when_clocks_change(line, day, utc_times):
    assert fires(line, day) == utc_times


@pytest.mark.parametrize(("day", "count"), [(SPRING, 92), (AUTUMN, 100)])
def test_a_line_for_every_hour_keeps_its_rhythm(day, count):
    assert len(fires("*/15 * * * *", day)) == len(
        set(WallClockTrigger("*/15 * * * *").between(*map(cet, day)))
    )
    assert len(fires("*/15 * * * *", day)) == count


def test_the_second_pass_of_the_autumn_hour_belongs_to_the_firing_in_the_first():
    trigger, first_pass = WallClockTrigger("30 2 * * *"), cet("2026-10-25 02:30")
    second_pass = first_pass.replace(hour=1, minute=45)
    assert trigger.last_until(second_pass) == first_pass
    assert trigger.next_after(second_pass) == cet("2026-10-26 02:30")


def test_a_job_fires_by_itself_when_its_time_comes(site_at):
    site = site_at("2026-03-10 13:00", "schedule.settle=13:09")
    daemon = site.start()
    daemon.until(lambda: daemon.runs("settle"))
    site.move_to("2026-03-10 13:08:59")
    daemon.until(lambda: daemon.runs("settle") == 2)
    assert site.query("SELECT max(key) FROM records WHERE key LIKE 'settle/%'") == [
        ("settle/2026-03-10T12:09:00Z",)
    ]


def test_after_a_clock_jump_either_way_each_job_runs_once_and_nothing_is_ordered_twice(site_at):
    site = site_at("2026-03-10 11:40", "redispatch.enabled=true")
    daemon = site.start()

    def jump(to):
        """Re-dispatch comes last, and each of these times is a new firing of it."""
        site.move_to(f"2026-03-10 {to}")
        since_s = cet(f"2026-03-10 {to}").timestamp()
        daemon.until(
            lambda: (
                0 <= daemon.metric("job_last_success_timestamp_seconds", task="redispatch") - since_s < 300
            )
        )
        return [daemon.runs(job) for job in ("day-ahead", "intraday", "clear", "settle")]

    daemon.until(lambda: daemon.runs("redispatch"))
    assert jump("11:15") == [2, 1, 1, 1]  # the bid of 11:40 bears a later time, so it is made again
    assert jump("11:45") == [3, 1, 1, 1]
    assert jump("19:15") == [4, 2, 2, 1]  # past three intraday runs and thirteen looks for the result
    assert jump("16:15") == [4, 3, 3, 1]  # from here the orders of 19:15 lie in the future
    assert jump("19:20") == [4, 4, 4, 1]
    assert len(daemon.logged("the clock jumped")) == 5
    assert site.metadata("2026-03-11")["revision"] == 2
    files = site.bids.glob("*/intraday-*.csv")
    rows = (row for path in files for row in csv.DictReader(path.read_text().splitlines()))
    # They are filled on paper, so a later plan on other forecasts may trade a difference.
    assert set(Counter((row["time"], row["sell_mw"]) for row in rows).values()) == {1}
