"""An outage of 40 MW is bought back once, whatever happens on the way and however the exchange behaves."""

from dataclasses import replace

import pytest

from scheduler.demo.fake_services.intraday.server import Mishap
from tests.scheduler.continuous.desk import EITHER_WAY, once
from tests.scheduler.jobs.rig import Crash, quarter
from tests.support import DAY

NO_PAST = {"has_rest": False, "private_snapshots": "none"}


@pytest.mark.parametrize("unknowns", EITHER_WAY, ids=str)
def test_an_outage_is_bought_back_once_through_each_mishap(open_desk, unknowns):
    desk = open_desk(*["exchange.continuous.scope=intraday_api"] * ("scope" in unknowns), **unknowns)
    desk.wait(5).offer("SELL", 5, 41).outage().wait(1)
    for mishap in Mishap:
        desk.api.mishap = once(mishap)
        desk.offer("SELL", 3, 41).offer("SELL", 2, 41).wait(66, 6)
    assert desk.traded_mw() == -30
    desk.steal_next(4).offer("SELL", 10, 41).wait(60, 4)
    assert desk.traded_mw() == -36
    assert desk.offer("SELL", 99, 41).wait(60, 6).traded_mw() == -40
    assert desk.outcomes().count("not_placed") == 2 and "unknown" not in desk.outcomes()
    assert desk.status.ready and not any(each.is_active for each in desk.exchange.orders)


@pytest.mark.parametrize("sent", [False, True])
def test_an_order_is_stored_before_it_leaves_and_is_not_sent_again_after_a_crash(desk, sent):
    enter = desk.link.trader.trading.enter

    def crash(child, area_id):
        assert desk.outcomes() == ["unknown"]
        if sent:
            enter(child, area_id)
        raise Crash

    desk.link.trader.trading.enter = crash
    with pytest.raises(Crash):
        desk.offer("SELL", 99, 41).outage().wait(1)
    assert len(desk.restart().wait(40, 5).sent()) == sent
    assert desk.wait(30, 5).traded_mw() == -40 and desk.sent() == [(-40, 41)]


def test_a_new_plan_waits_for_the_order_that_is_on_its_way(desk):
    desk.api.mishap = once(Mishap.REPLY_LOST)
    desk.offer("SELL", 25, 41).outage().wait(1).outage(end="10:30").offer("SELL", 99, 41, "10:00", "10:15")
    assert desk.orders() == {"10:00": -40, "10:15": -40}
    desk.wait(30, 2)
    assert desk.orders()["10:00"] == -55 and (desk.traded_mw(), desk.traded_mw("10:15")) == (-40, -40)


@pytest.mark.parametrize(("mishap", "mw"), [(Mishap.CUT_AFTER, -25), (Mishap.CUT_BEFORE, 0)])
def test_where_the_exchange_tells_nothing_of_the_past_a_person_decides(open_desk, mishap, mw):
    desk = open_desk(**NO_PAST)
    desk.api.mishap = once(mishap)
    desk.offer("SELL", 25, 41).outage(end="10:30").wait(1).offer("SELL", 99, 41, "10:00", "10:15")
    desk.wait(120, 6).wait(1860, 60).react()
    (problem,) = desk.problems("has not said what came of 25 MW")
    assert desk.booked_mw() == 0 and desk.traded_mw("10:15") == -40
    desk.report(f"market,time,sell_mw,price_eur_mwh,trade_id\nintraday,{DAY} 10:00,0,41,another\n")
    assert desk.problems("has not said") == [problem]
    order_id = problem.split("order_id ")[1].split(":")[0]
    desk.report(
        f"market,time,sell_mw,price_eur_mwh,order_id,trade_id\nintraday,{DAY} 10:00,{mw},41,{order_id},T1\n"
    )
    assert desk.wait(960, 60).react().wait(2).traded_mw() == -40 and desk.status.ready
    desk.exchange.unknowns.private_snapshots = "whole"
    assert desk.restart().wait(6).traded_mw() == -40


