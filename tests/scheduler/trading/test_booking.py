"""One function books all news, and the book is the same however that arrives."""

import re
from dataclasses import replace
from datetime import timedelta
from functools import reduce
from operator import and_
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from models.bidding.energy.records import OrderBatch, Orders
from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_span
from models.data.series import Facts, names_of
from models.trading.states import Event, State
from models.trading.trades import AssumedTrade, Source, Trade
from scheduler.inputs.reported.accept import accept
from scheduler.portfolio.positions import BID, BID_PRICE, standing_bid
from scheduler.store.memory import MemoryStore
from scheduler.trading.book import trades_in
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.clearing import poll, update_positions
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import publish
from scheduler.trading.reports import take_reports
from tests.scheduler.jobs.rig import EVE, LiveRig, hours, ready
from tests.support import DAY, ROOT, cet, make_settings

CONFIRMED = "markets.fills=confirmed"
NOON, TEN = hours("12:00", "12:30"), cet(f"{DAY} 10:00")
HALF_AN_HOUR = timedelta(minutes=30)


def batch(*sell_mw, at=TEN, limit_eur_mwh=40.0):
    orders = Orders(NOON.start, np.array(sell_mw, dtype=float), np.full(2, limit_eur_mwh), np.zeros(2))
    return OrderBatch(issued_at=at, gate=at + HALF_AN_HOUR, orders=orders, expires_at=at + HALF_AN_HOUR)


def up_bids(mw, price, at):
    """For both quarters of `NOON`."""
    table = np.array([[1.0, 1.0]])
    terms = {"offered_mw": mw * table, "price_eur_mwh": price * table, "changed": table}
    return EnergyBids(issued_at=at, gate=at + HALF_AN_HOUR, start=NOON.start, **terms)


def fcr_offer(rig, mw=2.0):
    """FCR-N all day, for as many EUR as MW."""
    table = np.full((1, 96), float(mw))
    terms = {"market": "fcr", "auction": 1, "day": DAY, "offered_mw": table, "price_eur_mw_h": table}
    return CapacityOffer(issued_at=rig.clock.now, gate=cet(f"{EVE} 00:30"), **terms)


SUBMISSIONS = batch(5, -3), up_bids(4, 70, TEN), up_bids(6, 80, TEN + timedelta(minutes=15))


def trading(folder, in_memory=False):
    """At 10:15, with all of `SUBMISSIONS` out."""
    rig = LiveRig(folder, CONFIRMED).using(outbox=None)
    if in_memory:
        rig.store.close()
        rig.store = rig.using(store=MemoryStore()).context.store
    for each in SUBMISSIONS:
        rig.clock.now = each.issued_at
        assert publish(rig.snapshot, each, Why("By a test."))
    return rig


def orders_of(rig, submission):
    return rig.snapshot.book.orders(rig.known.get(type(submission), submission.key))


def hears(rig, submission, event, order=None):
    """Of the submission, or of its order with that number."""
    heard = submission.event(event, rig.later(seconds=1).clock.now)
    order_id = "" if order is None else orders_of(rig, submission)[order].id
    book(rig.snapshot, News([replace(heard, order_id=order_id)]))
    return rig


@st.composite
def news(draw):
    """Events and trades, one to a piece. Two pieces with one identity are the same, as at any exchange."""
    park = make_settings().park
    moments = st.integers(0, 3).map(lambda minutes: TEN + timedelta(minutes=15 + minutes))
    pieces = {}
    for _ in range(draw(st.integers(1, 12))):
        submission = draw(st.sampled_from(SUBMISSIONS))
        order_id = draw(st.sampled_from(["", *(each.id for each in submission.list_orders(park))]))
        event = submission.event(draw(st.sampled_from(Event)), draw(moments))
        event = replace(event, order_id=order_id, sequence=draw(st.integers(0, 2)))
        pieces[event.key] = News([event])
    for _ in range(draw(st.integers(1, 12))):
        order = draw(st.sampled_from(SUBMISSIONS[0].list_orders(park)))
        mw = draw(st.sampled_from([0, 0.1, 0.2, 0.7, 1])) * order.sell_mw
        market = draw(st.sampled_from(["intraday", "intraday", "day-ahead", "mfrr-energy", "fcr-n"]))
        kind = draw(st.sampled_from([Trade, Trade, AssumedTrade]))
        terms = draw(st.sampled_from("abcd")), mw, 41.3, mw / 3, draw(moments), order.id
        trade = kind(market, order.quarter, *terms, revision=draw(st.integers(0, 2)))
        pieces[kind, trade.key, trade.revision] = News(trades=[trade])
    return list(pieces.values())


