from datetime import date, timedelta

import pytest
from numpy.testing import assert_allclose

from models.accounting.settlement import SettledDay
from models.bidding.energy.records import Clearing
from models.core.calendar import day_span, quarter_of
from models.core.errors import PlanError
from models.dispatch.highs import solve_arrays
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.portfolio.positions import standing_bid
from tests.scheduler.jobs.rig import EVE, LiveRig, crashing_after, hours, ready
from tests.support import DAY, LOSSLESS


def broken(lp, limit_s):
    raise PlanError("the solver crashed")


def top_volumes(rig):
    return {float(row["sell_mw"]) for row in rig.rows("day-ahead.csv") if row["price_eur_mwh"] == "4000"}


@pytest.mark.parametrize(("day", "quarters"), [(date(2026, 3, 29), 92), (DAY, 96), (date(2026, 10, 25), 100)])
def test_a_day_of_any_length_is_bid_cleared_and_settled(tmp_path, day, quarters):
    rig = ready(tmp_path, day=day).cleared()
    assert len({row["time"] for row in rig.rows("day-ahead.csv")}) == quarters
    assert len({row["local_time"] for row in rig.rows("day-ahead.csv")}) == quarters
    assert (rig.meta["rung"], rig.meta["fallback"]) == ("full", None)
    assert rig.position().day_ahead_mw.max() == 50
    rig.at("03:20", 1).run("settle")

    assert len(rig.known.get(SettledDay, str(day)).ledger["profit_eur"]) == quarters


def test_the_battery_is_bid_to_charge_at_night_and_sell_in_the_evening(tmp_path):
    rig = ready(tmp_path).cleared()
    assert_allclose(rig.position(hours("02:00", "04:00")).day_ahead_mw, 30)
    # 20 MWh less 3.125 a quarter, with leakage, leave 1.177 after six quarters: 3.76 MW for the seventh.
    assert_allclose(rig.position(hours("18:00", "20:00")).day_ahead_mw, [*[50] * 6, 43.8, 40], atol=0.05)


def test_tomorrow_starts_from_the_last_measurement_carried_through_the_plan(tmp_path):
    rig = ready(tmp_path, *LOSSLESS).cleared().at("10:00").learns("soc_pct", hours("09:45", "10:00"), 100)
    rig.at("10:10").run("intraday").at("11:00").run("day-ahead")
    assert standing_bid(rig.known, DAY + timedelta(days=1)).expected.soc_mwh[0] == pytest.approx(0)


def test_old_weather_gives_the_plan_on_older_data(tmp_path):
    rig, ahead = (
        LiveRig(tmp_path).with_prices().at("09:00", -2),
        range(day_span(EVE).start, day_span(DAY).stop + 8),
    )
    rig.learns("wind_speed_ms", ahead, 6).learns("issued_s", ahead, rig.clock.now.timestamp())
    rig.at("11:00", -1).run("day-ahead")
    assert (rig.meta["rung"], rig.meta["fallback"]) == (
        "older_data",
        "the weather forecast is 26 hours old",
    )
    assert rig.meta["inputs"]["weather"]["age_s"] == 26 * 3600
    assert len(top_volumes(rig)) > 1


def test_a_failing_solver_gives_generation_only_and_says_so_everywhere(tmp_path, logged):
    rig = ready(tmp_path).using(solve=broken).cleared()
    assert (rig.meta["rung"], top_volumes(rig)) == ("generation_only", {40})
    assert "the solver crashed" in rig.meta["fallback"]
    assert not rig.targets(day_span(DAY)).battery_mw.any()
    assert [problem.split(":")[0] for problem in rig.status.problems] == [
        "Fallback generation_only in use for day-ahead",
        "Fallback generation_only in use for setpoints",
    ]
    assert {line["output"] for line in logged if line["event"] == "fallback used"} == {
        "day-ahead",
        "setpoints",
    }


def test_with_no_data_at_all_the_bid_is_climatological(tmp_path):
    rig = LiveRig(tmp_path).at("11:00", -1).run("day-ahead")
    assert (rig.meta["rung"], top_volumes(rig)) == ("climatology", {30})


