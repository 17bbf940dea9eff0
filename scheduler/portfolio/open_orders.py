"""The intraday orders that have left, one by one."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from models.bidding.energy.records import OrderBatch
from models.core.calendar import utc_text
from models.markets.rules import Markets
from scheduler.store.base import StoreView


class OpenOrder(NamedTuple):
    batch: OrderBatch
    quarter: int
    sell_mw: float
    uses_battery: bool
    is_answered_in_part: bool = False

    @property
    def limit_eur_mwh(self) -> float:
        return float(self.batch.orders.limit_eur_mwh[self.quarter - self.batch.orders.start])


def orders_since(known: StoreView, since: datetime, span: range, markets: Markets) -> Iterator[OpenOrder]:
    for batch in known.all(OrderBatch, utc_text(since)):
        orders = batch.orders
        for at in orders.placed.tolist() if batch.was_published else ():
            if orders.start + at in span:
                uses_battery = bool(abs(orders.battery_mw[at]) >= markets.volume_tick_mw)
                yield OpenOrder(batch, orders.start + at, float(orders.sell_mw[at]), uses_battery)
