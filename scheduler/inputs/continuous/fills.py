"""Turns the exchange's private trades into Medvind's. Nothing else counts as a fill."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from connectors.exchange.continuous.rows import Leg, PrivateTrade
from models.core.calendar import local_text, start_of
from models.markets.catalogue import INTRADAY
from models.trading.child_orders import ChildOrder
from models.trading.trades import Source, Trade
from scheduler.store.base import StoreView
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import printable

# In place of an order's id. It fits none of Medvind's, so a person must confirm the trade.
_FOREIGN = "from outside Medvind"


class Fills:
    """The `trades` that are news, and the `incidents` that come with them.

    A trade of the portfolio that Medvind did not order counts if it was made `since` the link has been in use.
    Earlier ones were for a person to report. Until the park's area is known, such rows are `undecided`.
    """

    def __init__(self, known: StoreView, portfolio_id: str, area_id: int | None, since: datetime) -> None:
        self._known, self._portfolio_id, self._area_id, self._since = known, portfolio_id, area_id, since
        self.trades: dict[str, Trade] = {}
        self.incidents: list[Incident] = []
        self.undecided: list[PrivateTrade] = []

    def take(self, rows: Iterable[PrivateTrade]) -> None:
        for row in rows:
            for leg in row.legs:
                for trade in self._trades_of(row, leg):
                    self._add(trade, row)

    def _trades_of(self, row: PrivateTrade, leg: Leg) -> Iterator[Trade]:
        child = self._known.get(ChildOrder, ChildOrder.key_of(leg.span.start, leg.client_order_id))
        is_here = not self._area_id or leg.delivery_area_id in (None, self._area_id)
        is_recent = not row.trade_time or row.trade_time >= self._since
        if not (child or (leg.portfolio_id == self._portfolio_id and is_here and is_recent)):
            return
        if not (child or self._area_id):
            self.undecided.append(row)
            return
        if not (leg.side and leg.span) or leg.quantity is None or leg.unit_price is None:
            self._note(
                f"The exchange's trade {row.trade_id} lacks its terms, and is not booked. Report it by hand."
            )
            return
        sell_mw = 0.0 if row.state == "CANCELLED" else leg.quantity / (1000 if leg.side == "SELL" else -1000)
        terms = printable(f"{row.trade_id}/{leg.side}"), sell_mw, leg.unit_price / 100, 0.0, self._known.now
        for quarter in leg.span:
            order_id = child.order_id if child else _FOREIGN
            yield Trade(
                INTRADAY, quarter, *terms, order_id, source=Source.CONTINUOUS, revision=row.revision_no
            )

    def _add(self, trade: Trade, row: PrivateTrade) -> None:
        """Of one revision, the cancellation is the last word."""
        held = self.trades.get(trade.key) or self._known.get(Trade, trade.key)
        if held and (trade.revision, not trade.sell_mw) <= (held.revision, not held.sell_mw):
            return
        self.trades[trade.key] = trade
        which = f"{row.trade_id} for {local_text(start_of(trade.quarter))}"
        if held and held.sell_mw and not trade.sell_mw:
            self._note(f"The exchange has cancelled the trade {which}. It is reversed.", is_serious=False)
        if row.company_trade and not held:
            self._note(f"The trade {which} was with your own company. Tell whoever sees to compliance.")

    def _note(self, text: str, *, is_serious: bool = True) -> None:
        self.incidents.append(Incident(self._known.now, ProblemKind.MISMATCH, printable(text), is_serious))
