"""What the TSO activates on paper. Arrays have a row for each of `ENERGY_PRODUCTS`."""

from dataclasses import dataclass

import numpy as np

from models.bidding.reserves.energy_bids import within_mw
from models.core.arrays import Bools, Floats, fill
from models.markets.catalogue import ORDERED_MARKET
from models.markets.price_impact import activation_paid_eur_mwh
from models.markets.reserve_products import ENERGY_DOWN, ENERGY_SIGN, energy_rows_of
from models.markets.rules import Markets


@dataclass(frozen=True)
class Regulation:
    """The zone's balancing, with a value a quarter. NaN where it is not known."""

    day_ahead_eur_mwh: Floats
    up_eur_mwh: Floats
    down_eur_mwh: Floats
    up_mw: Floats
    down_mw: Floats
    direction: Floats

    def ran(self, side: int) -> Bools:
        """By the activated volume, or else the dominating direction, or else the price."""
        volume_mw, price = (self.up_mw, self.up_eur_mwh) if side > 0 else (self.down_mw, self.down_eur_mwh)
        return fill(volume_mw, fill(self.direction, price - self.day_ahead_eur_mwh) * side) > 0


def paper_activation_mw(
    bid_mw: Floats, bid_eur_mwh: Floats, real: Regulation, markets: Markets, zone: str
) -> Floats:
    """One quarter's mFRR bids are activated if the zone regulated their way, and the lowered price meets them."""
    rules = markets.mfrr_energy
    up_mw, down_mw = rules.max_volume_share * fill(
        np.hstack([real.up_mw, real.down_mw]), rules.usual_volume_mw
    )
    up, down = fill(np.hstack([real.up_eur_mwh, real.down_eur_mwh]), real.day_ahead_eur_mwh)
    published = np.where(ENERGY_DOWN, down, up)[:, None]
    open_mw = (
        bid_mw * np.where(ENERGY_DOWN, real.ran(-1), real.ran(1)) * energy_rows_of(market=ORDERED_MARKET)
    )
    asked, taken_mw = ENERGY_SIGN * bid_eur_mwh, np.zeros_like(bid_mw)
    for row in sorted(np.flatnonzero(open_mw), key=asked.__getitem__):
        with_it_mw = taken_mw.copy()
        with_it_mw[row] = open_mw[row]
        sold_mw = within_mw(with_it_mw, up_mw, down_mw, rules.step_mw)[:, None]
        paid = activation_paid_eur_mwh(published, real.day_ahead_eur_mwh, sold_mw, markets, zone)
        if ENERGY_SIGN[row] * paid[row, 0] >= asked[row]:
            taken_mw = with_it_mw
    return within_mw(taken_mw, up_mw, down_mw, rules.step_mw)


@dataclass(frozen=True)
class SignalledZone:
    """The zone's own activation and capacity of each product, with a column a quarter. NaN where it is not known."""

    price_eur_mwh: Floats
    activated_mw: Floats
    procured_mw: Floats
    day_ahead_eur_mwh: Floats

    @property
    def activated_share(self) -> Floats:
        procured_mw = np.where(self.procured_mw > 0, self.procured_mw, np.nan)
        return fill(self.activated_mw / procured_mw, 0).clip(0, 1)


def paper_signal_mw(
    held_mw: Floats, bid_eur_mwh: Floats, real: SignalledZone, markets: Markets, zone: str
) -> Floats:
    """The same share of what the park holds as of all that the zone has procured. Without a bid the price is NaN."""
    most_mw = markets.afrr_energy.max_volume_share * fill(real.activated_mw, 0)
    called_mw = np.minimum(held_mw * real.activated_share, most_mw).round(3)
    paid = activation_paid_eur_mwh(real.price_eur_mwh, real.day_ahead_eur_mwh, called_mw, markets, zone)
    return np.asarray(
        called_mw * (np.isnan(bid_eur_mwh) | (ENERGY_SIGN[:, None] * (paid - bid_eur_mwh) >= 0))
    )
