"""What the capacity auctions award on paper. Arrays have a row for each of `PRODUCTS`."""

from dataclasses import dataclass

import numpy as np

from models.bidding.reserves.records import Steps
from models.core.arrays import Floats, fill
from models.markets.lots import by_block, in_lots
from models.markets.price_impact import impact_per_mw, lowered
from models.markets.reserve_products import FROM_BATTERY, PRODUCTS, rows_of
from models.markets.rules import Markets


@dataclass(frozen=True)
class CapacityResults:
    """The auctions' own. NaN where they are not known."""

    price_eur_mw_h: Floats
    procured_mw: Floats

    def share_mw(self, markets: Markets) -> Floats:
        """The most that the park is awarded on paper."""
        shares = np.array([[markets.capacity(product.market).max_volume_share] for product in PRODUCTS])
        return fill(shares * self.procured_mw, np.inf)


def paper_awards_mw(
    steps: Steps, span: range, real: CapacityResults, awarded_mw: Floats, markets: Markets, zone: str
) -> Floats:
    """Steps are taken from the cheapest, while the price that they lower meets them, up to the park's share.

    Where the share binds, generation goes first, since the battery's power has other uses.
    """
    price, share_mw = by_block(real.price_eur_mw_h, span, np.add), real.share_mw(markets)
    taken_mw = np.zeros_like(awarded_mw)
    for name in dict.fromkeys(each.priced_as for each in PRODUCTS):
        rows = sorted(np.flatnonzero(rows_of(priced_as=name)), key=FROM_BATTERY.__getitem__)
        before_mw, per_mw = (
            awarded_mw[rows].sum(axis=0),
            impact_per_mw(markets, zone, PRODUCTS[rows[0]].market),
        )
        room_mw = np.maximum(share_mw[rows[0]] - before_mw, 0)
        power_mw, asked = (each[:, rows].swapaxes(0, 1) for each in (steps.power_mw, steps.price_eur_mw_h))
        sold_mw = before_mw + np.minimum(_up_to_each_mw(power_mw, asked), room_mw)
        met_mw = (power_mw * (asked <= lowered(price[rows[0]], per_mw, sold_mw) + 1e-9)).sum(axis=1)
        for row, mw in zip(rows, met_mw, strict=True):
            taken_mw[row] = np.minimum(mw, room_mw)
            room_mw = room_mw - taken_mw[row]
    return in_lots(taken_mw, span, markets, zone)


def _up_to_each_mw(power_mw: Floats, asked_eur_mw_h: Floats) -> Floats:
    """Each step's volume, with that of all that come before it in the merit order. The last axis is the quarter."""
    flat_mw, asked = (each.reshape(-1, each.shape[-1]) for each in (power_mw, asked_eur_mw_h))
    order, total_mw = np.argsort(asked, axis=0, kind="stable"), np.zeros_like(flat_mw)
    np.put_along_axis(total_mw, order, np.take_along_axis(flat_mw, order, 0).cumsum(axis=0), 0)
    return total_mw.reshape(power_mw.shape)
