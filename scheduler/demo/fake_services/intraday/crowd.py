"""The order book of one contract, and the invented traders who fill it.

No Nordic order book is public. The numbers come from what is: trading statistics, and studies of Germany.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from random import Random
from typing import NamedTuple

SIDES = {"BUY": 1, "SELL": -1}
STEP_KW = 100
# The last hour's mean price lies a median 3 to 8 EUR/MWh from the mean of all trades. A random walk of this size
# over the last four hours gives 5.5. Per root hour.
_LATE_DRIFT_EUR, _EARLY_DRIFT_EUR, _LATE_H = 9.4, 2.0, 4
# Guesses: how many orders stand on each side, and for how many minutes before their owners renew them.
_RANKS, _LATE_LIFE_MIN, _EARLY_LIFE_MIN = 5, 3, 20
_SHARED_DRIFT = 0.9


class Liquidity(NamedTuple):
    """`widening` multiplies the spread and the steps between orders. `deserted` contracts have no orders at all.

    Each MW that is taken moves the price for good, by `impact_eur_mw`.
    """

    order_mw: float
    widening: float
    deserted: float
    impact_eur_mw: float


# At night SE3 trades a median 148 MW and NO2 39, and a quarter of Norway's hours see no trade.
LIQUID = Liquidity(order_mw=5, widening=1, deserted=0, impact_eur_mw=0.05)
THIN = Liquidity(order_mw=1.3, widening=3, deserted=0.25, impact_eur_mw=0.2)
EMPTY = Liquidity(order_mw=0, widening=1, deserted=1, impact_eur_mw=0)


def spread_eur(hours_to_gate: float) -> float:
    """It falls in an L shape as delivery nears, and averages 3 EUR/MWh over a contract's 32 hours."""
    return 2 + 4 * (hours_to_gate / 32) ** 3


@dataclass(slots=True)
class Resting:
    id: str
    side: str
    cents: int
    kw: int
    ownership: str = "OTHER"


@dataclass
class OrderBook:
    """`changed` has the orders that have changed since they were last published. One that is gone has 0 kW."""

    orders: dict[str, Resting] = field(default_factory=dict)
    changed: dict[str, Resting] = field(default_factory=dict)
    bought_kw: int = 0

    def add(self, order: Resting) -> None:
        self.orders[order.id] = self.changed[order.id] = order

    def remove(self, order_id: str) -> None:
        if order := self.orders.pop(order_id, None):
            order.kw = 0
            self.changed[order_id] = order

    def within(self, side: str, cents: int) -> list[Resting]:
        """What an order would meet, by price and then by age."""
        sign = SIDES[side]
        met = (
            each for each in self.orders.values() if each.side != side and sign * (cents - each.cents) >= 0
        )
        return sorted(met, key=lambda each: sign * each.cents)

    def match(self, side: str, cents: int, kw: int) -> list[tuple[Resting, int]]:
        fills = []
        for order in self.within(side, cents):
            if taken_kw := min(kw, order.kw):
                kw, order.kw = kw - taken_kw, order.kw - taken_kw
                self.changed[order.id] = order
                fills.append((order, taken_kw))
                if not order.kw:
                    self.remove(order.id)
        return fills


class Crowd:
    """Quotes around a price that wanders. Its draws do not depend on what is taken, so two policies can be compared."""

    def __init__(self, name: str, book: OrderBook, price_eur: float, liquidity: Liquidity) -> None:
        self._book, self._liquidity, self._random = book, liquidity, Random(name)
        self._ids = (f"{name}-{number}" for number in count())
        self._price_eur = price_eur
        self._standing: dict[tuple[str, int], str] = {}
        self._is_absent = self._random.random() < liquidity.deserted

    @property
    def price_eur(self) -> float:
        return self._price_eur + self._liquidity.impact_eur_mw * self._book.bought_kw / 1000

    def trade(self, minutes: float, hours_to_gate: float, news: float) -> Iterator[tuple[Resting, int]]:
        """Lets time pass, and gives the orders that were hit. `news` is a normal draw that all contracts share."""
        random, is_late = self._random, hours_to_gate < _LATE_H
        shock = _SHARED_DRIFT**0.5 * news + (1 - _SHARED_DRIFT) ** 0.5 * random.gauss()
        self._price_eur += shock * (_LATE_DRIFT_EUR if is_late else _EARLY_DRIFT_EUR) * (minutes / 60) ** 0.5
        renewed = 1 - math.exp(-minutes / (_LATE_LIFE_MIN if is_late else _EARLY_LIFE_MIN))
        for slot in () if self._is_absent else ((side, rank) for rank in range(_RANKS) for side in SIDES):
            if random.random() < renewed or slot not in self._standing:
                self._book.remove(self._standing.get(slot, ""))
                order = self._quote(*slot, hours_to_gate)
                self._standing[slot] = order.id
                fills = self._book.match(order.side, order.cents, order.kw)
                yield from fills
                order.kw -= sum(kw for _, kw in fills)
                if order.kw:
                    self._book.add(order)

    def _quote(self, side: str, rank: int, hours_to_gate: float) -> Resting:
        liquidity, random = self._liquidity, self._random
        away_eur = liquidity.widening * (spread_eur(hours_to_gate) / 2 + rank * random.uniform(1, 2))
        kw = STEP_KW * math.ceil(random.expovariate(1) * liquidity.order_mw * 1000 / STEP_KW + 1e-9)
        return Resting(next(self._ids), side, round(100 * (self.price_eur - SIDES[side] * away_eur)), kw)
