"""What the battery's energy is worth to FCR that is still to be sold, where no trade may restore the charge.

FCR needs energy both ways in every hour. So what an activation takes or may take is lost to it until the next
day-ahead trade, which can be more than a day away.
"""

from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats, fill
from models.core.calendar import QUARTER_H, QUARTERS_PER_DAY
from models.markets.reserve_products import (
    ACTIVATABLE,
    DRAINS_BATTERY,
    ENERGY_DOWN_H,
    ENERGY_FROM_BATTERY,
    ENERGY_UP_H,
    FILLS_BATTERY,
    POWER_TAKEN,
    by_energy_product,
    prequalified_mw,
    throughput_mwh,
)
from models.markets.rules import Markets
from models.planning.inputs import PlanningInputs
from models.plant.limits import BatteryState
from models.plant.park import Park

_FCR = ~ACTIVATABLE
_POWER = POWER_TAKEN[_FCR, None]


@dataclass(frozen=True)
class UnsoldFcr:
    """`price_eur_mw_h` has an entry for each of `PRODUCTS`."""

    park: Park
    markets: Markets
    battery: BatteryState
    price_eur_mw_h: Floats

    @property
    def _net_eur_mw_h(self) -> Floats:
        net = self.price_eur_mw_h - throughput_mwh(self.markets) * self.battery.wear_eur_mwh
        return np.asarray(net.clip(0) * (prequalified_mw(self.markets, self.park.zone) > 0))[_FCR, None]

    def _income_eur_h(self, above_mwh: Floats, below_mwh: Floats) -> Floats:
        """Of the best product, with this much energy above the floor and room below the ceiling."""
        battery = self.park.battery
        needs = (
            (above_mwh * battery.discharge_efficiency, ENERGY_UP_H),
            (below_mwh / battery.charge_efficiency, ENERGY_DOWN_H),
        )
        most_mw = np.minimum(
            prequalified_mw(self.markets, self.park.zone)[_FCR, None], battery.power_mw / _POWER
        )
        for there_mwh, hours in needs:
            needed_h = hours[_FCR, None]
            most_mw = np.where(
                needed_h, np.minimum(most_mw, there_mwh.clip(0) / np.maximum(needed_h, 1e-9)), most_mw
            )
        return np.asarray((most_mw * self._net_eur_mw_h).max(axis=0))

    def _lost_eur(self, soc_mwh: Floats, moved_mwh: float) -> float:
        """In quarters that were to have this charge, and in the one whose power then brings it back."""
        floor_mwh, ceiling_mwh = self.battery.window_mwh(self.park)
        before, after = (
            self._income_eur_h(each - floor_mwh, ceiling_mwh - each)
            for each in (soc_mwh, soc_mwh + moved_mwh)
        )
        refill_eur = abs(moved_mwh) * (self._net_eur_mw_h / _POWER).max()
        return float(max((before - after).sum() * QUARTER_H, 0) + refill_eur)

    def given_up_eur_mwh(self, bid_mw: Floats, soc_mwh: Floats) -> Floats:
        """By the activation of each energy bid, with a row for each of `ENERGY_PRODUCTS`."""
        battery, cost = self.park.battery, np.zeros_like(bid_mw)
        stored = by_energy_product(-1 / battery.discharge_efficiency, battery.charge_efficiency, 0)
        for row, at in np.argwhere(bid_mw * ENERGY_FROM_BATTERY[:, None]):
            energy_mwh = bid_mw[row, at] * QUARTER_H
            cost[row, at] = self._lost_eur(soc_mwh, stored[row] * energy_mwh) / energy_mwh
        return cost

    @property
    def window_eur_mwh_h(self) -> float:
        """What the best product earns with a MWh of the operating window, on average."""
        floor_mwh, ceiling_mwh = self.battery.window_mwh(self.park)
        window_mwh = ceiling_mwh - floor_mwh
        above_mwh = np.linspace(0, window_mwh, 5)
        return float(self._income_eur_h(above_mwh, window_mwh - above_mwh).max() / max(window_mwh, 1e-9))


def held_overnight_eur_mw_h(inputs: PlanningInputs, price_eur_mw_h: Floats) -> Floats:
    """For each product. Energy held for activations is still held when the next day's FCR is sold."""
    held_mwh = (DRAINS_BATTERY | FILLS_BATTERY)[:, None] * 1.0
    if inputs.markets.endurance_quarters:
        return np.zeros_like(held_mwh)
    fcr = UnsoldFcr(inputs.park, inputs.markets, inputs.battery, fill(price_eur_mw_h, 0).mean(axis=1))
    return np.asarray(held_mwh * fcr.window_eur_mwh_h * QUARTERS_PER_DAY * QUARTER_H)
