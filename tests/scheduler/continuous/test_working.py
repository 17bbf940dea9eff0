import json
from datetime import timedelta

import numpy as np
import pytest

from models.bidding.energy.records import OrderBatch, Orders
from models.core.calendar import ONE_DAY
from models.core.errors import PlanError
from models.forecast.prices.quotes import Quotes
from scheduler.demo.fake_services.intraday.crowd import Resting
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import publish
from tests.scheduler.continuous.desk import Desk
from tests.scheduler.jobs.rig import hours, quarter
from tests.scheduler.jobs.test_reserves import WEEK
from tests.scheduler.operation.running import MFRR_UP, awards, override
from tests.support import DAY


def _as_bid(rig):
    rig.at("11:00", -1).run("day-ahead").at("13:10", -1).run("clear")


def states(desk):
    book = desk.snapshot.book
    return [[order.state for order in book.orders(batch)] for batch in desk.known.all(OrderBatch)]


def test_it_takes_the_expected_price_at_once_concedes_for_the_rest_and_never_passes_the_limit(desk):
    """It expects 41. Imbalance costs 2 + 1.50 more, so that is 44.50, and 42 is 2/7 of the way to 08:59."""
    desk.offer("SELL", 25, 41).offer("SELL", 10, 42).offer("SELL", 50, 44.51).wait(10).outage().wait(1)
    assert desk.sent() == [(-25, 41)]
    assert desk.wait(990, 90).sent() == [(-25, 41)]
    assert desk.wait(18, 6).sent() == [(-25, 41), (-10, 42)]
    assert desk.wait(780, 60).traded_mw() == -35 and desk.status.continuous.unfilled_mw == 5
    assert desk.known.series("intraday_paid_eur_h", hours("10:00", "10:15")) == [-25 * 41 - 10 * 42]
    assert desk.status.ready and not any("await their reports" in each for each in desk.status.notes)


def test_an_order_pays_its_limit_only_near_its_gate(desk):
    desk.offer("SELL", 1, 41, "09:15", "22:00").wait(10).outage("09:15", "09:30").outage(
        "22:00", "22:15"
    ).wait(1)
    desk.offer("SELL", 99, 44.4, "09:15", "22:00").wait(840, 20).wait(900, 60)
    assert (desk.traded_mw("09:15"), desk.traded_mw("22:00")) == (-40, -1)


def test_a_scheduled_plan_that_fails_is_tried_again_for_the_orders_that_it_withdrew(desk):
    def fails(*_):
        raise PlanError("the solver crashed")

    solve = desk.outage().wait(2).context.solve
    desk.using(solve=fails).run("intraday").using(solve=solve).offer("SELL", 99, 41)
    assert desk.wait(600, 60).react().wait(1).traded_mw() == -40


def test_a_trade_by_hand_leads_to_a_new_plan_for_the_rest(desk):
    desk.outage().wait(1).report(f"market,time,sell_mw,price_eur_mwh\nintraday,{DAY} 10:00,-15,41\n")
    assert desk.offer("SELL", 99, 41).wait(1).sent() == [(-25, 41)]


def test_what_has_not_filled_is_planned_again_on_the_books_price(desk):
    desk.offer("SELL", 25, 41).wait(10).outage().wait(1).offer("SELL", 50, 49).offer("BUY", 5, 47).wait(
        1800, 60
    ).react()
    assert states(desk) == [["expired"], ["queued"]]
    assert desk.wait(1).sent() == [(-25, 41), (-15, 49)] and states(desk)[1] == ["filled"]
    assert len(desk.wait(1800, 300).react().known.all(OrderBatch)) == 2


def test_a_new_plan_withdraws_the_orders_that_it_outdates(desk):
    desk.outage().wait(1).report(override("wind_pct", "10:00", "10:15", 50)).offer("SELL", 99, 41).wait(1)
    assert states(desk) == [["cancelled"], ["filled"]] and desk.traded_mw() == -20
    assert not list(desk.folder.glob("cancel-*"))
    assert json.loads(min(desk.folder.glob("intraday-*.meta.json")).read_text())["traded_by_medvind"]


def test_no_order_goes_between_an_event_and_its_plan(desk):
    desk.outage().wait(1).restart("park.wind.capacity_mw=99").offer("SELL", 99, 41)
    assert not desk.wait(10).sent()
    assert desk.react().wait(1).traded_mw() == -40


