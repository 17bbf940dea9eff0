"""The operator's word that one revision of a bid may go to the exchange."""

from datetime import date, datetime

import structlog

from models.core.errors import InputError
from scheduler.config.settings import Settings
from scheduler.store.base import Store
from scheduler.store.journal import EntryKind, entry
from scheduler.trading.book import Book
from scheduler.trading.channels import read_book
from scheduler.trading.channels.nordpool.bids import (
    AuctionBid,
    approval_for,
    bids_to_send,
    closing_time,
    may_send,
    state_of,
)

log = structlog.get_logger()


def approve(
    now: datetime,
    store: Store,
    settings: Settings,
    market: str | None,
    day: date | None,
    revision: int | None,
) -> AuctionBid:
    bid = bid_to_approve(read_book(store.as_of(now), settings), market, day, revision)
    told = entry(
        now,
        EntryKind.APPROVAL,
        f"Revision {bid.revision} of the {bid.name} was approved",
        market=bid.submission.market,
    )
    store.write(now, records=[approval_for(settings, bid), told])
    log.warning("bid approved", market=bid.market, day=str(bid.day), revision=bid.revision)
    return bid


def bid_to_approve(book: Book, market: str | None, day: date | None, revision: int | None) -> AuctionBid:
    """What the operator leaves out must be clear from the bids that are open."""
    known, settings = book.known, book.settings
    if not settings.exchange.enabled or settings.exchange.submit != "approved":
        raise InputError(
            "No bid needs approval, unless exchange.enabled is true and exchange.submit is approved."
        )
    bids = [
        bid
        for bid in bids_to_send(book)
        if known.now < closing_time(bid, state_of(known, settings, bid))
        and market in (None, bid.market)
        and day in (None, bid.day)
    ]
    bids = [bid for bid in bids if not may_send(known, settings, bid)] or bids
    if len(bids) != 1:
        names = " and the ".join(bid.name for bid in bids)
        raise InputError(
            f"Name the market: the {names} are open." if bids else "No such bid has an open gate."
        )
    (bid,) = bids
    if revision not in (None, bid.revision):
        raise InputError(
            f"The {bid.name} is now at revision {bid.revision}, not {revision}. Look at it again."
        )
    return bid