def whole_book(pieces, in_memory):
    with TemporaryDirectory() as folder:
        rig = trading(folder, in_memory).at("10:20")
        for piece in pieces:
            book(rig.later(seconds=1).snapshot, piece)
        found = {name: rig.at("10:25").known.series(name, NOON).tobytes() for name in names_of("position")}
        found["trades"] = [trades_in(rig.known, NOON, kind) for kind in (Trade, AssumedTrade)]
        for time in ("10:25", "10:45"):  # before and after the orders expire
            orders = (order for each in SUBMISSIONS for order in orders_of(rig.at(time), each))
            found[time] = [(order.id, order.state, order.filled_mw) for order in orders]
        return found


@pytest.mark.parametrize(("in_memory", "examples"), [(True, 100), (False, 10)])
def test_repeated_and_reordered_news_gives_the_same_book(in_memory, examples):
    @settings(max_examples=examples)
    @given(news(), st.data())
    def check(pieces, data):
        repeats = data.draw(st.lists(st.sampled_from(pieces), max_size=8))
        shuffled = data.draw(st.permutations([*pieces, *repeats]))
        at_once = reduce(and_, shuffled)
        assert whole_book(pieces, in_memory) == whole_book(shuffled, in_memory) == whole_book([at_once], True)

    check()


@settings(max_examples=15)
@given(st.data())
def test_a_persons_reports_give_the_same_book_in_any_order_and_however_often(data):
    """5 MW are offered and 3 MW bid for, and 2 MW of FCR-N. The purchase is reported as 4 MW, which cannot be."""
    with TemporaryDirectory() as folder:
        rig = LiveRig(folder, CONFIRMED).at("00:10", -1)
        publish(rig.snapshot, offer := fcr_offer(rig), Why("By a test."))
        publish(rig.at("10:00").snapshot, orders := batch(5, -3), Why("By a test."))
        sale, purchase = orders_of(rig, orders)
        at_noon = next(bid for bid in orders_of(rig, offer) if bid.quarter == NOON.start)
        rows = [
            f"intraday,{DAY} 12:00,2,44,,A,{sale.id}",
            f"intraday,{DAY} 12:00,3,42,,B,{sale.id}",
            f"intraday,{DAY} 12:15,-4,39,,C,{purchase.id}",
            f"fcr-n,{DAY} 12:00,1.5,,30,D,{at_noon.id}",
        ]
        for row in data.draw(st.permutations(rows + data.draw(st.lists(st.sampled_from(rows), max_size=4)))):
            text = f"market,time,sell_mw,price_eur_mwh,price_eur_mw_h,trade_id,order_id\n{row}\n"
            accept(rig.later(seconds=1).context, "trades", text.encode(), "report")
        names = (
            "intraday_sold_mw",
            "intraday_bought_mw",
            "intraday_paid_eur_h",
            "fcr_n_mw",
            "fcr_n_paid_eur_h",
        )
        assert rig.known.series_or_zero(names, NOON).tolist() == [
            *([5, 0], [0, 4], [2 * 44 + 3 * 42, -4 * 39]),
            *([1.5, 1.5], [45, 45]),
        ]
        assert [each.state for each in orders_of(rig, orders)] == [State.FILLED, State.FILLED]
        assert [each.quarter for each in rig.snapshot.book.mismatches(DAY)] == [NOON.start + 1]
        assert rig.snapshot.book.capacity_mw(hours("12:45", "13:15"))[0].tolist() == [1.5, 2]


def test_a_trade_counts_at_its_highest_revision_and_can_be_reversed(tmp_path):
    rig = trading(tmp_path)
    order = orders_of(rig, SUBMISSIONS[0])[0]
    whole = Trade("intraday", NOON.start, "T1", 5, 42, 0, rig.clock.now, order.id, source=Source.EXCHANGE)
    book(rig.snapshot, News(trades=[whole]))
    assert (rig.position(NOON).intraday_mw[0], orders_of(rig, SUBMISSIONS[0])[0].state) == (5, State.FILLED)
    for trade in (replace(whole, sell_mw=0, revision=1), whole):
        book(rig.later(seconds=1).snapshot, News(trades=[trade]))
    assert (rig.position(NOON).intraday_mw[0], orders_of(rig, SUBMISSIONS[0])[0].state) == (0, State.ANSWERED)


