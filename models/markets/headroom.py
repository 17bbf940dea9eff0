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
    LATE_QUARTERS,
    POWER_DOWN,
    POWER_UP,
)
from models.plant.limits import Limits
from models.plant.park import Battery

# What the solver's tolerance and the rounding of stored plans can leave. Less is no shortfall.
_ROUNDING_MW = _ROUNDING_MWH = 2e-3
# Per MWh and hour: in one quarter it outweighs any price, so sold reserves come before any trade.
_RESERVES_FIRST_EUR = 60_000.0
_BUFFER_SHARE = 0.02
_LATENESSES = [int(late) for late in np.unique(LATE_QUARTERS)]
# These tables have a row for up-regulation and one for down, and a column for each of `PRODUCTS`.
_STANDING_H = np.array([ENERGY_UP_H, ENERGY_DOWN_H])
_CALLED = np.array([DRAINS_BATTERY, FILLS_BATTERY], dtype=np.float64)
_CALLED_BY_LATENESS = np.array([_CALLED * (late == LATE_QUARTERS) for late in _LATENESSES])
_AGAINST = np.array([[-1.0], [1.0]])


def _delayed(by_lateness: Floats, quarters: int | None) -> Floats:
    """The sum over the first axis, that much later, and later still for signalled products. With None, zeros."""
    total = np.zeros(by_lateness.shape[1:])
    if quarters is not None:
        for late, rows in zip(_LATENESSES, by_lateness, strict=True):
            later = total[:, quarters + late :]
            later += rows[:, : later.shape[1]]
    return total


def _energies_mwh(
    committed_mw: Floats, battery: Battery, traded_mw: Values, endurance: int | None
) -> tuple[Floats, Floats]:
    """What FCR and each quarter's own activation take, and what the activations around it add. Rows are up and down.

    As far as an activation only cancels a trade against it, it has that trade's losses.
    """
    into, out_of = battery.charge_efficiency, 1 / battery.discharge_efficiency
    rate = np.array([[out_of], [into]])
    offset_rate, against_mw = rate[::-1], _AGAINST * traded_mw
    standing_mwh = np.array([hours @ committed_mw for hours in rate * _STANDING_H])
    # A quarter's end is the next one's start.
    standing_mwh[:, :-1] = np.maximum(standing_mwh[:, :-1], standing_mwh[:, 1:])
    called_mw = _CALLED @ committed_mw
    # A restoring trade may yet be made in any quarter whose trades are not known.
    unknown_mw = called_mw * ((offset_rate > rate) & bool(endurance))
    offset_mw = fill(np.minimum(np.maximum(against_mw, 0), called_mw), unknown_mw)
    stored_mw = rate * (called_mw - offset_mw) + offset_rate * offset_mw
    ahead_mw = np.zeros(called_mw.shape)
    ahead_mw[:, :-1] = rate * np.minimum(np.fmax(called_mw - against_mw, 0), called_mw)[:, 1:]
    shares = _CALLED_BY_LATENESS @ committed_mw / np.maximum(called_mw, 1e-9)
    so_far_mw, each_so_far_mw = stored_mw.cumsum(axis=-1), (shares * stored_mw).cumsum(axis=-1)
    beside_own_mw = np.maximum(
        -_delayed(each_so_far_mw, endurance), ahead_mw - _delayed(each_so_far_mw, _lag(endurance))
    )
    return standing_mwh + stored_mw * QUARTER_H, (so_far_mw - stored_mw + beside_own_mw) * QUARTER_H


def _lag(endurance: int | None) -> int | None:
    return endurance - 1 if endurance else None


