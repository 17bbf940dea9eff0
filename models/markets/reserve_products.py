"""The reserve products, and the power and energy that holding them takes.

An array of reserves has a row for each of `PRODUCTS` and a column for each quarter, in MW.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats
from models.core.calendar import QUARTER_H
from models.dispatch.problem import Limits
from models.markets.rules import Markets
from models.plant.park import Battery


class Product(NamedTuple):
    """Per MW held: battery power each way, and hours of energy each way for a limited reservoir.

    mFRR may be activated in every quarter that it is held, so its energy adds up over time instead.
    """

    name: str
    label: str
    priced_as: str
    up: float = 0
    down: float = 0
    up_h: float = 0
    down_h: float = 0


PRODUCTS = (
    Product("fcr_n", "FCR-N", "fcr_n", up=1.34, down=1.34, up_h=1, down_h=1),
    Product("fcr_d_up", "FCR-D up", "fcr_d_up", up=1, down=0.2, up_h=1 / 3),
    Product("fcr_d_down", "FCR-D down", "fcr_d_down", up=0.2, down=1, down_h=1 / 3),
    Product("mfrr_cap_up", "mFRR capacity up", "mfrr_cap_up", up=1),
    Product("mfrr_cap_down", "mFRR capacity down", "mfrr_cap_down", down=1),
    Product("mfrr_cap_down_generation", "mFRR capacity down, from generation", "mfrr_cap_down"),
)
FCR, MFRR = slice(0, 3), slice(3, 6)
MFRR_UP, MFRR_DOWN, GENERATION_DOWN = 3, 4, 5
UP, DOWN, UP_H, DOWN_H = np.array([product[3:] for product in PRODUCTS], dtype=np.float64).T

# mFRR energy bids and activations come in the order of the MFRR rows.
ENERGY_PRODUCTS = ("mfrr_up", "mfrr_down", "mfrr_down_generation")

# Per MWh and hour: in one quarter it outweighs any price, so sold reserves come before any trade.
_RESERVES_FIRST_EUR = 60_000.0


def no_reserves(quarters: int) -> Floats:
    return np.zeros((len(PRODUCTS), quarters))


def fcr_throughput_mwh(markets: Markets) -> Floats:
    """For each product, the energy that a MW moves in an hour."""
    fcr = markets.fcr
    return np.array([fcr.n_throughput_mwh, fcr.d_throughput_mwh, fcr.d_throughput_mwh, 0, 0, 0])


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
    def of(cls, committed_mw: Floats, battery: Battery) -> "ReserveHeadroom":
        """Enough for every mFRR quarter to be activated."""

        def energy_mwh(hours: Floats, mfrr_mw: Floats) -> Floats:
            standing = hours @ committed_mw
            standing[:-1] = np.maximum(standing[:-1], standing[1:])  # a quarter's end is the next one's start
            return np.asarray(standing + np.cumsum(mfrr_mw) * QUARTER_H)

        return cls(
            UP @ committed_mw,
            DOWN @ committed_mw,
            committed_mw[GENERATION_DOWN],
            energy_mwh(UP_H, committed_mw[MFRR_UP]) / battery.discharge_efficiency,
            energy_mwh(DOWN_H, committed_mw[MFRR_DOWN]) * battery.charge_efficiency,
            committed_mw[MFRR_UP] + committed_mw[MFRR_DOWN],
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
    row = np.eye(len(PRODUCTS))
    stored_mwh = (np.minimum(soc[:-1], soc[1:]) - window_mwh[0]) * battery.discharge_efficiency
    room_mwh = (window_mwh[1] - np.maximum(soc[:-1], soc[1:])) / battery.charge_efficiency
    resources = (
        (UP, np.minimum(limits.discharge_mw - trajectory.battery_mw, limits.export_mw - export_mw)),
        (DOWN, limits.charge_mw + trajectory.battery_mw),
        (DOWN + row[GENERATION_DOWN], limits.import_mw + export_mw),
        (row[GENERATION_DOWN], trajectory.generation_mw),
        (UP_H, stored_mwh),
        (DOWN_H, room_mwh),
        (UP_H + QUARTER_H * row[MFRR_UP], (soc[1:] - window_mwh[0]) * battery.discharge_efficiency),
        (DOWN_H + QUARTER_H * row[MFRR_DOWN], (window_mwh[1] - soc[1:]) / battery.charge_efficiency),
    )
    short = np.zeros_like(committed_mw)
    for per_mw, there in resources:
        needed = per_mw @ committed_mw
        lacking = np.where(needed > there + 2e-3, 1 - np.maximum(there, 0) / np.maximum(needed, 1e-9), 0)
        short = np.maximum(short, np.outer(per_mw > 0, lacking))
    return committed_mw * short