@pytest.mark.parametrize(
    ("event", "open_mw"),
    [
        (Event.ACCEPTED, [5, -3]),
        (Event.CANCEL_REQUESTED, [5, -3]),
        (Event.CANCELLED, [-3]),
        (Event.REJECTED, [-3]),
    ],
)
def test_an_order_holds_its_quarter_until_it_is_known_to_be_gone(tmp_path, event, open_mw):
    rig = hears(trading(tmp_path), SUBMISSIONS[0], event, order=0)
    assert [each.sell_mw for each in rig.status.open_orders] == open_mw


def test_after_a_rejected_update_the_earlier_energy_bid_stands(tmp_path):
    rig, (_, first, update) = trading(tmp_path), SUBMISSIONS

    def standing():
        return rig.known.series_or_zero((BID[0], BID_PRICE[0]), NOON).tolist()

    assert standing() == [[6, 6], [80, 80]]
    hears(rig, update, Event.REJECTED, order=1)
    assert standing() == [[6, 4], [80, 70]]
    hears(rig, first, Event.REJECTED)
    assert standing()[0] == [6, 0]
    hears(rig, update, Event.CANCELLED, order=0)
    assert standing()[0] == [0, 0]


def test_a_rejected_offer_frees_its_capacity_and_a_revision_replaces_it(tmp_path):
    rig = ready(tmp_path, CONFIRMED).at("00:10", -1)
    for _ in range(2):
        publish(rig.later(minutes=1).snapshot, fcr_offer(rig), Why("By a test."))
    first, second = rig.known.all(CapacityOffer)
    assert [rig.snapshot.book.state(each) for each in (first, second)] == [State.REPLACED, State.WRITTEN]
    assert rig.snapshot.book.capacity_mw(NOON).sum() == 2 * 2
    assert not hears(rig, second, Event.REJECTED).snapshot.book.capacity_mw(NOON).any()


def test_the_limits_count_what_open_orders_may_yet_add_to_the_position(tmp_path):
    """The grid takes 100 MW. An open purchase may not fill, so it makes no room."""
    rig = trading(tmp_path).learns("day_ahead_mw", NOON, 90)
    publish(rig.snapshot, batch(6, 11, at=rig.clock.now), Why("By a test."))
    publish(rig.later(minutes=1).snapshot, batch(5, 10, at=rig.clock.now), Why("By a test."))
    assert [each.sell_mw for each in rig.status.open_orders] == [5, -3, 5, 10]


def test_each_trade_says_where_it_came_from(tmp_path):
    def sources(rig, kind):
        return {(each.market, each.source) for each in trades_in(rig.known, day_span(DAY), kind)}

    paper = ready(tmp_path / "paper").cleared().at("22:00", -1).with_wind(20).at("22:10", -1).run("intraday")
    assert sources(paper, AssumedTrade) == {("day-ahead", "paper"), ("intraday", "paper")}
    real = ready(tmp_path / "real", CONFIRMED, "park.battery.power_mw=0").cleared()
    accept(real.context, "trades", f"market,time,sell_mw\nday-ahead,{DAY} 12:00,39.9\n".encode(), "result")
    assert (sources(real, Trade), sources(real, AssumedTrade)) == (
        {("day-ahead", "report")},
        {("day-ahead", "inferred")},
    )
    sold_mw = sum(
        each.sell_mw for kind in (Trade, AssumedTrade) for each in trades_in(real.known, NOON, kind)
    )
    assert_allclose([sold_mw, real.position(NOON).day_ahead_mw.sum()], 39.9 + 40)


def test_a_snapshot_sees_what_is_written_through_it(tmp_path):
    snapshot = trading(tmp_path).snapshot
    (order, _) = snapshot.book.open_orders(NOON)
    book(snapshot, News(trades=[Trade("intraday", order.quarter, "T1", 5, 42, 0, snapshot.now, order.id)]))
    assert [each.sell_mw for each in snapshot.book.open_orders(NOON)] == [-3]


def test_any_other_writer_of_the_position_fails_the_tests(tmp_path):
    facts = Facts.known_at(TEN, "intraday_sold_mw", indices(NOON), np.ones(2))
    with pytest.raises(pytest.fail.Exception, match="only `book` may"):
        LiveRig(tmp_path).snapshot.write([], [facts])


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("jobs", r"\.channels\b|\.waits\b|markets\.fills|\.exchange\b"),
        ("trading/channels", r"\.(over)?write\("),
    ],
)
def test_no_job_asks_for_its_channel_and_no_channel_writes(folder, forbidden):
    files = list((ROOT / "scheduler" / folder).rglob("*.py"))
    assert files and [path.name for path in files if re.search(forbidden, path.read_text())] == []


