"""The `submit` job: sends what is due, and fetches what is published."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np
import structlog

from connectors.common.http import Refused, Transient
from models.core.calendar import Clock, local_text, start_of
from models.core.errors import InputError, MedvindError
from models.data.series import Facts
from models.markets.catalogue import DAY_AHEAD
from models.trading.orders import CLOCK_SLACK, Order
from models.trading.states import OPEN, Event
from scheduler.config.secrets import redact
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import act_on, deciding
from scheduler.inputs.validation import store_plausible
from scheduler.portfolio.positions import has_known_position
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import EntryKind, acting_as, entry
from scheduler.store.state_dir import StateDir
from scheduler.trading.booking import book
from scheduler.trading.channels import read_book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.nordpool.access import connect
from scheduler.trading.channels.nordpool.bids import (
    Auction,
    AuctionBid,
    ExchangeBidState,
    auctions_without_a_bid,
    bids_to_send,
    state_of,
)
from scheduler.trading.channels.nordpool.results import NO_RESULT, trades_of
from scheduler.trading.channels.nordpool.visit import EmptyAnswer, Visit
from scheduler.trading.reports import take_reports
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

# Until delivery begins, an auction with a result is still watched, in case it is run again.
_LOOK_AGAIN = timedelta(minutes=30)
_FAILURES_OF_AN_OUTAGE = 2


@dataclass(frozen=True)
class GatewayState:
    """What the gateway remembers. `mark` is random, and goes into the comment of every order from this store."""

    KIND: ClassVar[str] = "gateway"
    mark: str
    paused_until: datetime | None = None
    key: str = "nordpool"
    paused_at: datetime | None = None


class Gateway:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._client = connect(settings, clock)

    def close(self) -> None:
        self._client.close()

    def run(self, _now: datetime, context: JobContext) -> None:
        """Visit the exchange. One auction's failure does not hold up another, unless it cannot be reached at all."""
        with StateDir(context.settings.state_dir).submitting(), acting_as("gateway"):
            errors = dict(self._visit_all(context))
        if errors:
            raise MedvindError(" ".join(f"The {name}: {error}" for error, name in errors.items()))

    def _visit_all(self, context: JobContext) -> Iterator[tuple[str, str]]:
        """Visit the auctions that are due. Gives each error, with the name of its bid."""
        known = context.store.as_of(context.clock())
        if not (state := known.last(GatewayState)):
            context.store.overwrite(state := GatewayState(f"[medvind {secrets.token_hex(6)}]"))
        outage = _pause(state, known.now)
        failures = 0
        first = read_book(known, context.settings)
        for bid in [*bids_to_send(first), *auctions_without_a_bid(first)]:
            if not _is_due(known.now, bid, seen := state_of(known, context.settings, bid)):
                continue
            present = read_book(context.store.as_of(context.clock()), context.settings)
            visit = Visit(self._client, present, context.clock, state.mark, bid, seen)
            error = outage or visit.attempt()
            _book_findings(context, visit)
            _remember(context, visit, seen, error)
            if error and isinstance(bid, AuctionBid):  # else the status says that the position is unknown
                yield redact(str(error)), bid.name
            if isinstance(error, Refused) and error.pause and not outage:
                now = context.clock()
                context.store.overwrite(replace(state, paused_at=now, paused_until=now + error.pause))
            failures += isinstance(error, Transient)
            if isinstance(error, Refused | InputError) or failures >= _FAILURES_OF_AN_OUTAGE:
                outage = error


def _remember(
    context: JobContext, visit: Visit, before: ExchangeBidState, error: MedvindError | None
) -> None:
    now, name = context.clock(), visit.bid.name
    found = replace(visit.seen, error=redact(str(error)) if error else None)
    if isinstance(error, EmptyAnswer) and found.error != before.error:
        context.store.write(now, records=[Incident(now, ProblemKind.MISMATCH, f"The {name}: {found.error}")])
    # With an entry it is a write of the books, so that a restored store knows the portfolio too.
    told = entry(now, EntryKind.ORDER_STATE, f"The {name} stays in the portfolio {found.portfolio}")
    context.store.overwrite(found, *([told] if found.has_orders and not before.has_orders else []))


def _pause(state: GatewayState, now: datetime) -> MedvindError | None:
    """One that began on a clock that was ahead is dropped, or it would last as much longer."""
    if state.paused_until and (state.paused_at or now) - CLOCK_SLACK <= now < state.paused_until:
        return Refused(f"Nord Pool has asked for a pause until {local_text(state.paused_until)}.")
    return None


def _is_due(now: datetime, bid: Auction, seen: ExchangeBidState) -> bool:
    delivering = now >= start_of(bid.span.start)
    if not seen.result:
        # A bid from before the gateway was switched on has had its result by other ways.
        return not (delivering and isinstance(bid, AuctionBid)) or bool(seen.looked_at or seen.error)
    if seen.auction_state != "ResultsPublished" or not seen.looked_at:
        return not delivering
    return not delivering and abs(now - seen.looked_at) >= _LOOK_AGAIN


def _book_findings(context: JobContext, visit: Visit) -> None:
    """Book a visit's events at once. Its result waits for the decision that is running, and leads to the next."""
    bid = visit.bid
    if visit.events:
        book(Snapshot(context.clock(), context), News(visit.events))
    if not (result := visit.result):
        return
    with deciding(context) as snapshot:
        now = snapshot.now
        if result is NO_RESULT:
            text = f"Nord Pool has cancelled the auction of the {bid.name}, so nothing of it is traded."
            snapshot.write([Incident(now, ProblemKind.NOT_SUBMITTED, text)])
        if result.prices_eur_mwh:
            quarters, prices = map(np.array, zip(*sorted(result.prices_eur_mwh.items()), strict=True))
            facts = Facts.known_at(now, f"{bid.market.replace('-', '_')}_eur_mwh", quarters, prices)
            store_plausible(now, context.store, context.settings, [facts])
        # Before its first bid, Medvind cannot take an empty portfolio for a park that has sold nothing.
        if result.trades or isinstance(bid, AuctionBid) or has_known_position(snapshot.known, bid.day):
            take_reports(snapshot, list(trades_of(result, bid, _cleared_orders(snapshot, bid), now)))
    visit.seen = replace(visit.seen, result=result.digest)
    log.info("auction result booked", market=bid.market, day=str(bid.day), trades=len(result.trades))
    act_on(context, [{"markets": [bid.market]}])


def _cleared_orders(snapshot: Snapshot, bid: Auction) -> list[Order]:
    """Those of the revision that an intraday auction held. The other revisions are ended, since they never traded."""
    if bid.market == DAY_AHEAD or not isinstance(bid, AuctionBid):
        return []
    revisions = [*bid.earlier, bid.submission]
    cleared = snapshot.book.in_market(revisions)
    others = (each for each in revisions if each is not cleared and snapshot.book.state(each) in OPEN)
    if events := [snapshot.book.next_event(each, Event.EXPIRED) for each in others]:
        book(snapshot, News(events))
    return cleared.list_orders(snapshot.settings.park)
