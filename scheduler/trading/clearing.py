"""Brings the position up to date: polls the channels, and works out the day-ahead result where none is reported."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta

import numpy as np
import structlog

from models.bidding.energy.blocks import accepted_mw
from models.bidding.energy.records import Clearing, DayAheadBid
from models.core.arrays import Floats, fill
from models.core.calendar import ONE_DAY, day_of, day_span
from models.markets.catalogue import CAPACITY_MARKETS, DAY_AHEAD, INTRADAY, MARKETS
from models.trading.mismatches import UnknownPosition
from models.trading.states import Event, State
from models.trading.trades import WHOLE_RESULT, AssumedTrade, Source
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import has_cleared, has_known_position, last_bid
from scheduler.store.base import Record, StoreView
from scheduler.store.journal import hold_entry
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.tso.bids import events_of, tracked_bids
from scheduler.trading.channels.tso.channel import linked_markets
from scheduler.trading.channels.tso.sending import left_to_a_person
from scheduler.trading.publishing import finish_interrupted
from scheduler.trading.reconciling import reconcile
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

# Days stay open to late and revised data for this long.
REVISIT_DAYS = 14
# By then even a decoupled auction has its result, so prices that are still missing are guessed.
PRICES_OVERDUE = timedelta(hours=3)
_NO_BID = "Medvind wrote no day-ahead bid, but someone else may have bid."
_WITHDRAWN = "Medvind withdrew its day-ahead bid, but that bid or another may have stood at the gate."


def update_positions(snapshot: Snapshot) -> None:
    """Book all that has become known for today and tomorrow."""
    finish_interrupted(snapshot)
    poll(snapshot)
    _hand_back(snapshot)
    today = day_of(snapshot.now)
    update_days(snapshot, (today, today + ONE_DAY))


def _hand_back(snapshot: Snapshot) -> None:
    """The bids of markets that the link to the TSO no longer carries."""
    if snapshot.context.is_live:
        unlinked = MARKETS.keys() - linked_markets(snapshot.settings).keys()
        told = left_to_a_person(snapshot.now, tracked_bids(snapshot.book, unlinked, snapshot.now))
        if events := list(events_of(snapshot.book, told)):
            book(snapshot, News(events))


def update_days(snapshot: Snapshot, days: Iterable[date]) -> None:
    for day in days:
        _clear_day(snapshot, day, repriced=reconcile(snapshot, day))


def poll(snapshot: Snapshot, markets: Iterable[str] = (INTRADAY, *CAPACITY_MARKETS)) -> bool:
    """Book the news of these markets' channels. True if there was any."""
    found = False
    for market in markets:
        for news in snapshot.channels[market].poll(snapshot.book, market):
            book(snapshot, news)
            found = True
    return found


def _clear_day(snapshot: Snapshot, day: date, *, repriced: bool) -> None:
    """Book a day's day-ahead position as the bid gives it, if that has changed and is not all reported."""
    known = snapshot.known
    span = day_span(day)
    gate = snapshot.settings.markets.day_ahead.gate_for(day)
    before = known.get(Clearing, str(day))
    awaits_report = snapshot.channels[DAY_AHEAD].UNREPORTED is Source.INFERRED and day >= day_of(known.now)
    may_change = not before or before.provisional or repriced
    if known.now < gate:
        _forget_guess(snapshot, day)
        return
    if not (may_change or awaits_report) or not has_known_position(known, day):
        return
    reported_mw = known.series("day_ahead_reported_mw", span)
    if not (may_change or np.isnan(reported_mw).any()):
        return
    news, clearing = day_ahead_result(snapshot, day, reported_mw)
    sold_mw, battery_mw = np.array([(each.sell_mw, each.battery_mw) for each in news.trades]).T
    held_mw = [known.series(name, span) for name in ("day_ahead_mw", "day_ahead_battery_mw")]
    is_same = clearing == before and np.array_equal(held_mw, [fill(reported_mw, sold_mw), battery_mw])
    if is_same or (clearing.provisional and known.now < gate + PRICES_OVERDUE):
        if not before:
            _forget_guess(snapshot, day)
        return
    book(snapshot, news)
    if not snapshot.book.bid_in_market(day):
        log.error("no day-ahead bid was written before the gate", day=str(day))
    elif clearing.provisional:
        log.warning("day-ahead prices are missing, so the position rests on their forecast", day=str(day))
    elif clearing.inferred:
        log.warning("no day-ahead result was reported, so it is inferred from the curve", day=str(day))
    else:
        log.info("day-ahead position taken in", day=str(day))