def test_a_snapshot_that_is_known_to_reach_back_shows_that_an_order_was_not_placed(open_desk):
    desk = open_desk("exchange.continuous.snapshot_hours=1", "exchange.continuous.rest_url=null")
    desk.api.mishap = once(Mishap.CUT_BEFORE)
    assert desk.offer("SELL", 99, 41).outage().wait(72, 6).outcomes() == ["not_placed", "done"]


def test_a_report_of_a_fill_books_nothing_and_frees_nothing(open_desk):
    desk = open_desk(**NO_PAST, tells_remainder=False)
    desk.api.mishap = once(Mishap.TRADE_LOST)
    desk.steal_next(15).offer("SELL", 40, 41).outage().wait(1).offer("SELL", 99, 41).wait(180, 6)
    assert desk.sent() == [(-40, 41)] and desk.booked_mw() == 0 and desk.counted("unanswered_orders")


def test_the_last_report_proves_nothing_after_a_gap(open_desk):
    desk = open_desk(**NO_PAST, tells_remainder=False)

    def only_the_end_arrives(now, request, enter=desk.exchange.enter):
        enter(now, request)
        last = desk.exchange.news.pop()
        desk.api.flush(("orderExecutionReport", "privateTrade"))
        desk.exchange.news.append(last)

    desk.exchange.enter = only_the_end_arrives
    desk.steal_next(15).offer("SELL", 40, 41).outage().wait(1).offer("SELL", 99, 41).wait(180, 6)
    assert desk.sent() == [(-40, 41)] and desk.counted("unanswered_orders")


def test_a_partial_fill_that_ends_one_id_does_not_end_the_order(open_desk):
    desk = open_desk(drops_rest_of_ioc=False)

    def report(order, action, request_id=None, plain=desk.exchange._report):
        if action == "PARTIAL_EXECUTION":
            plain(replace(order, id="the old id", is_active=False, revision=7), action)
        plain(order, "SYSTEM_MODIFIED" if action == "PARTIAL_EXECUTION" else action, request_id)

    desk.exchange._report = report
    desk.steal_next(30).offer("SELL", 40, 41).outage().wait(5)
    assert not desk.exchange.orders[0].is_active and desk.offer("SELL", 99, 41).wait(6).traded_mw() == -40


def test_an_order_that_took_too_long_to_store_is_not_sent_and_needs_no_person(open_desk):
    desk = open_desk("exchange.continuous.max_rejections=1", **NO_PAST)
    write = desk.wait(5).offer("SELL", 99, 41).outage().store.write

    def slowly(*arguments, **options):
        desk.later(seconds=6).store.write = write
        write(*arguments, **options)

    desk.store.write = lambda now, facts=(), records=(): (
        slowly if facts == () and now.year > 2000 else write
    )(now, facts, records)
    assert desk.wait(1).outcomes() == ["not_placed"] and not desk.sent()
    assert desk.wait(36, 6).traded_mw() == -40


def test_a_colleagues_trade_waits_until_it_is_known_to_be_of_this_zone(desk):
    desk.offer("SELL", 99, 41).link.close()
    for area_id, kw in ((99, 15_000), (14, 1000)):
        desk.exchange.colleague_orders(desk.clock.now, quarter("10:00"), "BUY", 4100, kw)
        desk.exchange.deals[-1].area_id = area_id
    plain = desk.exchange.trade_row
    desk.exchange.trade_row = lambda deal, **how: (
        (row := plain(deal, **how)) | {"legs": [row["legs"][0] | {"deliveryAreaId": deal.area_id}]}
    )
    desk.exchange.news.clear()
    assert (
        desk.restart("exchange.continuous.market_data_url=" + desk.api.urls["trading"]).wait(6).booked_mw()
        == 0
    )
    desk.link.data.market.area_id = 14
    assert desk.wait(1).booked_mw() == -1


