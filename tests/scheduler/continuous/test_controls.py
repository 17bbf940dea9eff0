import json
from datetime import timedelta

import pytest

from models.core.calendar import start_of
from models.core.errors import InputError
from models.plant.overrides import TRIP_NOTE, Override, StoredOverride
from scheduler.demo.fake_services.intraday.server import Mishap
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.outages import confirm_published
from scheduler.store.journal import EntryKind
from tests.scheduler.continuous.desk import once
from tests.scheduler.jobs.rig import hours, quarter
from tests.scheduler.operation.running import override
from tests.scheduler.web.test_reporting import client_of
from tests.support import cet

INSIDE = "markets.limits.inside_information_mw=100"
CLOCKS = [f"{hour}:{minute:02}" for hour in range(10, 13) for minute in range(0, 60, 15)]


def test_a_halt_ends_all_of_medvinds_orders_and_none_of_a_colleagues(open_desk):
    desk = open_desk(drops_rest_of_ioc=False)
    theirs = desk.exchange.colleague_orders(desk.clock.now, quarter("12:00"), "BUY", 100, 1000)
    desk.steal_next(30).offer("SELL", 40, 41).outage(end="10:30").wait(1)
    assert not halts.halt(desk.context, "A drill")
    desk.wait(4).react().offer("SELL", 99, 41, "10:00", "10:15").restart().wait(60, 6)
    assert [each for each in desk.exchange.orders if each.is_active] == [theirs]
    assert desk.sent() == [(-40, 41)] and desk.traded_mw() == -10 and not desk.status.open_orders
    assert not any("by hand, and report" in each for each in desk.status.notes)
    assert halts.resume(desk.context)
    assert desk.react().wait(2).traded_mw() == desk.traded_mw("10:15") == -40


def test_a_halt_holds_before_anything_is_withdrawn(desk):
    desk.outage().wait(1)
    halts._store(desk.context, EntryKind.HALT, "Trading was halted", "A drill")
    assert not desk.offer("SELL", 99, 41).wait(2).sent()


def test_no_more_orders_go_in_a_minute_than_is_set_also_across_a_restart(open_desk):
    desk = open_desk("exchange.continuous.max_orders_per_minute=5")
    assert len(desk.offer("SELL", 99, 41, *CLOCKS).outage(end="13:00").wait(6).sent()) == 5
    assert len(desk.restart().wait(54, 6).sent()) == 5
    assert len(desk.wait(6).sent()) == 10


def test_the_exchanges_own_limit_is_kept(desk):
    desk.exchange.most_orders[10] = 4
    desk.restart().wait(6).offer("SELL", 99, 41, *CLOCKS).outage(end="13:00")
    assert len(desk.wait(6).sent()) == 3
    assert len(desk.wait(40, 2).sent()) == 12 and not desk.exchange.complaints


@pytest.mark.parametrize("in_the_order", [False, True])
def test_it_stops_by_itself_after_five_rejections_until_it_is_resumed(open_desk, in_the_order):
    desk = open_desk(errors_are_in_the_order=in_the_order)
    desk.exchange.refuses = lambda _: "COLLATERAL_LIMIT_VALIDATION_ERROR"
    desk.offer("SELL", 99, 41).outage().wait(30, 5).restart().wait(120, 5)
    assert desk.outcomes() == ["rejected"] * 5
    assert (
        desk.problems("stopped itself")[0].count("COLLATERAL_LIMIT_VALIDATION_ERROR") and not desk.status.halt
    )
    desk.exchange.refuses = lambda _: None
    assert not desk.restart().react().wait(120, 30).sent() and desk.status.continuous.is_held
    assert halts.resume(desk.context)
    assert desk.react().wait(2).traded_mw() == -40 and desk.status.ready


def test_lost_orders_count_as_rejections_and_a_market_that_is_paused_does_not(open_desk):
    desk = open_desk("exchange.continuous.max_rejections=1")
    desk.exchange.refuses = lambda _: "TRADING_IS_NOT_AVAILABLE"
    desk.offer("SELL", 99, 41).outage().wait(66, 2)
    assert desk.outcomes() == ["rejected"] * 3 and not desk.counted("continuous_held")
    desk.api.mishap = once(Mishap.ORDER_LOST)
    assert desk.wait(90, 6).counted("continuous_held")


def test_a_large_outage_holds_every_order_until_someone_confirms_that_it_is_published(open_desk):
    desk = open_desk(INSIDE)
    desk.offer("SELL", 99, 41).outage().wait(60, 30).restart().wait(6)
    assert not desk.sent() and desk.orders() == {"10:00": -40}
    assert "wind_pct 0 from 2026-03-11T10:00" in desk.problems("medvind confirm outage")[0]
    with client_of(desk) as client:
        assert client.post("/confirmations", content=json.dumps({"market": "outage"})).is_success
    assert desk.wait(1).traded_mw() == -40 and "wind_pct 0" in desk.journal("confirmation")[-1].why
    desk.offer("SELL", 99, 41, "10:15").outage(end="10:30").wait(6)
    assert desk.traded_mw("10:15") == 0 and desk.counted("continuous_held")


@pytest.mark.parametrize(
    ("rows", "is_held"),
    [
        ([("wind_pct", 41)], False),
        ([("wind_pct", 40)], True),
        ([("export_mw", 40)], True),
        ([("wind_pct", 50), ("export_mw", 50)], False),
        ([("pause_trading", "")], False),
    ],
)
def test_the_size_of_an_outage_is_what_the_park_cannot_deliver(open_desk, rows, is_held):
    desk = open_desk("markets.limits.inside_information_mw=60")
    for kind, value in rows:
        desk.report(override(kind, "10:00", "11:00", value))
    assert desk.counted("continuous_held") == is_held


def test_a_planned_outage_can_be_confirmed_ahead(open_desk):
    desk = open_desk(INSIDE)
    with pytest.raises(InputError, match="no outage of 100 MW"):
        confirm_published(desk.context)
    desk.report("override,start,end,value\nwind_pct,2026-03-14 10:00,2026-03-14 12:00,0\n")
    assert not desk.counted("continuous_held") and desk.at("00:00", 2).counted("continuous_held")
    confirm_published(desk.at("09:00").context)
    assert not desk.at("00:00", 2).counted("continuous_held")


def test_a_trip_is_confirmed_once_though_its_end_moves_on(open_desk):
    desk, start, held = open_desk(INSIDE), cet("2026-03-11 07:30"), []
    for length_h in (3, 5):
        trip = Override(
            override="wind_pct", start=start, end=start + timedelta(hours=length_h), value=0, note=TRIP_NOTE
        )
        desk.store.write(desk.clock.now, records=[StoredOverride(trip)])
        held.append(desk.counted("continuous_held"))
        confirm_published(desk.context)
    assert held == [1, 0]


def test_a_measured_loss_holds_when_the_readings_stop(open_desk):
    desk = open_desk("markets.limits.inside_information_mw=60")
    assert (
        desk.learns("wind_availability_pct", hours("07:45", "08:00"), 20)
        .at("12:00")
        .counted("continuous_held")
    )


def test_a_measured_loss_is_confirmed_once_while_it_lasts(open_desk):
    desk, held = open_desk("markets.limits.inside_information_mw=60"), []
    for at, pct in zip(hours("08:00", "09:15"), (100, 30, 20, 90, 30), strict=True):
        desk.clock.now = start_of(at + 1)
        held.append(desk.learns("wind_availability_pct", range(at, at + 1), pct).counted("continuous_held"))
        if held[-1]:
            confirm_published(desk.context)
    assert held == [0, 1, 0, 0, 1]