@dataclass(frozen=True)
class ReserveHeadroom:
    """What must stay free in each quarter. The energies are stored MWh, at the quarter's end.

    The restoring power is for the trades that make up for earlier quarters' activations.
    """

    up_mw: Floats
    down_mw: Floats
    generation_mw: Floats
    above_floor_mwh: Floats
    below_ceiling_mwh: Floats
    activatable_mw: Floats
    restoring_in_mw: Floats
    restoring_out_mw: Floats

    @classmethod
    def of(
        cls, committed_mw: Floats, battery: Battery, traded_mw: Values = np.nan, endurance: int | None = None
    ) -> "ReserveHeadroom":
        """Enough for `endurance` quarters of activation in a row, or else for all of them.

        An activated battery does nothing else but what it has traded. So where `traded_mw` is known, a
        quarter's energy should be there at its start, less what that trade brings. Where the window
        cannot hold all of it, FCR and the quarter's own activation come first.
        """
        first_mwh, further_mwh = _energies_mwh(committed_mw, battery, traded_mw, endurance)
        spare_mwh = battery.window_mwh - first_mwh[0] - first_mwh[1]
        share = (spare_mwh / np.maximum(further_mwh[0] + further_mwh[1], 1e-9)).clip(0, 1)
        above_floor_mwh, below_ceiling_mwh = first_mwh + share * further_mwh
        bought_mw, sold_mw = _delayed(_CALLED_BY_LATENESS @ committed_mw, _lag(endurance))
        # What a further activation does not cancel goes through the cells, and must make up for the losses too.
        losses = 1 / battery.discharge_efficiency / battery.charge_efficiency - 1
        bought_mw += losses * np.maximum(bought_mw - DRAINS_BATTERY @ committed_mw, 0)
        return cls(
            POWER_UP @ committed_mw,
            POWER_DOWN @ committed_mw,
            FROM_GENERATION @ committed_mw,
            above_floor_mwh,
            below_ceiling_mwh,
            (DRAINS_BATTERY | FILLS_BATTERY) @ committed_mw,
            bought_mw,
            sold_mw,
        )

    def released(self, quarters: int) -> "ReserveHeadroom":
        """Without restoring power in the first quarters: what they had to make up for is known by now."""
        kept = np.arange(len(self.up_mw)) >= quarters
        return replace(
            self, restoring_in_mw=self.restoring_in_mw * kept, restoring_out_mw=self.restoring_out_mw * kept
        )

    def with_buffer(self, window_mwh: float) -> "ReserveHeadroom":
        """Orders come in lots and meters drift, so a charge that is kept at its margin would often fall short."""
        spare_mwh = window_mwh - self.above_floor_mwh - self.below_ceiling_mwh
        buffer_mwh = (spare_mwh / 4).clip(0, _BUFFER_SHARE * window_mwh)
        return replace(
            self,
            above_floor_mwh=self.above_floor_mwh + buffer_mwh * (self.above_floor_mwh > 0),
            below_ceiling_mwh=self.below_ceiling_mwh + buffer_mwh * (self.below_ceiling_mwh > 0),
        )

    def __add__(self, other: "ReserveHeadroom") -> "ReserveHeadroom":
        return ReserveHeadroom(*map(np.add, vars(self).values(), vars(other).values()))

    def __getitem__(self, part: slice) -> "ReserveHeadroom":
        return ReserveHeadroom(*(values[part] for values in vars(self).values()))

    def margins_mwh(self, limits: Limits, window_mwh: tuple[float, float]) -> tuple[Floats, Floats]:
        """The lowest and the highest charge that the reserves and the limits allow."""
        floor, ceiling = window_mwh
        low = np.minimum(floor + self.above_floor_mwh, ceiling)
        high = np.maximum(ceiling - self.below_ceiling_mwh, floor)
        middle = (low + high) / 2  # if both cannot be held
        low, high = np.minimum(low, middle), np.maximum(high, middle)
        return np.minimum(np.maximum(limits.soc_low_mwh, low), high), np.minimum(
            np.maximum(limits.soc_high_mwh, low), high
        )

    def narrow(self, limits: Limits, window_mwh: tuple[float, float]) -> Limits:
        """The limits that are left for everything else. A resting battery always keeps the power ones."""
        low_mwh, high_mwh = self.margins_mwh(limits, window_mwh)
        export_mw = np.maximum(limits.export_mw - self.up_mw, 0)
        # A restoring sale may curtail the generation, so it needs no room in the grid beside that.
        out_mw = np.where(
            self.restoring_out_mw, np.minimum(limits.discharge_mw, limits.export_mw), limits.discharge_mw
        )
        in_mw = self.down_mw + self.restoring_in_mw
        return replace(
            limits,
            discharge_mw=np.maximum(out_mw - self.up_mw - self.restoring_out_mw, 0),
            charge_mw=np.maximum(limits.charge_mw - in_mw, 0),
            export_mw=export_mw,
            import_mw=np.maximum(limits.import_mw - in_mw - self.generation_mw, -export_mw),
            soc_penalty_eur=_RESERVES_FIRST_EUR,
            activatable_mw=self.activatable_mw,
            generation_floor_mw=self.generation_mw,
            soc_low_mwh=low_mwh,
            soc_high_mwh=high_mwh,
        )


def within_reach(limits: Limits, generation_mw: Floats, battery: Battery) -> Limits:
    """A margin gives way where the battery could meet it only by breaking an earlier one."""
    in_mw = np.clip(limits.import_mw + generation_mw, 0, limits.charge_mw)
    out_mw = np.minimum(limits.discharge_mw, limits.export_mw) + np.zeros_like(in_mw)
    added_mwh = np.cumsum(in_mw) * QUARTER_H * battery.charge_efficiency
    drawn_mwh = np.cumsum(out_mw) * QUARTER_H / battery.discharge_efficiency
    fullest_mwh = added_mwh + np.minimum.accumulate(limits.soc_high_mwh - added_mwh)
    low_mwh = np.minimum(limits.soc_low_mwh, fullest_mwh)
    emptiest_mwh = np.maximum.accumulate(low_mwh + drawn_mwh) - drawn_mwh
    return replace(limits, soc_low_mwh=low_mwh, soc_high_mwh=np.maximum(limits.soc_high_mwh, emptiest_mwh))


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
