"""Real trading through files: people submit the bids, and only what they report counts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar

import structlog

from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.calendar import ONE_DAY, day_of, day_span, days_span, utc_text
from models.markets.catalogue import INTRADAY, MarketKind
from models.trading.orders import Waits
from models.trading.states import Event, OrderEvent, State
from models.trading.trades import MARKET_OF, Source, Trade
from scheduler.trading.book import LONGEST_LEAD, Book, trades_in
from scheduler.trading.channels.base import Channel, News
from scheduler.trading.paper_trades import paper_trades
from scheduler.trading.worked import endings

log = structlog.get_logger()


class FileChannel(Channel):
    # An auction's result is normally out within an hour of its gate.
    WAITS: ClassVar[Mapping[MarketKind, Waits]] = {
        MarketKind.DAY_AHEAD: Waits(timedelta(minutes=90)),
        MarketKind.INTRADAY: Waits(timedelta(minutes=10), further_parts=timedelta(minutes=15)),
        MarketKind.CAPACITY: Waits(timedelta(minutes=90), further_parts=timedelta(minutes=30)),
        MarketKind.ORDERED_ENERGY: Waits(silence_ends=True),
        MarketKind.SIGNALLED_ENERGY: Waits(timedelta(minutes=30), silence_ends=True),
    }
    UNREPORTED = Source.INFERRED

    def poll(self, book: Book, market: str) -> Iterator[News]:
        """Undo what was filled on paper for today and tomorrow. Real trades come as reports instead."""
        if events := _paper_batches(book) if market == INTRADAY else _paper_offers(book, market):
            today = day_of(book.known.now)
            undone = [
                replace(trade, sell_mw=0, battery_mw=0)
                for name, traded_in in MARKET_OF.items()
                if traded_in.name == market
                for trade in paper_trades(book.known, name, days_span(today, today + ONE_DAY))
            ]
            yield News(events, undone)
            log.warning("paper trades for today and tomorrow dropped, since fills are now confirmed")
        # With the intraday market, since mFRR is polled only while it is on.
        if market == INTRADAY and (samples := _sample_activations(book)):
            yield News(trades=[replace(trade, sell_mw=0, battery_mw=0) for trade in samples])
            log.warning("sample activations dropped, since fills are now confirmed")
        # Here, since the link may have been switched off meanwhile.
        if market == INTRADAY and (events := list(endings(book))):
            yield News(events)


def _sample_activations(book: Book) -> list[Trade]:
    today = day_of(book.known.now)
    trades = trades_in(book.known, days_span(today, today + ONE_DAY))
    return [trade for trade in trades if trade.is_sample and trade.sell_mw]


def _paper_batches(book: Book) -> list[OrderEvent]:
    batches = book.known.all(OrderBatch, utc_text(book.known.now - LONGEST_LEAD))
    filled = (batch for batch in batches if not batch.worked and book.state(batch) is State.FILLED_ON_PAPER)
    return [book.next_event(batch, Event.ABANDONED) for batch in filled]


def _paper_offers(book: Book, market: str) -> list[OrderEvent]:
    """Reopen the offers filled on paper, but not those that the first release marked alike once reported."""
    return [
        book.next_event(offer, Event.REOPENED)
        for offer in book.known.all(CapacityOffer, str(day_of(book.known.now)))
        if offer.market == market
        and book.state(offer) is State.FILLED_ON_PAPER
        and all(MARKET_OF[each.market].name != market for each in trades_in(book.known, day_span(offer.day)))
    ]
