"""Block orders in exclusive groups, and how they clear beside the curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.bidding.energy.curves import Curves
from models.core.arrays import Bools, Floats
from models.markets.rules import Markets


@dataclass(frozen=True)
class BlockGroup:
    """The auction accepts one block or none. `sell_mw` has a row a block and a column for each quarter of the day.

    All blocks of a group buy, or all sell, and at one limit price. They are the battery's.
    """

    sell_mw: Floats
    price_eur_mwh: float

    @property
    def sells(self) -> bool:
        return bool(self.sell_mw.sum() > 0)

    @property
    def quarters(self) -> Bools:
        return np.asarray(self.sell_mw.any(axis=0))

    def clear(self, price_eur_mwh: Floats) -> Floats:
        """The block with the highest surplus, or none if all would lose."""
        surplus = self.sell_mw @ (price_eur_mwh - self.price_eur_mwh)
        return np.asarray(self.sell_mw[surplus.argmax()] * (surplus.max() >= 0))

    def nearest(self, traded_mw: Floats, likeliest_mw: Floats) -> Floats:
        """The block, or none, that best explains what was traded. NaN is not known, and ties go to the likeliest."""
        options = np.vstack((likeliest_mw, np.zeros(len(traded_mw)), self.sell_mw))
        distance_mw = np.nansum(np.abs(options - traded_mw)[:, self.quarters], axis=1)
        return np.asarray(options[distance_mw.round(6).argmin()])


def cleared_mw(
    curves: Curves, groups: Sequence[BlockGroup], price_eur_mwh: Floats, markets: Markets
) -> tuple[Floats, Floats]:
    """What the whole bid sells at these prices, and the battery's part of it."""
    sold_mw, battery_mw = curves.clear(price_eur_mwh, markets)
    blocks_mw = sum(group.clear(price_eur_mwh) for group in groups)
    return np.round(sold_mw + blocks_mw, 6), np.round(battery_mw + blocks_mw, 6)


def accepted_mw(
    curves: Curves, groups: Sequence[BlockGroup], price_eur_mwh: Floats, reported_mw: Floats, markets: Markets
) -> Floats:
    """The blocks that a result shows. The price does not tell: a block may be rejected although it is in the money."""
    beside_mw = reported_mw - curves.clear(price_eur_mwh, markets)[0]
    blocks_mw = (group.nearest(beside_mw, group.clear(price_eur_mwh)) for group in groups)
    return sum(blocks_mw, np.zeros(len(reported_mw)))
