"""How an order is worked against the book of continuous trading.

It takes at once what is offered at the expected price or better. From there the price that it accepts moves in a
straight line to its limit, which it reaches near the gate. It only ever takes, so nothing rests in the market.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

STEP_MW = 0.1
# The limit is reached this long before the gate, so that there are some tries at it.
_LAST_TRIES = timedelta(minutes=1)
# Sold reserves wait for a restoring order, so it concedes all within this time.
RESTORING_PATIENCE = timedelta(minutes=2)
_ROUNDING = 1e-6


class Offer(NamedTuple):
    """An order in the book. It `is_own` if it is of the park's company."""

    price_eur: float
    mw: float
    is_own: bool = False


class Depth(NamedTuple):
    """One contract's book, with the best offer first on each side."""

    bids: list[Offer]
    asks: list[Offer]

    def met_by(self, sell_mw: float) -> list[Offer]:
        """The offers that an order can reach without crossing one of its own company's."""
        side, offers = (1, self.bids) if sell_mw > 0 else (-1, self.asks)
        own = next((each for each in offers if each.is_own), None)
        return [each for each in offers if not own or side * (each.price_eur - own.price_eur) > 0]


class Goal(NamedTuple):
    """What is left of an order that was made at `start`. A purchase is negative."""

    sell_mw: float
    expected_eur: float
    limit_eur: float
    start: datetime
    gate: datetime
    is_restoring: bool = False

    def accepted_eur(self, now: datetime) -> float:
        """The worst price that it takes now."""
        patience = self.gate - _LAST_TRIES - self.start
        if self.is_restoring:
            patience = min(patience, RESTORING_PATIENCE)
        room_eur = self.limit_eur - self.expected_eur
        if now - self.start >= patience or room_eur * self.sell_mw >= 0:
            return self.limit_eur
        return self.expected_eur + room_eur * max((now - self.start) / patience, 0)


class Take(NamedTuple):
    sell_mw: float
    price_eur: float


def take(sell_mw: float, accepted_eur: float, depth: Depth) -> Take | None:
    """The order to send. It asks for no more than is shown, and at no worse a price than that needs."""
    side, shown_mw, price_eur = (1 if sell_mw > 0 else -1), 0.0, accepted_eur
    for offer in depth.met_by(sell_mw):
        if side * (offer.price_eur - accepted_eur) < -_ROUNDING or shown_mw >= abs(sell_mw) - _ROUNDING:
            break
        shown_mw, price_eur = shown_mw + offer.mw, offer.price_eur
    steps = int(min(shown_mw, abs(sell_mw)) / STEP_MW + _ROUNDING)
    return Take(round(side * steps * STEP_MW, 1), price_eur) if steps else None