def test_an_internal_error_is_no_proof_that_nothing_traded(desk):
    def fails_afterwards(now, request, enter=desk.exchange.enter):
        enter(now, request)
        desk.exchange.news.clear()
        desk.exchange._reject(request, "INTERNAL_SERVER_ERROR")

    desk.exchange.enter = fails_afterwards
    assert desk.offer("SELL", 99, 41).outage().wait(90, 6).traded_mw() == -40 and len(desk.sent()) == 1


def test_only_a_cancellation_reverses_a_trade_and_it_is_then_bought_again(desk):
    desk.offer("SELL", 99, 41).outage().wait(1)
    (deal,) = desk.exchange.deals
    stale = desk.exchange.trade_row(deal)
    for state in ("DISPUTED", "NOT_CANCELLED"):
        assert desk.revise(deal, state).wait(6).traded_mw() == -40 and len(desk.sent()) == 1
    assert desk.revise(deal, "CANCELLED").wait(36, 6).traded_mw() == -40
    assert [(each.sell_mw, each.revision) for each in desk.trades()] == [(0, 4), (-40, 1)]
    desk.api.publish("trading", "privateTrade", [stale, stale | {"revisionNo": 4}])
    assert desk.wait(1).traded_mw() == -40 and any("is reversed" in each for each in desk.status.notes)


def test_a_trade_that_is_cancelled_while_medvind_is_down_is_reversed_and_an_old_one_is_not(desk):
    desk.offer("SELL", 15, 41).offer("SELL", 25, 41).outage().wait(1).link.close()
    desk.exchange.revise_deal(desk.exchange.deals[0], "CANCELLED")
    desk.at("11:00").api.tick()
    assert desk.exchange.trade_row(desk.exchange.deals[1])["deleted"]
    assert desk.restart().wait(6).traded_mw() == -25


def test_a_colleagues_trade_in_the_portfolio_counts_and_holds_its_quarter(desk):
    desk.offer("SELL", 99, 41)
    with desk.api.lock:
        desk.exchange.colleague_orders(desk.clock.now, quarter("10:00"), "BUY", 4100, 15_000)
        desk.api.flush()
    assert desk.wait(1).outage().wait(12, 6).traded_mw() == -15 and desk.counted("mismatch")
    desk.confirm_reports()
    assert desk.react().wait(1).traded_mw() == -40


def test_trades_from_before_the_link_was_on_are_not_booked_again(desk):
    desk.restart("exchange.continuous.watch_only=true").wait(1).offer("SELL", 99, 41)
    desk.exchange.colleague_orders(desk.clock.now, quarter("10:00"), "BUY", 4100, 15_000)
    desk.report(f"market,time,sell_mw,price_eur_mwh,trade_id\nintraday,{DAY} 10:00,-15,41,mine\n").wait(1)
    assert desk.restart("exchange.continuous.watch_only=false").wait(6).traded_mw() == -15


def test_a_restored_store_knows_what_it_has_sent(desk):
    desk.back_up().api.mishap = once(Mishap.REPLY_LOST)
    desk.offer("SELL", 99, 41).outage().wait(1).restore().react()
    assert desk.outcomes() == ["unknown"] and desk.wait(60, 6).traded_mw() == -40


@pytest.mark.parametrize("survives", [True, False])
def test_an_order_that_rests_after_all_is_void_within_half_a_minute_of_medvinds_death(open_desk, survives):
    desk = open_desk(drops_rest_of_ioc=False, orders_survive_disconnection=survives)
    desk.steal_next(30).offer("SELL", 40, 41).outage().wait(1)
    assert desk.exchange.orders[-1].is_active
    desk.link.close()
    desk.later(seconds=30).api.tick()
    assert not desk.exchange.orders[-1].is_active
    assert desk.offer("SELL", 99, 41).restart().wait(30, 6).traded_mw() == -40
