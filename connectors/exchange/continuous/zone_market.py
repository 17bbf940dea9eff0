"""One zone's contracts, order books and public trades, as the exchange's messages leave them."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pydantic import TypeAdapter

from connectors.exchange.continuous.rows import (
    Area,
    BookOrder,
    Contract,
    LocalView,
    PublicTrade,
    read_rows,
)
from models.core.calendar import QUARTERS_PER_HOUR, quarter_of
from models.trading.execution import Depth, Offer

_AREAS, _CONTRACTS = TypeAdapter(list[Area]), TypeAdapter(list[Contract])
_VIEWS, _TICKER = TypeAdapter(list[LocalView]), TypeAdapter(list[PublicTrade])
# The coupled market's contract is preferred to a local one for the same quarter.
_COUPLED = "NX_"


class Listing(NamedTuple):
    """A contract in the park's area."""

    id: str
    span: range
    is_open_quarter: bool
    closes_at: datetime | None


@dataclass
class _Book:
    """`trades` has the kW and cents of each public trade, by its id."""

    bids: dict[str, Offer] = field(default_factory=dict)
    asks: dict[str, Offer] = field(default_factory=dict)
    trades: dict[str, tuple[int, int]] = field(default_factory=dict)
    is_orphan: bool = False


class ZoneMarket:
    """The socket's thread gives it messages, while another reads. A book may come before its contract."""

    def __init__(self, zone: str, eic_code: str) -> None:
        self._codes = zone, eic_code
        self.area_id: int | None = None
        self._listings: dict[str, Listing] = {}
        self._books: dict[str, _Book] = {}
        self._lock = threading.Lock()

    def take_areas(self, body: bytes, _is_snapshot: bool) -> None:
        for area in read_rows(body, _AREAS):
            if area.area_code in self._codes or area.eic_code in self._codes:
                self.area_id = area.delivery_area_id

    def take_contracts(self, body: bytes, is_snapshot: bool) -> None:
        rows = read_rows(body, _CONTRACTS)
        with self._lock:
            if is_snapshot:  # one that it lacks has closed, and its trades are still to be counted
                self._listings = {
                    key: each._replace(is_open_quarter=False) for key, each in self._listings.items()
                }
            for row in (each for each in rows if 0 < len(each.span) <= QUARTERS_PER_HOUR):
                for here in (each for each in row.dlvry_area_state if each.dlvry_area_id == self.area_id):
                    is_open = here.state == "ACTI" and not row.deleted
                    is_quarter = row.product_type == "P15MIN" and len(row.span) == 1
                    listing = Listing(row.contract_id, row.span, is_open and is_quarter, here.closed_at)
                    self._listings[row.contract_id] = listing

    def take_books(self, body: bytes, is_snapshot: bool) -> None:
        rows = read_rows(body, _VIEWS)
        with self._lock:
            for book in self._books.values() if is_snapshot else ():
                book.bids, book.asks = {}, {}
            for row in rows:
                book = self._book(row.contract_id)
                _update(book.bids, row.buy_orders)
                _update(book.asks, row.sell_orders)

    def take_ticker(self, body: bytes, _is_snapshot: bool) -> None:
        """A trade within the zone has two legs here, and counts once."""
        rows = read_rows(body, _TICKER)
        with self._lock:
            for trade in rows:
                for leg in (each for each in trade.legs if each.delivery_area_id == self.area_id):
                    kw = leg.quantity * (trade.state != "CANCELLED")
                    self._book(leg.contract_id).trades[trade.trade_id] = kw, leg.unit_price

    def _book(self, contract_id: str) -> _Book:
        return self._books.get(contract_id) or self._books.setdefault(contract_id, _Book())

    def open_contracts(self, now: datetime) -> dict[int, Listing]:
        """By quarter."""
        with self._lock:
            found = [each for each in self._listings.values() if each.is_open_quarter]
        found = [each for each in found if not each.closes_at or now < each.closes_at]
        return {
            each.span.start: each for each in sorted(found, key=lambda each: each.id.startswith(_COUPLED))
        }

    def depth(self, contract_id: str) -> Depth:
        with self._lock:
            book = self._books.get(contract_id, _Book())
            return Depth(sorted(book.bids.values(), reverse=True), sorted(book.asks.values()))

    def traded(self, quarter: int) -> tuple[float, float]:
        """The MW of the trades that were seen for a quarter, in contracts of up to an hour, and their mean price."""
        with self._lock:
            books = (self._books.get(key) for key, each in self._listings.items() if quarter in each.span)
            trades = [trade for book in books if book for trade in book.trades.values()]
        kw = sum(kw for kw, _ in trades)
        return kw / 1000, sum(kw * cents for kw, cents in trades) / kw / 100 if kw else float("nan")

    def forget_the_past(self, now: datetime) -> None:
        """Call it once a quarter. A book that has no contract twice in a row is of one that is not followed."""
        oldest = quarter_of(now) - QUARTERS_PER_HOUR
        with self._lock:
            self._listings = {key: each for key, each in self._listings.items() if each.span.stop > oldest}
            self._books = {
                key: b for key, b in self._books.items() if key in self._listings or not b.is_orphan
            }
            for key, book in self._books.items():
                book.is_orphan = key not in self._listings


def _update(offers: dict[str, Offer], orders: Iterable[BookOrder]) -> None:
    for order in orders:
        if order.deleted or not order.qty or order.price is None:
            offers.pop(order.order_id, None)
        else:
            offers[order.order_id] = Offer(order.price / 100, order.qty / 1000, order.ownership != "OTHER")
