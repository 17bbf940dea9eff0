"""The versions of a reserve bid. They share its id, and each that the TSO takes replaces the one before."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from models.bidding.reserves.records import EnergyBids, energy_bid_id
from models.core.arrays import Bools, Floats
from models.core.calendar import utc_text
from models.markets.catalogue import DAY_AHEAD
from models.markets.reserve_products import ENERGY_PRODUCTS
from models.trading.documents import BidDocument
from models.trading.orders import Order, Submission
from models.trading.states import NEVER_PLACED, UNCONFIRMED, State
from scheduler.portfolio.positions import BID, BID_PRICE
from scheduler.store.base import LAST_KEY, StoreView
from scheduler.trading.book import Book

# All versions of an energy bid are written within this time of each other, and of its quarter.
UPDATED_WITHIN = timedelta(hours=3)


def hour_key(moment: datetime) -> str:
    """How the keys of an hour start. The store remembers a read only for the same keys."""
    return utc_text(moment)[: len("2026-03-11T10")]


def energy_runs_between(known: StoreView, first: datetime, last: datetime) -> list[EnergyBids]:
    """With every other version of their bids."""
    return known.all(EnergyBids, hour_key(first - UPDATED_WITHIN), hour_key(last + UPDATED_WITHIN) + LAST_KEY)


def versions_of(book: Book, submissions: Sequence[Submission], bid_id: str) -> Iterator[Order]:
    """Newest first."""
    return (bid for each in reversed(submissions) for bid in book.as_heard(each) if bid.id == bid_id)


def may_stand(newest_first: Iterable[Order]) -> list[Order]:
    """Those that the TSO may hold: the last that is confirmed or was left to a person, and any since."""
    found = []
    for version in (each for each in newest_first if each.state not in NEVER_PLACED):
        found.append(version._replace(sell_mw=0) if version.state is State.CANCELLED else version)
        if version.state not in UNCONFIRMED:
            break
    return found


def confirmed_mw(standing: list[Order]) -> float:
    """Of the versions that `may_stand`."""
    return abs(standing[-1].sell_mw) if standing and standing[-1].state not in UNCONFIRMED else 0.0


class Asked(NamedTuple):
    """Each has a row for each of `ENERGY_PRODUCTS`. The first two are of the last version that may yet count."""

    power_mw: Floats
    price_eur_mwh: Floats
    confirmed_mw: Floats
    was_faulted: Bools


def last_asked(book: Book, span: range) -> Asked:
    """What the next changes start from. Only real bids can differ from the position's series."""
    known, park = book.known, book.settings.park
    power_mw, price = (known.series_or_zero(names, span).copy() for names in (BID, BID_PRICE))
    asked = Asked(power_mw, price, power_mw.copy(), np.zeros(power_mw.shape, dtype=bool))
    if not book.expects_reports(DAY_AHEAD) or not (runs := energy_runs_between(known, known.now, known.now)):
        return asked
    documents = known.all(BidDocument, hour_key(known.now - UPDATED_WITHIN))
    faulted = {bid_id for each in documents for bid_id in each.faults}
    runs = [run for run in runs if run.start < span.stop and run.span.stop > span.start]
    for cell in np.ndindex(power_mw.shape):
        bid_id = energy_bid_id(park, span[cell[1]], ENERGY_PRODUCTS[cell[0]].name)
        asked.was_faulted[cell] = bid_id in faulted
        if standing := may_stand(versions_of(book, runs, bid_id)):
            power_mw[cell], price[cell] = abs(standing[0].sell_mw), standing[0].limit_eur
            asked.confirmed_mw[cell] = confirmed_mw(standing)
    return asked
