"""One visit to one auction at the exchange: sends the bid if that is due, or fetches the result."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import structlog

from connectors.common.http import ServiceError
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import CANCELLED, AuctionReply
from models.core.calendar import Clock
from models.core.errors import InputError, MedvindError
from models.markets.catalogue import DAY_AHEAD
from models.trading.states import Event, OrderEvent, State
from scheduler.config.settings import Settings
from scheduler.trading.book import Book
from scheduler.trading.channels.base import replacing
from scheduler.trading.channels.nordpool.bids import Auction, AuctionBid, ExchangeBidState, may_send
from scheduler.trading.channels.nordpool.lookup import find_auction, terms_of
from scheduler.trading.channels.nordpool.orders import ExchangeOrders, Held, content_of
from scheduler.trading.channels.nordpool.results import NO_RESULT, Result, fetch_result

log = structlog.get_logger()


class EmptyAnswer(ServiceError):
    """The exchange has no trades where the books have some."""


@dataclass
class Visit:
    """Looks after one bid once. `seen`, `events` and any new `result` keep its findings, also if it fails."""

    client: NordPool
    book: Book
    clock: Clock
    mark: str
    bid: Auction
    seen: ExchangeBidState
    events: list[OrderEvent] = field(default_factory=list)
    result: Result | None = None

    @cached_property
    def settings(self) -> Settings:
        return self.seen.applied_to(self.book.settings)

    def attempt(self) -> MedvindError | None:
        try:
            auction = self._auction()
            orders = ExchangeOrders(self.client, self.settings, auction.id, self.mark)
            if auction.state == CANCELLED:
                self.result = NO_RESULT if self.seen.result != NO_RESULT.digest else None
            elif auction.state == "ResultsPublished":
                self._fetch(auction, orders)
            elif isinstance(self.bid, AuctionBid):
                self._bid(self.bid, auction, orders)
        except (ServiceError, InputError) as error:
            return error
        return None

    def _auction(self) -> AuctionReply:
        """The bid's auction. Another may take the place of one that is cancelled."""
        held = self.seen
        bid = self.bid
        if held.auction_id and held.auction_state != CANCELLED:
            auction = self.client.auction(held.auction_id)
        else:
            auction = find_auction(self.client, self.settings, bid.market, bid.day, bid.span)
        if auction.id != held.auction_id:
            held = ExchangeBidState(held.day, held.market, held.account)
        self.seen = replace(
            held,
            auction_id=auction.id,
            auction_state=auction.state,
            closes_at=auction.close_for_bidding,
            looked_at=self.clock(),
        )
        return auction

    def _bid(self, bid: AuctionBid, auction: AuctionReply, orders: ExchangeOrders) -> None:
        """Send the bid if it may go, and note whether the exchange holds it."""
        settings = self.settings
        revision = bid.revision
        is_open = auction.state == "Open" and self.clock() < auction.close_for_bidding
        is_halted = self.book.halt and not bid.is_withdrawn
        sending = is_open and not is_halted and may_send(self.book.known, self.book.settings, bid)
        terms = terms_of(auction, settings)
        held = orders.read()
        content = content_of(bid, terms, settings)
        if held.standing or (sending and any(content)):  # before sending, since the reply may be lost
            self.seen = replace(self.seen, has_orders=True)
        if sending:
            if not held.holds(content) and (content.blocks or held.own["blocks"]):
                # Two orders change in turn, so a failure may leave a part of each revision.
                self.seen = replace(self.seen, in_book=None, reasonability=None)
            held = orders.put(held, content, terms, revision)
        if held.holds(content):
            self._in_book(bid, held, orders)
            return
        if self.seen.in_book == revision or not held.standing:
            self.seen = replace(self.seen, in_book=None, reasonability=None)
        if held.foreign and is_open:
            raise ServiceError(
                f"The portfolio has an order in {settings.park.zone} that Medvind did not place "
                f"({held.foreign[0].order_id}). Medvind sends nothing while that stands."
            )
        if sending:
            raise ServiceError(
                "The order at Nord Pool differs from the file. If nobody has changed it, correct it there."
            )

    def _in_book(self, bid: AuctionBid, held: Held, orders: ExchangeOrders) -> None:
        if self.book.state(bid.submission) is State.CANCELLING:
            self.events = [bid.submission.event(Event.CANCELLED, self.clock())]
            self.events += replacing(self.book, bid.submission)
            self.seen = replace(self.seen, in_book=bid.revision)
        if self.seen.in_book != bid.revision:
            log.info("bid in the exchange's book", market=bid.market, day=str(bid.day), revision=bid.revision)
            self.seen = replace(self.seen, in_book=bid.revision, reasonability=None)
            self.events = [bid.submission.event(Event.ACCEPTED, self.clock())]
            self.events += replacing(self.book, bid.submission)
        self.seen = replace(self.seen, by_hand=bool(held.foreign) and not bid.is_withdrawn)
        curves = [order for order in held.standing if order.curves and not bid.is_withdrawn]
        if curves and not self.seen.reasonability:
            with suppress(ServiceError):  # the order stands whatever it says
                verdict = self.client.reasonability(orders.auction_id, curves[0].order_id)
                self.seen = replace(self.seen, reasonability=verdict)

    def _fetch(self, auction: AuctionReply, orders: ExchangeOrders) -> None:
        result = fetch_result(self.client, self.settings, auction)
        if not result or result.digest == self.seen.result:
            return
        bid = self.bid
        if isinstance(bid, AuctionBid) and self.seen.in_book not in (None, bid.revision):
            held = orders.read()  # a person may have uploaded the newest revision at the last moment
            if held.holds(content_of(bid, terms_of(auction, self.settings), self.settings)):
                self._in_book(bid, held, orders)
        if result.trades:
            self.seen = replace(self.seen, has_orders=True)
        elif self._has_booked_sales():
            raise EmptyAnswer(
                f"Nord Pool lists no trades in the portfolio {self.seen.portfolio}, but a result is booked. "
                "That stands. If it is wrong, report 0 MW for its quarters."
            )
        self.result = result._replace(is_certain=not result.trades and not orders.read().standing)

    def _has_booked_sales(self) -> bool:
        bid = self.bid
        if bid.market == DAY_AHEAD:
            return bool(self.book.known.series_or_zero(["day_ahead_reported_mw"], bid.span).any())
        batches = (*bid.earlier, bid.submission) if isinstance(bid, AuctionBid) else ()
        return any(order.filled_mw for batch in batches for order in self.book.orders(batch))