def test_a_fault_in_the_forecasts_still_leaves_a_bid(tmp_path):
    class Faulty:
        def __getattr__(self, name):
            raise ZeroDivisionError("a fault")

    rig = ready(tmp_path)
    rig.context.forecaster.generation = rig.context.forecaster.prices = Faulty()
    rig.at("11:00", -1).run("day-ahead")
    assert (rig.meta["rung"], top_volumes(rig)) == ("climatology", {30})


def test_a_fallback_is_replaced_by_a_better_revision_and_the_old_one_stays(tmp_path):
    rig = (
        ready(tmp_path).using(solve=broken).at("11:00", -1).run("day-ahead").at("11:10", -1).run("day-ahead")
    )
    first = (rig.folder / "day-ahead.csv").read_bytes()
    assert rig.meta["revision"] == 1
    rig.using(solve=solve_arrays).at("11:20", -1).run("day-ahead").at("11:30", -1).run("day-ahead")
    assert (rig.meta["revision"], rig.meta["fallback"]) == (2, None)
    assert (rig.folder / "revisions" / "day-ahead.001.csv").read_bytes() == first


def test_a_bid_is_not_replaced_in_the_last_minutes(tmp_path):
    rig = ready(tmp_path).using(solve=broken).at("11:00", -1).run("day-ahead")
    assert rig.using(solve=solve_arrays).at("11:56", -1).run("day-ahead").meta["revision"] == 1


def test_nothing_is_published_for_a_closed_gate_even_if_it_closes_during_the_solve(tmp_path):
    rig = ready(tmp_path)

    def slow(lp, limit_s):
        rig.later(minutes=2)
        return solve_arrays(lp)

    rig.using(solve=slow).at("11:59", -1).run("day-ahead")
    bid_day_ahead(rig.snapshot, afresh=True)
    assert not rig.folder.exists()
    assert standing_bid(rig.known, DAY) is None


def test_a_solve_gets_at_most_half_the_time_to_the_gate(tmp_path):
    limits = []
    ready(tmp_path).using(solve=lambda lp, s: limits.append(s) or solve_arrays(lp)).at("11:59:30", -1).run(
        "day-ahead"
    )
    assert limits == [15]


@pytest.mark.parametrize(
    ("files", "restart", "stands"), [(0, "11:30", True), (1, "12:30", True), (0, "12:30", False)]
)
def test_an_interrupted_bid_is_finished_if_it_was_seen_or_is_in_time(tmp_path, files, restart, stands):
    rig = ready(tmp_path).at("11:00", -1)
    crashing_after(rig, files, lambda: rig.run("day-ahead")).at(restart, -1).run("day-ahead").at(
        "13:10", -1
    ).run("clear")
    assert (rig.folder / "day-ahead.nordpool.json").exists() == stands
    assert rig.position().day_ahead_mw.any() == stands
    assert not (rig.folder / "revisions" / "day-ahead.002.csv").exists()


def test_late_prices_are_waited_for_then_guessed_then_put_right(tmp_path):
    rig = LiveRig(tmp_path).with_prices(until=EVE).with_wind().cleared()
    assert rig.known.get(Clearing, str(DAY)) is None
    rig.at("15:10", -1).run("clear")
    assert rig.known.get(Clearing, str(DAY)).provisional
    assert rig.position().day_ahead_mw.min() == 30
    assert not rig.rows("intraday-*.csv")
    rig.at("20:00", -1).learns("day_ahead_eur_mwh", day_span(DAY), -5).at("20:10", -1).run("clear")
    assert not rig.known.get(Clearing, str(DAY)).provisional
    assert rig.position().day_ahead_mw.max() == 10


def test_a_missed_gate_is_reported_and_the_day_is_sold_intraday(tmp_path):
    rig = ready(tmp_path).cleared().at("13:10").run("intraday")
    assert rig.status.missed_gates == [DAY + timedelta(days=1)]
    first_hour = day_span(DAY + timedelta(days=1))[:4]
    assert rig.at("22:10").run("intraday").position(first_hour).total_mw.min() >= 30


def test_before_its_first_bid_the_battery_rests_and_nothing_is_traded(tmp_path):
    rig = ready(tmp_path).at("15:10", -1).run("intraday")
    targets = rig.targets(range(quarter_of(rig.clock.now), day_span(DAY).start))
    assert (set(targets.battery_mw), set(targets.generation_limit_mw)) == ({0}, {100})
    assert not (rig.state.outbox / "bids").exists()
    assert any("own estimate" in note for note in rig.status.notes)
