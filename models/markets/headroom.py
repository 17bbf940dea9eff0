"""The power and energy that reserves need, and how much of them a plant could not deliver."""

from dataclasses import dataclass, replace

import numpy as np

from models.core.arrays import Floats, Values, fill
from models.core.calendar import QUARTER_H
from models.markets.reserve_products import (
    DRAINS_BATTERY,
    ENERGY_DOWN_H,
    ENERGY_UP_H,
    FILLS_BATTERY,
    FROM_GENERATION,
    POWER_DOWN,
    POWER_UP,
)
from models.plant.limits import Limits
from models.plant.park import Battery

# What the solver's tolerance and the rounding of stored plans can leave. Less is no shortfall.
_ROUNDING_MW = _ROUNDING_MWH = 2e-3
# Per MWh and hour: in one quarter it outweighs any price, so sold reserves come before any trade.
_RESERVES_FIRST_EUR = 60_000.0


@dataclass(frozen=True)
class ReserveHeadroom:
    """What must stay free in each quarter. The energies are stored MWh, at the quarter's end."""

    up_mw: Floats
    down_mw: Floats
    generation_mw: Floats
    above_floor_mwh: Floats
    below_ceiling_mwh: Floats
    activatable_mw: Floats

    @classmethod
    def of(cls, committed_mw: Floats, battery: Battery, traded_mw: Values = np.nan) -> "ReserveHeadroom":
        """Enough for every mFRR quarter to be activated.

        An activated battery does nothing else but what it has traded. So where `traded_mw` is known, a
        quarter's energy should be there at its start, less what that trade brings. Where the window
        cannot hold all of it, FCR and the quarter's own mFRR come first.
        """

        def energy_mwh(hours: Floats, mfrr_mw: Floats, bought_mw: Values) -> Floats:
            standing = hours @ committed_mw
            standing[:-1] = np.maximum(standing[:-1], standing[1:])  # a quarter's end is the next one's start
            ahead_mw = np.append(fill(np.clip(mfrr_mw - bought_mw, 0, mfrr_mw), 0)[1:], 0)
            earlier_mw = np.cumsum(mfrr_mw) - mfrr_mw
            return np.array([standing + mfrr_mw * QUARTER_H, (earlier_mw + ahead_mw) * QUARTER_H])

        up_mwh = (
            energy_mwh(ENERGY_UP_H, DRAINS_BATTERY @ committed_mw, -traded_mw) / battery.discharge_efficiency
        )
        down_mwh = (
            energy_mwh(ENERGY_DOWN_H, FILLS_BATTERY @ committed_mw, traded_mw) * battery.charge_efficiency
        )
        spare_mwh = battery.window_mwh - up_mwh[0] - down_mwh[0]
        share = (spare_mwh / np.maximum(up_mwh[1] + down_mwh[1], 1e-9)).clip(0, 1)
        return cls(
            POWER_UP @ committed_mw,
            POWER_DOWN @ committed_mw,
            FROM_GENERATION @ committed_mw,
            up_mwh[0] + share * up_mwh[1],
            down_mwh[0] + share * down_mwh[1],
            (DRAINS_BATTERY | FILLS_BATTERY) @ committed_mw,
        )

    def __getitem__(self, part: slice) -> "ReserveHeadroom":
        return ReserveHeadroom(*(values[part] for values in vars(self).values()))

    def narrow(self, limits: Limits, window_mwh: tuple[float, float]) -> Limits:
        """The limits that are left for everything else. A resting battery always keeps the power ones."""
        floor, ceiling = window_mwh
        low = np.minimum(floor + self.above_floor_mwh, ceiling)
        high = np.maximum(ceiling - self.below_ceiling_mwh, floor)
        middle = (low + high) / 2  # if both cannot be held
        low, high = np.minimum(low, middle), np.maximum(high, middle)
        export_mw = np.maximum(limits.export_mw - self.up_mw, 0)
        return replace(
            limits,
            discharge_mw=np.maximum(limits.discharge_mw - self.up_mw, 0),
            charge_mw=np.maximum(limits.charge_mw - self.down_mw, 0),
            export_mw=export_mw,
            import_mw=np.maximum(limits.import_mw - self.down_mw - self.generation_mw, -export_mw),
            soc_penalty_eur=_RESERVES_FIRST_EUR,
            activatable_mw=self.activatable_mw,
            generation_floor_mw=self.generation_mw,
            soc_low_mwh=np.clip(limits.soc_low_mwh, low, high),
            soc_high_mwh=np.clip(limits.soc_high_mwh, low, high),
        )


@dataclass(frozen=True)
class Trajectory:
    """How the plant runs, planned or measured. `soc_mwh` has the start and then each quarter's end."""

    battery_mw: Floats
    generation_mw: Floats
    soc_mwh: Floats


def missing_mw(
    committed_mw: Floats,
    trajectory: Trajectory,
    limits: Limits,
    battery: Battery,
    window_mwh: tuple[float, float],
) -> Floats:
    """How much of each product could not have been delivered, had all been called in that quarter.

    Each resource that falls short is shared out evenly among the products that need it.
    """
    export_mw, soc = trajectory.generation_mw + trajectory.battery_mw, trajectory.soc_mwh
    stored_mwh = (np.minimum(soc[:-1], soc[1:]) - window_mwh[0]) * battery.discharge_efficiency
    room_mwh = (window_mwh[1] - np.maximum(soc[:-1], soc[1:])) / battery.charge_efficiency
    powers = (
        (POWER_UP, np.minimum(limits.discharge_mw - trajectory.battery_mw, limits.export_mw - export_mw)),
        (POWER_DOWN, limits.charge_mw + trajectory.battery_mw),
        (POWER_DOWN + FROM_GENERATION, limits.import_mw + export_mw),
        (1.0 * FROM_GENERATION, trajectory.generation_mw),
    )
    energies = (
        (ENERGY_UP_H, stored_mwh),
        (ENERGY_DOWN_H, room_mwh),
        (ENERGY_UP_H + QUARTER_H * DRAINS_BATTERY, (soc[1:] - window_mwh[0]) * battery.discharge_efficiency),
        (ENERGY_DOWN_H + QUARTER_H * FILLS_BATTERY, (window_mwh[1] - soc[1:]) / battery.charge_efficiency),
    )
    short = np.zeros_like(committed_mw)
    for resources, rounding in ((powers, _ROUNDING_MW), (energies, _ROUNDING_MWH)):
        for per_mw, there in resources:
            needed = per_mw @ committed_mw
            lacking = np.where(
                needed > there + rounding, 1 - np.maximum(there, 0) / np.maximum(needed, 1e-9), 0
            )
            short = np.maximum(short, np.outer(per_mw > 0, lacking))
    return committed_mw * short