def _forget_guess(snapshot: Snapshot, day: date) -> None:
    """Take back a position that was guessed before its time, on a clock that was ahead."""
    span = day_span(day)
    if snapshot.known.series_or_zero(["day_ahead_mw"], span).any() and not has_cleared(snapshot.known, day):
        nothing = np.zeros(len(span))
        book(snapshot, News(trades=day_ahead_trades(snapshot.now, span, nothing, nothing, Source.INFERRED)))


def day_ahead_result(snapshot: Snapshot, day: date, reported_mw: Floats) -> tuple[News, Clearing]:
    """What the bid sells at the price in the quarters that are not reported, and the battery's part in all."""
    known = snapshot.known
    markets = snapshot.settings.markets
    span = day_span(day)
    bid = snapshot.book.bid_in_market(day)
    source = snapshot.channels[DAY_AHEAD].UNREPORTED
    sold_mw = battery_mw = np.zeros(len(span))
    unreported = np.isnan(reported_mw)
    clearing = Clearing(day)
    events = []
    if bid:
        price = clearing_price(known, span, bid)
        blocks_mw = accepted_mw(bid.curves, bid.groups or (), price, reported_mw, markets)
        sold_mw, battery_mw = bid.curves.clear(price, markets)
        by_curve_mw = reported_mw - blocks_mw
        differs = np.abs(by_curve_mw - sold_mw) > markets.volume_tick_mw
        battery_mw = np.where(differs, bid.curves.battery_part_mw(fill(by_curve_mw, sold_mw)), battery_mw)
        sold_mw, battery_mw = (sold_mw + blocks_mw).round(6), (battery_mw + blocks_mw).round(6)
        guessed = bool((unreported & np.isnan(known.series("day_ahead_eur_mwh", span))).any())
        clearing = Clearing(day, guessed, inferred=source is Source.INFERRED and bool(unreported.any()))
        if not clearing.inferred:
            outcome = Event.FILLED_ON_PAPER if unreported.any() else Event.FILLED
            events = [snapshot.book.next_event(bid, outcome)]
        elif snapshot.book.state(bid) is State.FILLED_ON_PAPER:  # fills have become confirmed
            events = [snapshot.book.next_event(bid, Event.REOPENED)]
    trades = day_ahead_trades(known.now, span, np.where(unreported, sold_mw, 0), battery_mw, source)
    doubts = _without_a_bid(snapshot, day) if unreported.any() and not bid else []
    return News(events, trades, [clearing, *doubts]), clearing


def _without_a_bid(snapshot: Snapshot, day: date) -> list[Record]:
    """That Medvind has no bid does not show that nothing was sold, except on paper."""
    is_withdrawn = bool(last_bid(snapshot.known, day))
    doubt = UnknownPosition(day, DAY_AHEAD, _WITHDRAWN if is_withdrawn else _NO_BID)
    is_real = is_withdrawn or snapshot.channels[DAY_AHEAD].UNREPORTED is Source.INFERRED
    if not is_real or day < day_of(snapshot.now) or snapshot.known.get(UnknownPosition, doubt.key):
        return []
    return [doubt, hold_entry(snapshot.now, doubt)]


def day_ahead_trades(
    now: datetime, span: range, sold_mw: Floats, battery_mw: Floats, source: Source
) -> list[AssumedTrade]:
    return [
        AssumedTrade(DAY_AHEAD, quarter, WHOLE_RESULT, sold, None, battery, now, source=source)
        for quarter, sold, battery in zip(span, sold_mw.tolist(), battery_mw.tolist(), strict=True)
    ]


def clearing_price(known: StoreView, span: range, bid: DayAheadBid | None) -> Floats:
    """The real price with its gaps closed. A day whose prices have not come takes the bid's forecast."""
    outage = np.isnan(known.series("day_ahead_eur_mwh", range(span.start, span.stop + 1))).all()
    if outage and bid:
        return bid.expected.price_eur_mwh
    return fill(bridged(known, "day_ahead_eur_mwh", span), 0)
