"""The books follow what the exchange holds, through approvals, halts and a change of portfolio."""

import pytest

from models.bidding.energy.records import OrderBatch
from models.core.calendar import ONE_DAY, day_span, start_of, utc_text
from models.trading.states import State
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.approvals import approve
from scheduler.jobs.react import react
from tests.scheduler.gateway.desk import in_book, sold_mw
from tests.scheduler.gateway.test_gateway import APPROVED, assert_has_the_exchanges_position
from tests.scheduler.operation.running import override
from tests.scheduler.web.test_reporting import WIND_ONLY, drop
from tests.support import DAY, make_settings

AUCTIONS = "markets.intraday.timing=auctions"


def change(desk, *overrides):
    desk.settings = make_settings(*desk.all_overrides, *overrides)
    return desk.using(settings=desk.settings)


def approved(desk):
    approve(desk.clock.now, desk.store, desk.settings, None, None, None)
    assert not desk.submit()
    return desk


def place_by_hand(book, mw):
    points = [{"price": eur, "volume": -mw} for eur in book.limits_eur_mwh]
    curves = [
        {"contractId": key, "curvePoints": points} for key, span in book.contracts.items() if len(span) == 1
    ]
    book.place("curves", {"portfolio": "MEDVIND", "areaCode": "SE2", "curves": curves, "comment": "Mine"})


@pytest.mark.parametrize("when", ["11:30", "12:10", "16:00"])
def test_an_auction_stays_in_the_portfolio_in_which_it_was_bid(desk_with, when):
    desk = desk_with()
    assert not desk.submit()
    if when > "13:00":
        assert not desk.at("12:55", -1).submit()
    change(desk.at(when, -1), "markets.portfolio=RIDGE").revise()
    assert not desk.submit() and not desk.at("17:00", -1).submit()
    assert len(desk.book.orders) == 1 and desk.position().day_ahead_mw.any()
    assert_has_the_exchanges_position(desk)


def test_a_mistyped_portfolio_can_be_put_right(desk_with):
    desk = desk_with("markets.portfolio=MEDVIN")
    assert "your portfolios" in desk.submit()
    assert not change(desk, "markets.portfolio=MEDVIND").submit()
    assert not desk.submit() and desk.holds_the_files


def test_an_empty_answer_does_not_wipe_a_result(desk_with):
    desk = desk_with()
    assert not desk.submit() and not desk.at("12:55", -1).submit()
    sold_mwh = desk.position().day_ahead_mw.sum()
    desk.book.orders.clear()
    assert "lists no trades" in desk.at("14:00", -1).submit()
    assert desk.position().day_ahead_mw.sum() == sold_mwh > 0 and desk.problems("lists no trades")


def test_the_approved_revision_stands_although_a_later_one_was_written(desk_with):
    desk = approved(desk_with(APPROVED)).revise(25)
    assert not desk.submit() and not desk.at("12:55", -1).submit()
    assert_has_the_exchanges_position(desk)
    assert not desk.status.problem_counts["mismatch"] and desk.position().day_ahead_battery_mw.any()


def test_a_revision_by_file_takes_the_place_of_the_gateways(desk_with):
    desk = desk_with()
    assert not desk.submit()
    change(desk, "exchange.enabled=false").revise(25)
    assert desk.snapshot.book.bid_in_market(DAY).revision == 2


def test_an_intraday_auctions_approved_orders_stand_too(desk_with):
    desk = approved(desk_with(APPROVED, AUCTIONS, WIND_ONLY))
    desk.at("12:55", -1).submit()
    drop(desk.at("21:30", -1), override("wind_pct", "06:00", "06:15", 0))
    desk.services.exchange.book("ida2", DAY).price_eur_mwh = lambda _: 10
    approved(desk.at("21:40", -1).run("intraday"))
    drop(desk.at("21:45", -1), override("wind_pct", "12:00", "12:15", 0))
    assert not desk.submit() and not desk.at("22:30", -1).submit()
    _, second = desk.known.all(OrderBatch)
    assert desk.position().intraday_mw.sum() == sum(
        sold_mw(desk.services.exchange.book("ida2", DAY)).values()
    )
    assert [desk.snapshot.book.state(second), len(second.orders.placed)] == [State.EXPIRED, 2]
    assert not desk.status.problem_counts["mismatch"] and not desk.at("22:50", -1).status.open_orders


