"""The sizes and the periods in which reserve capacity is sold. Arrays have a row for each of `PRODUCTS`."""

import numpy as np

from models.core.arrays import Bools, Floats, Ints, down_to_tick, indices
from models.core.calendar import QUARTERS_PER_HOUR, on_local_clock
from models.markets.countries import country_of
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from models.markets.rules import Markets

_BLOCK_QUARTERS = np.array([[product.block_h * QUARTERS_PER_HOUR] for product in PRODUCTS])
_SMALLEST_ENERGY_BID_MW = 1


def starts_block(quarters: Ints) -> Bools:
    """Blocks follow the local clock, so one is shorter or longer when that changes. The first may be broken."""
    starts: Bools = on_local_clock(quarters) % _BLOCK_QUARTERS == 0
    starts[:, 0] = True
    return starts


def by_block(values: Floats, span: range, how: np.ufunc) -> Floats:
    """Each block's least or greatest value in all its quarters; with `np.add`, its mean."""
    firsts = np.flatnonzero(starts_block(indices(span)))
    sizes = np.diff(firsts, append=values.size)
    reduced = how.reduceat(values.ravel(), firsts)
    return np.repeat(reduced / sizes if how is np.add else reduced, sizes).reshape(values.shape)


def smallest_offer_mw(markets: Markets, zone: str) -> Floats:
    least_mw = country_of(zone).least_mw
    sizes_mw = [markets.capacity(p.market).min_mw or least_mw.get(p.priced_as, p.lot_mw) for p in PRODUCTS]
    return np.array(sizes_mw)[:, None]


def smallest_energy_bid_mw(markets: Markets, zone: str) -> Floats:
    """For each of `ENERGY_PRODUCTS`."""
    least_mw = country_of(zone).least_mw
    sizes_mw = [
        markets.energy(each.market).min_mw or least_mw.get(each.priced_as, _SMALLEST_ENERGY_BID_MW)
        for each in ENERGY_PRODUCTS
    ]
    return np.array(sizes_mw)


def in_lots(power_mw: Floats, span: range, markets: Markets, zone: str) -> Floats:
    """Rounded down to each product's blocks, steps and smallest size."""
    step_mw = np.array([[markets.capacity(each.market).step_mw or each.lot_mw] for each in PRODUCTS])
    lots_mw = down_to_tick(by_block(power_mw, span, np.minimum), step_mw)
    return np.where(lots_mw >= smallest_offer_mw(markets, zone) - 1e-9, lots_mw, 0)
