"""The `submit` job: sends what is due, and fetches what is published."""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

import structlog

from connectors.common.http import Refused, ServiceError, Transient
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import CANCELLED, AuctionReply
from models.core.calendar import Clock, local_text, start_of
from models.core.errors import InputError, MedvindError
from scheduler.config.secrets import redact
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.gateway.access import connect
from scheduler.gateway.book import Book, Held, content_of
from scheduler.gateway.lookup import find_auction, terms_of
from scheduler.gateway.results import NO_RESULT, Result, book_result, fetch_result
from scheduler.inputs.reported.accept import act_on
from scheduler.portfolio.handovers import AuctionBid, ExchangeBidState, handover_of, may_send
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()

# Until delivery begins, an auction with a result is still watched, in case it is run again.
_LOOK_AGAIN = timedelta(minutes=30)
_FAILURES_OF_AN_OUTAGE = 2


@dataclass(frozen=True)
class GatewayState:
    """`mark` is random, and goes into the comment of every order from this store."""

    KIND: ClassVar[str] = "gateway"
    mark: str
    paused_until: datetime | None = None
    key: str = "nordpool"


class Gateway:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._client = connect(settings, clock)

    def close(self) -> None:
        self._client.close()

    def run(self, _now: datetime, context: JobContext) -> None:
        """One auction's failure does not hold up another, unless the exchange cannot be reached at all."""
        with StateDir(context.settings.state_dir).submitting():
            errors = dict(self._look_at_all(context))
        if errors:
            raise MedvindError(" ".join(f"The {name}: {error}" for error, name in errors.items()))

    def _look_at_all(self, context: JobContext) -> Iterator[tuple[str, str]]:
        """Gives each error, with the name of its bid."""
        known = context.store.as_of(context.clock())
        if not (state := known.last(GatewayState)):
            context.store.overwrite(state := GatewayState(f"[medvind {secrets.token_hex(6)}]"))
        outage, failures = _pause(state, known.now), 0
        for bid in context.venue.bids_to_send(known):
            look = _Look(self._client, context, state.mark, bid, handover_of(known, context.settings, bid))
            if not _is_due(known.now, bid, look.handover):
                continue
            error = outage or look.attempt()
            context.store.overwrite(replace(look.handover, error=redact(str(error)) if error else None))
            if error:
                yield redact(str(error)), bid.name
            if isinstance(error, Refused) and error.pause and not outage:
                context.store.overwrite(replace(state, paused_until=context.clock() + error.pause))
            failures += isinstance(error, Transient)
            if isinstance(error, Refused | InputError) or failures >= _FAILURES_OF_AN_OUTAGE:
                outage = error


def _pause(state: GatewayState, now: datetime) -> MedvindError | None:
    if state.paused_until and now < state.paused_until:
        return Refused(f"Nord Pool has asked for a pause until {local_text(state.paused_until)}.")
    return None


def _is_due(now: datetime, bid: AuctionBid, handover: ExchangeBidState) -> bool:
    delivering = now >= start_of(bid.span.start)
    if not handover.result:
        # A bid from before the gateway was switched on has had its result by other ways.
        return not delivering or bool(handover.looked_at or handover.error)
    if handover.auction_state != "ResultsPublished" or not handover.looked_at:
        return not delivering
    return not delivering and now >= handover.looked_at + _LOOK_AGAIN


@dataclass
class _Look:
    """One look at one auction. `handover` has what it has found out, also if it then fails."""

    client: NordPool
    context: JobContext
    mark: str
    bid: AuctionBid
    handover: ExchangeBidState

    def attempt(self) -> MedvindError | None:
        try:
            auction = self._auction()
            book = Book(self.client, self.context.settings, auction.id, self.mark)
            if auction.state == CANCELLED:
                self._cancelled()
            elif auction.state == "ResultsPublished":
                self._published(auction, book)
            else:
                self._bid(auction, book)
        except (ServiceError, InputError) as error:
            return error
        return None

    def _auction(self) -> AuctionReply:
        """Another may take the place of one that is cancelled."""
        held, bid = self.handover, self.bid
        if held.auction_id and held.auction_state != CANCELLED:
            auction = self.client.auction(held.auction_id)
        else:
            auction = find_auction(self.client, self.context.settings, bid.market, bid.day, bid.span)
        if auction.id != held.auction_id:
            held = ExchangeBidState(held.day, held.market, held.account)
        self.handover = replace(
            held,
            auction_id=auction.id,
            auction_state=auction.state,
            closes_at=auction.close_for_bidding,
            looked_at=self.context.clock(),
        )
        return auction

    def _bid(self, auction: AuctionReply, book: Book) -> None:
        settings, now, revision = self.context.settings, self.context.clock(), self.bid.revision
        is_open = auction.state == "Open" and now < auction.close_for_bidding
        sending = is_open and may_send(self.context.store.as_of(now), settings, self.bid)
        terms, held = terms_of(auction, settings), book.read()
        content = content_of(self.bid, terms, settings)
        if sending:
            if not held.holds(content) and (content.blocks or held.own["blocks"]):
                # Two orders change in turn, so a failure may leave a part of each revision.
                self.handover = replace(self.handover, in_book=None, reasonability=None)
            held = book.put(held, content, terms, revision)
        if held.holds(content):
            self._in_book(held, book)
            return
        if self.handover.in_book == revision or not held.standing:
            self.handover = replace(self.handover, in_book=None, reasonability=None)
        if held.foreign and is_open:
            raise ServiceError(
                f"The portfolio has an order in {settings.park.zone} that Medvind did not place "
                f"({held.foreign[0].order_id}). Medvind sends nothing while that stands."
            )
        if sending:
            raise ServiceError(
                "The order at Nord Pool differs from the file. If nobody has changed it, correct it there."
            )

    def _in_book(self, held: Held, book: Book) -> None:
        if self.handover.in_book != self.bid.revision:
            log.info(
                "bid in the exchange's book",
                market=self.bid.market,
                day=str(self.bid.day),
                revision=self.bid.revision,
            )
            self.handover = replace(self.handover, in_book=self.bid.revision, reasonability=None)
        self.handover = replace(self.handover, by_hand=bool(held.foreign))
        curves = [order for order in held.standing if order.curves]
        if curves and not self.handover.reasonability:
            with suppress(ServiceError):  # the order stands whatever it says
                verdict = self.client.reasonability(book.auction_id, curves[0].order_id)
                self.handover = replace(self.handover, reasonability=verdict)

    def _published(self, auction: AuctionReply, book: Book) -> None:
        result = fetch_result(self.client, self.context.settings, auction)
        if result and result.digest != self.handover.result:
            self._book(result._replace(is_certain=not result.trades and not book.read().standing))

    def _cancelled(self) -> None:
        if self.handover.result != NO_RESULT.digest:
            now = self.context.clock()
            text = f"Nord Pool has cancelled the auction of the {self.bid.name}, so nothing of it is traded."
            self.context.store.write(now, records=[Incident(now, ProblemKind.NOT_SUBMITTED, text)])
            self._book(NO_RESULT)

    def _book(self, result: Result) -> None:
        book_result(self.context, self.bid, result)
        self.handover = replace(self.handover, result=result.digest)
        log.info(
            "auction result booked", market=self.bid.market, day=str(self.bid.day), trades=len(result.trades)
        )
        act_on(self.context, [{"markets": [self.bid.market]}])