@pytest.mark.parametrize("by_hand_mw", [30, 0])
def test_the_result_of_a_day_without_a_bid_is_fetched(desk_with, by_hand_mw):
    desk = desk_with()
    day = DAY + ONE_DAY
    if by_hand_mw:
        place_by_hand(desk.services.exchange.book("day-ahead", day), by_hand_mw)
    react(desk.at("12:30").snapshot)
    assert desk.problems(f"The position for {day} is unknown")
    assert not desk.at("13:05").submit()
    assert set(desk.position(day_span(day)).day_ahead_mw) == {by_hand_mw}
    assert not desk.problems("unknown") and not desk.status.problem_counts["mismatch"]


def test_a_portfolio_that_does_not_exist_does_not_show_that_nothing_was_sold(desk_with):
    desk = change(desk_with(), "markets.portfolio=MEDVIN")
    desk.at("13:05").submit()
    react(desk.snapshot)
    assert desk.problems(f"The position for {DAY + ONE_DAY} is unknown")


def test_before_the_first_bid_an_empty_portfolio_is_not_taken_for_a_position(desk_with):
    desk = desk_with()
    assert not desk.submit()
    assert desk.known.newest("day_ahead_mw", day_span(DAY - ONE_DAY)) is None


@pytest.mark.parametrize("submit", ["automatic", "approved"])
def test_a_halt_takes_the_bid_out_without_an_approval_and_leaves_a_persons_order(desk_with, submit):
    desk = desk_with(f"exchange.submit={submit}")
    approved(desk) if submit == "approved" else desk.submit()
    assert in_book(desk.book) and not halts.halt(desk.later(minutes=1).context, "A drill")
    assert not desk.submit() and not in_book(desk.book)
    place_by_hand(desk.book, 30)
    assert not desk.submit() and not desk.at("12:55", -1).submit()
    assert set(desk.position().day_ahead_mw) == {30} and not desk.status.problem_counts["mismatch"]


def test_a_bid_that_a_halt_withdrew_goes_out_again_after_it(desk_with):
    desk = desk_with()
    desk.submit()
    halts.halt(desk.context, "A drill")
    desk.submit()
    halts.resume(desk.context)
    react(desk.snapshot)
    assert not desk.submit() and desk.holds_the_files and len(in_book(desk.book)) == 96


def test_a_halt_cancels_the_orders_in_an_intraday_auction(desk_with):
    desk = desk_with(AUCTIONS, WIND_ONLY)
    desk.submit(), desk.at("12:55", -1).submit()
    drop(desk.at("21:30", -1), override("wind_pct", "06:00", "06:15", 0))
    auction = desk.services.exchange.book("ida2", DAY)
    assert not desk.at("21:40", -1).run("intraday").submit() and in_book(auction)
    halts.halt(desk.context, "A drill")
    assert not desk.submit() and not in_book(auction)
    assert desk.snapshot.book.state(desk.known.last(OrderBatch)) is State.CANCELLED
    halts.resume(desk.context)
    react(desk.later(minutes=1).snapshot)
    assert not desk.submit() and len(in_book(auction)) == 1


def test_a_fill_that_a_person_and_the_gateway_both_report_counts_once(desk_with):
    desk = desk_with(AUCTIONS, WIND_ONLY)
    desk.submit(), desk.at("12:55", -1).submit()
    drop(desk.at("21:30", -1), override("wind_pct", "06:00", "06:15", 0))
    desk.services.exchange.book("ida2", DAY).price_eur_mwh = lambda _: 10
    desk.at("21:40", -1).run("intraday").submit()
    ((order,),) = [desk.snapshot.book.orders(each) for each in desk.known.all(OrderBatch)]
    row = f"intraday,{utc_text(start_of(order.quarter))},-15,{order.limit_eur},{order.id},T-1"
    assert not drop(desk.at("22:21", -1), f"market,time,sell_mw,price_eur_mwh,order_id,trade_id\n{row}\n")
    assert not desk.at("22:30", -1).submit() and desk.position().intraday_mw.sum() == -40
    assert desk.position().intraday_mw.sum() == sum(
        sold_mw(desk.services.exchange.book("ida2", DAY)).values()
    )
