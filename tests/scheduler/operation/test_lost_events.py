"""What is wanted is compared with what stands, so that no event is lost or counted twice."""

import json

import pytest

from models.bidding.energy.records import OrderBatch
from models.core.calendar import start_of, utc_text
from models.dispatch.highs import solve_arrays
from models.trading.states import State
from tests.scheduler.inputs.test_activations import TEN, bidding, order
from tests.scheduler.jobs.rig import hours
from tests.scheduler.jobs.test_day_ahead import broken
from tests.scheduler.operation.running import holding_mfrr, override, sold_40_mw, wind_park
from tests.scheduler.web.test_reporting import drop


@pytest.fixture
def rig(tmp_path):
    return sold_40_mw(wind_park(tmp_path))


def test_an_outage_in_a_pause_is_bought_back_when_that_ends(rig):
    rig.at("10:20").report(override("pause_trading", "10:15", "11:00")).report(
        override("wind_pct", "13:00", "13:15", 0)
    )
    assert not rig.at("10:59").react().orders()
    assert rig.at("11:00").react().orders() == {"13:00": -40}


def test_a_buy_back_is_not_left_to_a_run_within_a_coming_pause(rig):
    rig.at("09:00").report(override("pause_trading", "13:00", "13:30")).at("10:10").with_wind(30).run(
        "intraday"
    )
    assert rig.orders()["15:00"] == -10 and max(rig.orders()) == "16:00"  # the run at 15:00 has the rest


def test_a_known_outage_is_ordered_at_once_but_a_lower_forecast_waits(rig):
    rig.at("20:00", -1).with_wind(30).report(override("wind_pct", "12:00", "12:15", 50))
    assert rig.orders() == {"12:00": -20}  # half of what is sold, though 25 MW is short
    assert rig.later(minutes=1).answer().at("22:10", -1).run("intraday").orders()["12:00"] == -20


def test_so_is_what_an_export_limit_cuts_off(rig):
    assert rig.at("20:00", -1).report(override("export_mw", "12:00", "12:15", 25)).orders() == {"12:00": -15}


def test_an_event_that_met_a_failing_solver_is_traded_when_that_works_again(rig):
    rig.using(solve=broken).at("20:00", -1).report(override("wind_pct", "12:00", "12:15", 0))
    assert not rig.using(solve=solve_arrays).at("20:09", -1).react().orders()
    assert rig.at("20:10", -1).react().orders() == {"12:00": -40}


def in_the_second_auction(tmp_path):
    rig = sold_40_mw(wind_park(tmp_path, "markets.intraday.timing=auctions"))
    return (
        rig.at("21:30", -1).report(override("wind_pct", "06:00", "06:15", 0)).at("21:40", -1).run("intraday")
    )


def states(rig):
    return [rig.snapshot.book.state(each) for each in rig.known.all(OrderBatch)]


def test_an_outage_shortly_before_an_auctions_gate_revises_its_orders(tmp_path):
    rig = in_the_second_auction(tmp_path).at("21:45", -1).report(override("wind_pct", "12:00", "12:15", 0))
    last = rig.rows("intraday-*T2045*.csv")
    assert [(row["local_time"][11:16], row["sell_mw"]) for row in last] == [
        ("06:00", "-40"),
        ("12:00", "-40"),
    ]
    assert json.loads(max(rig.folder.glob("intraday-*.meta.json")).read_text())["replaces_earlier"]
    assert states(rig) == [State.REPLACED, State.WRITTEN]


def test_an_outage_that_is_called_off_withdraws_them(tmp_path):
    rig = in_the_second_auction(tmp_path).at("21:45", -1).report(override("wind_pct", "06:00", "06:15", 100))
    assert states(rig) == [State.CANCELLING] and len(rig.rows("cancel-*.csv")) == 1


@pytest.mark.parametrize(("clock", "kind", "value"), [("21:56", "wind_pct", 0), ("21:45", "export_mw", 90)])
def test_they_stand_at_the_last_moment_and_if_nothing_would_change(tmp_path, clock, kind, value):
    rig = in_the_second_auction(tmp_path).at(clock, -1).report(override(kind, "12:00", "12:15", value))
    assert states(rig) == [State.WRITTEN]


def statement(mw, confirmed="no"):
    return f"market,time,sell_mw,trade_id,confirmed\nmfrr-energy,{utc_text(start_of(TEN.start))},{mw},S,{confirmed}\n"


@pytest.mark.parametrize(
    ("product", "ordered_mw", "stated", "booked_mw", "fits"),
    [
        ("mfrr_up", 4, [4], 4, True),
        ("mfrr_down", -4, [-4], -4, True),
        ("mfrr_up", 4, [6], 6, True),  # 2 MW more by telephone
        ("mfrr_up", 4, [3], 4, False),
        ("mfrr_up", 4, [3, "yes"], 3, True),
        ("mfrr_up", 4, [-2], 2, True),
    ],
)
def test_the_tsos_statement_stands_for_its_orders(tmp_path, product, ordered_mw, stated, booked_mw, fits):
    rig = bidding(tmp_path)
    assert order(rig, (product, ordered_mw)) and not drop(rig.at("10:16"), statement(*stated))
    position = rig.position(TEN)
    assert (position.activated_mw[0], position.activated_battery_mw[0]) == (booked_mw, booked_mw)
    assert fits == (not rig.status.problem_counts["mismatch"])


def test_an_order_that_follows_its_report_is_accepted_and_counts_once(tmp_path):
    rig = bidding(tmp_path)
    assert not drop(rig, statement(6)) and order(rig.later(seconds=30), ("mfrr_up", 6))
    assert rig.position(TEN).activated_mw == 6


def test_a_restoring_order_concedes_the_collar_only_near_its_gate(tmp_path):
    rig = holding_mfrr(tmp_path)
    rig.answer(0) if rig.orders() else None
    for clock in ("09:08", "09:23"):
        rig.at(clock).run("mfrr-energy")
    rig.at("09:50").learns("soc_mwh", hours("09:30", "09:45"), 4).at("09:53").report(statement(4))
    rows = [row for row in rig.rows("intraday-*T0853*.csv") if float(row["sell_mw"]) < 0]
    spot = {"02": 10, "03": 10, "18": 90, "19": 90}
    conceded = {
        r["local_time"][11:16]: float(r["limit_eur_mwh"]) - spot.get(r["local_time"][11:13], 40) for r in rows
    }
    assert conceded.pop("11:00") == pytest.approx(499.99)
    far = {clock: eur for clock, eur in conceded.items() if clock >= "12:00"}
    minutes_to_gate = [int(clock[:2]) * 60 + int(clock[3:]) - 60 - (9 * 60 + 53) for clock in far]
    assert far and list(far.values()) == pytest.approx(
        [1 + 500 * 30 / each for each in minutes_to_gate], abs=0.01
    )