def test_nothing_goes_to_a_contract_that_the_exchange_has_closed_or_paused(desk):
    contract = desk.exchange.market.contract(quarter("10:00"))
    for state, closes_at, mw in (("HIBE", contract.closes_at, 0), ("ACTI", desk.clock.now, 0)):
        with desk.api.lock:
            contract.state, kept, contract.closes_at = state, contract.closes_at, closes_at
            desk.api.publish("market_data", "contracts", desk.exchange.market.contract_rows([contract]))
            contract.closes_at = kept
        assert desk.talk().offer("SELL", 99, 41).outage().wait(6).traded_mw() == mw
    desk.api.publish("market_data", "contracts", desk.exchange.market.contract_rows([contract]))
    assert desk.wait(1).traded_mw() == -40


def test_it_never_crosses_an_order_of_its_own_company(desk):
    with desk.api.lock:
        desk.exchange.market.contract(quarter("10:00")).book.add(
            Resting("ours", "SELL", 4050, 5000, "COMPANY")
        )
    desk.offer("SELL", 7, 40.4).offer("SELL", 99, 40.6).outage().wait(600, 60)
    assert desk.traded_mw() == -7


def test_open_orders_count_by_what_is_left_of_them_in_the_days_volume(open_desk):
    desk = open_desk("markets.limits.intraday_day_mwh=20")
    desk.offer("SELL", 30, 41).outage(end="10:30").wait(1).offer("SELL", 99, 41, "10:00", "10:15").wait(6)
    assert (desk.traded_mw(), desk.traded_mw("10:15")) == (-40, -40) and not desk.counted("limit_breach")


def test_the_limits_are_checked_again_before_each_part(desk):
    """Meanwhile the park has become a buyer of 5 MW, by an activation that no plan has seen."""
    desk.outage().wait(1).learns("mfrr_down_generation_called_mw", hours("10:00", "10:15"), 45)
    assert not desk.offer("SELL", 99, 41).wait(2).sent()
    assert "what the plant can do" in desk.journal("order_state")[-1].why


def test_the_battery_trades_on_the_books_prices_while_they_are_fresh(tmp_path):
    with Desk(tmp_path, "park.battery.soc_initial=0.5", prepare=_as_bid) as desk:
        before = desk.booked_mw("12:00"), desk.orders().get("12:00", 0)
        desk.offer("BUY", 99, 300, "12:00").offer("SELL", 99, 302, "12:00").wait(10)
        desk.later(seconds=61).run("intraday")
        assert desk.orders().get("12:00", 0) == 0 and before == (0, 0)
        desk.wait(10).run("intraday").wait(6)
        assert desk.traded_mw("12:00") == 10 and [
            t.battery_mw for t in desk.trades() if t.price_eur == 300
        ] == [10]


def test_each_quarters_best_prices_and_trades_are_recorded_once_it_has_closed(desk):
    """A bid of 0.2 MW is too small for an order."""
    market, span = desk.exchange.market, hours("09:15", "09:30")
    desk.offer("BUY", 0.2, 43, "09:15").offer("BUY", 5, 39, "09:15").offer("SELL", 5, 44, "09:15")
    for cents, kw in ((4000, 3000), (5000, 1000)):
        market.print_trade(desk.clock.now, market.contract(span.start), cents, kw)
    desk.wait(900, 60)
    assert np.isnan(desk.known.series("intraday_eur_mwh", span))
    desk.wait(120, 60)
    names = "intraday_eur_mwh", "intraday_volume_mw", "intraday_bid_eur_mwh", "intraday_ask_eur_mwh"
    assert desk.known.series_or_zero(names, span).ravel().tolist() == [42.5, 4, 39, 44]
    assert desk.wait(900, 60).known.series("intraday_volume_mw", hours("09:30", "09:45")) == [0]
    assert len(desk.known.all(Quotes)) == 1


def test_while_it_watches_it_journals_each_order_and_sends_none(open_desk):
    desk = open_desk("exchange.continuous.watch_only=true")
    desk.offer("SELL", 25, 41).offer("SELL", 30, 42).wait(10).outage().wait(1080, 60)
    assert [line[4:6] for each in desk.journal("watch") for line in each.lines] == [(-25, 41), (-15, 42)]
    assert not (desk.api.peers["trading"] or desk.exchange.orders or desk.booked_mw())
    assert states(desk) == [["written"]] and desk.status.continuous.counts["watched"] == 2


def test_it_watches_on_paper_too(tmp_path):
    paper = "markets.fills=paper", "exchange.continuous.watch_only=true", "park.battery.power_mw=0"
    with Desk(tmp_path, *paper, "markets.limits.inside_information_mw=101", prepare=Desk.cleared) as desk:
        desk.offer("SELL", 99, 41).outage().wait(6)
        assert states(desk) == [["filled_on_paper"]] and len(desk.journal("watch")) == 1


