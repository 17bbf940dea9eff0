"""The limits hold whatever the plan asks for."""

import numpy as np
import pytest

from models.bidding.energy.records import OrderBatch, Orders
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import FOREVER, ONE_DAY
from models.markets.reserve_products import no_reserves, row_of
from scheduler.trading import publishing
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import publish
from tests.scheduler.jobs.rig import hours, ready
from tests.support import DAY

NOON = hours("12:00", "13:00")


def send(rig, sell_mw, limit_eur_mwh=40):
    now = rig.at("10:00").clock.now
    orders = Orders(NOON.start, np.array(sell_mw, dtype=float), np.zeros(4) + limit_eur_mwh, np.zeros(4))
    publish(
        rig.snapshot,
        OrderBatch(issued_at=now, gate=now + ONE_DAY, orders=orders, expires_at=now),
        Why("By a test."),
    )
    return [float(row["sell_mw"]) for row in rig.rows("intraday-*.csv")]


@pytest.mark.parametrize(
    ("setting", "sell_mw", "limits", "written", "named"),
    [
        ("order_mw=45", [45, 46, -40, 0], 40, [45, -40], "order_mw"),
        ("collar_eur_mwh=100", [1, 2, -3, -4], [-60, -61, 140, 141], [1, -3], "collar_eur_mwh"),
        ("intraday_day_mwh=5", [10, -10, 1, 0], 40, [10, -10], "intraday_day_mwh"),
        # 40 MW is sold, the grid takes 100, and without a battery the park can buy nothing.
        ("position_margin_mw=0", [60, 61, -40, -41], 40, [60, -40], "what the plant can do"),
    ],
)
def test_an_order_beyond_a_limit_is_held_back_and_reported(
    tmp_path, setting, sell_mw, limits, written, named
):
    rig = ready(tmp_path, "park.battery.power_mw=0", f"markets.limits.{setting}").cleared()
    assert send(rig, sell_mw, np.array(limits)) == written
    assert any(named in problem for problem in rig.status.problems)
    assert rig.later(minutes=61).status.problem_counts["limit_breach"] == 0
    assert any(named in note for note in rig.status.notes)


def test_a_limit_cuts_the_day_ahead_bid_but_does_not_cost_the_gate(tmp_path):
    rig = ready(tmp_path, "markets.limits.order_mw=42").at("11:00", -1).run("day-ahead")
    assert max(float(row["sell_mw"]) for row in rig.rows("day-ahead.csv")) == 42
    assert rig.status.problem_counts["limit_breach"] == 1
    assert rig.at("13:10", -1).run("clear").position(hours("19:00", "19:15")).battery_mw == pytest.approx(2)


def test_a_broken_check_does_not_cost_the_gate_but_stops_orders(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "within_limits", None)
    rig = ready(tmp_path).cleared()
    assert rig.meta["rung"] == "full"
    with pytest.raises(TypeError):
        send(rig, [1, 0, 0, 0])


def test_capacity_beyond_the_battery_is_held_back_for_that_hour(tmp_path):
    rig, offered_mw = ready(tmp_path).at("00:10", -1), no_reserves(96)
    offered_mw[row_of("fcr_n"), :8] = np.repeat([7.4, 7.5], 4)  # each MW takes 1.34 of the 10
    terms = {
        "market": "fcr",
        "auction": 1,
        "day": DAY,
        "offered_mw": offered_mw,
        "price_eur_mw_h": offered_mw,
    }
    publish(rig.snapshot, CapacityOffer(issued_at=rig.clock.now, gate=FOREVER, **terms), Why("By a test."))
    assert [row["sell_mw"] for row in rig.rows("fcr-1-*.csv")] == ["7.4"]