def fills_become(rig, fills):
    markets = rig.settings.markets.model_copy(update={"fills": fills})
    poll(rig.using(settings=rig.settings.model_copy(update={"markets": markets})).snapshot)
    return rig


def test_a_day_ahead_bid_that_was_filled_on_paper_awaits_its_real_result_after_a_switch(tmp_path):
    rig = ready(tmp_path, "park.battery.power_mw=0").cleared()
    bid = standing_bid(rig.known, DAY)
    states = [rig.snapshot.book.state(bid)]
    update_positions(fills_become(rig, "confirmed").snapshot)
    states.append(rig.snapshot.book.state(bid))
    report = f"market,time,end,sell_mw\nday-ahead,{DAY} 00:00,{DAY + ONE_DAY} 00:00,40\n"
    accept(rig.context, "trades", report.encode(), "result")
    assert [*states, rig.snapshot.book.state(bid)] == [State.FILLED_ON_PAPER, State.WRITTEN, State.FILLED]


def test_a_real_fill_of_an_order_that_was_only_on_paper_is_a_mismatch(tmp_path):
    rig = ready(tmp_path).at("10:00")
    publish(rig.snapshot, sale := batch(5, 0, limit_eur_mwh=0.0), Why("By a test."))
    fills_become(fills_become(rig, "paper").later(minutes=1), "confirmed")
    (order,) = orders_of(rig, sale)
    take_reports(rig.snapshot, [Trade("intraday", order.quarter, "T1", 5, 40, 0, rig.clock.now, order.id)])
    assert "Medvind wrote no order" in rig.snapshot.book.mismatches(DAY)[0].reason


def test_no_paper_trade_outlives_a_switch_however_often_fills_change(tmp_path):
    """Also within one second, and for an order that an exchange has accepted."""
    rig = ready(tmp_path, CONFIRMED).publishes("fcr_n_eur_mw_h", day_span(DAY), 50).at("00:10", -1)
    publish(rig.snapshot, fcr_offer(rig), Why("By a test."))
    sale = batch(-3, 0, limit_eur_mwh=50.0)
    publish(rig.at("10:00").snapshot, sale, Why("By a test."))
    hears(rig, sale, Event.ACCEPTED).at("10:40")
    for turn in range(2):
        fills_become(rig, "paper")
        assert rig.known.series_or_zero(("fcr_n_mw", "intraday_bought_mw"), NOON)[:, 0].tolist() == [
            2,
            0 if turn else 3,
        ]
        assert (
            not fills_become(rig, "confirmed")
            .known.series_or_zero(("fcr_n_mw", "intraday_bought_mw"), NOON)
            .any()
        )


def test_an_accepted_offer_is_held_when_its_revision_is_rejected(tmp_path):
    rig = LiveRig(tmp_path, CONFIRMED).at("00:10", -1)
    for mw, event in ((2, Event.ACCEPTED), (3, Event.REJECTED)):
        offer = replace(fcr_offer(rig.later(minutes=1), mw), status="published")
        rig.snapshot.write([offer])
        hears(rig, offer, event)
    assert rig.snapshot.book.capacity_mw(NOON)[0].tolist() == [2, 2]
    award = Trade("fcr-n", NOON.start, "A1", 3, 3, 0, rig.at("01:00", -1).clock.now)
    take_reports(rig.snapshot, [award])
    assert "3 MW is awarded, but 2 MW was offered" in rig.snapshot.book.mismatches(DAY)[0].reason


def test_a_gate_is_at_risk_again_when_its_only_offer_is_rejected(tmp_path):
    rig = ready(tmp_path, CONFIRMED, "markets.fcr.enabled=true").at("00:20", -1)
    publish(rig.snapshot, offer := fcr_offer(rig), Why("By a test."))

    def at_risk():
        return [gate.market for gate in rig.status.gates if gate.at_risk]

    assert at_risk() == []
    hears(rig, offer, Event.REJECTED)
    assert at_risk() == ["fcr-1"]


def test_a_person_can_correct_a_trade_that_the_exchange_has_revised(tmp_path):
    rig = trading(tmp_path)
    revised = Trade("intraday", NOON.start, "T1", 5, 42, 0, rig.clock.now, source=Source.EXCHANGE, revision=2)
    take_reports(rig.snapshot, [revised])
    take_reports(
        rig.later(minutes=1).snapshot, [replace(revised, sell_mw=4, source=Source.REPORT, revision=0)]
    )
    assert rig.position(NOON).intraday_mw[0] == 4
