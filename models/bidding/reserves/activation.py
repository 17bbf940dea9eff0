"""What the TSO activates on paper. Arrays have a row for each of `ENERGY_PRODUCTS`."""

from dataclasses import dataclass

import numpy as np

from models.bidding.reserves.energy_bids import within_mw
from models.core.arrays import Bools, Floats, fill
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


def paper_activation_mw(bid_mw: Floats, bid_eur_mwh: Floats, zone: Regulation, markets: Markets) -> Floats:
    """One quarter's mFRR bids are activated if the zone regulated their way and the price meets them."""
    rules = markets.mfrr_energy
    up, down = fill(np.hstack([zone.up_eur_mwh, zone.down_eur_mwh]), zone.day_ahead_eur_mwh)
    met = np.where(ENERGY_DOWN, zone.ran(-1) & (down <= bid_eur_mwh), zone.ran(1) & (up >= bid_eur_mwh))
    up_mw, down_mw = fill(rules.max_volume_share * np.hstack([zone.up_mw, zone.down_mw]), np.inf)
    return within_mw(bid_mw * met * energy_rows_of(market="mfrr-energy"), up_mw, down_mw, rules.step_mw)


@dataclass(frozen=True)
class SignalledZone:
    """The zone's own activation and capacity of each product, with a column a quarter. NaN where it is not known."""

    price_eur_mwh: Floats
    activated_mw: Floats
    procured_mw: Floats

    @property
    def activated_share(self) -> Floats:
        procured_mw = np.where(self.procured_mw > 0, self.procured_mw, np.nan)
        return fill(self.activated_mw / procured_mw, 0).clip(0, 1)


def paper_signal_mw(held_mw: Floats, bid_eur_mwh: Floats, zone: SignalledZone, markets: Markets) -> Floats:
    """The same share of what the park holds as of all that the zone has procured. Without a bid the price is NaN."""
    met = np.isnan(bid_eur_mwh) | (ENERGY_SIGN[:, None] * (zone.price_eur_mwh - bid_eur_mwh) >= 0)
    most_mw = markets.afrr_energy.max_volume_share * fill(zone.activated_mw, 0)
    return np.asarray(np.minimum(held_mw * zone.activated_share * met, most_mw).round(3))