def test_when_the_link_is_switched_off_its_orders_end_and_the_next_are_files(desk):
    desk.outage().wait(1).restart("exchange.continuous.enabled=false").at("08:31").react()
    assert states(desk) == [["expired"], ["written"]] and desk.status.continuous is None


def _selling_mfrr(rig):
    rig.publishes("mfrr_cap_up_eur_mw_h", WEEK, 300).at("07:10", -1).run("mfrr-capacity")
    _as_bid(rig.at("08:00", -1).report(awards(rig)))


@pytest.fixture
def drained(tmp_path):
    """4 MW of mFRR up are sold, and activations have left 1 MWh of 40 stored."""
    battery = "park.battery.energy_mwh=40", "park.battery.soc_initial=0.5", "redispatch.enabled=true"
    others = "markets.mfrr_energy.enabled=true", "plant.stale_after_minutes=180"
    with Desk(tmp_path, MFRR_UP, *battery, *others, prepare=_selling_mfrr) as desk:
        desk.wait(420, 60).at("08:08").learns("soc_mwh", hours("07:45", "08:00"), 1)
        yield desk.run("redispatch").run("mfrr-energy")


def restoring(desk):
    book = desk.snapshot.book
    return [order for batch in desk.known.all(OrderBatch) if batch.restoring for order in book.orders(batch)]


def test_a_restoring_order_concedes_within_two_minutes(drained):
    first = restoring(drained)[0]
    assert first.quarter == quarter("09:15") and first.sell_mw < 0
    drained.offer("SELL", 99, 400, "09:15")
    assert drained.wait(60, 30).traded_mw("09:15") == 0
    assert drained.wait(60, 30).traded_mw("09:15") == first.sell_mw and not drained.counted("unrestored")


def test_what_is_unfilled_near_the_gate_raises_an_alarm_and_no_bid_counts_on_it(drained):
    wanted_mw = -restoring(drained)[0].sell_mw
    assert not drained.offer("SELL", 0.5, 41, "09:15").wait(60, 30).counted("unrestored")
    (alarm,) = drained.wait(120, 60).problems("restores the charge at 2026-03-11T09:15")
    assert alarm.startswith(f"{wanted_mw - 0.5:g} MW of the purchase")
    drained.wait(720, 60).run("mfrr-energy")
    assert drained.problems("restores the charge at 2026-03-11T09:15")
    up = [row for row in drained.rows("mfrr-energy/*.csv") if row["product"] == "mfrr-up"]
    assert {row["volume_mw"] for row in up[-2:]} == {"4"}


def test_a_restoring_order_stays_urgent_through_an_event(drained):
    drained.wait(2).report(override("wind_pct", "20:00", "20:15", 50))
    assert restoring(drained)[0].state == "cancelled"
    assert drained.wait(180, 60).problems("restores the charge at 2026-03-11T09:15")


def test_open_orders_give_way_to_a_capacity_offer(drained):
    drained.with_prices(DAY + 2 * ONE_DAY).at("07:05", 1).learns(
        "soc_mwh", range(drained.known.now_s // 900 - 1, drained.known.now_s // 900), 20
    )
    start = drained.known.now_s // 900 + 8
    orders = Orders(start, *np.array([[-1.0], [41.0], [-1.0]]))
    until = drained.clock.now + timedelta(minutes=30)
    batch = OrderBatch(issued_at=drained.clock.now, gate=until, orders=orders, expires_at=until, worked=True)
    assert publish(drained.snapshot, batch, Why("By a test."))
    (offer,) = (
        drained.at("07:10", 1).run("mfrr-capacity").snapshot.book.standing_offers(DAY + 2 * ONE_DAY).values()
    )
    assert not offer.fallback.reason and states(drained)[-1] == ["cancelled"]


def test_restoring_orders_that_have_not_filled_are_replaced_and_never_added_to(drained):
    def open_mw():
        return sum(each.left_mw for each in restoring(drained) if each.state == "queued")

    drained.wait(180, 60).run("mfrr-energy")
    first, wanted_mw = restoring(drained), open_mw()
    drained.wait(180, 60).run("mfrr-energy")
    assert {each.state for each in restoring(drained)[: len(first)]} == {"cancelled"}
    assert open_mw() == pytest.approx(wanted_mw, abs=0.2) and wanted_mw < -10
