"""What one optimisation is asked, and what it answers.

Every array runs over the quarters of `Problem.span`. Those that may differ by scenario can have a
scenario axis in front. A number stands for the same value everywhere.
"""

from dataclasses import dataclass, field

import numpy as np

from models.arrays import Floats, Ints
from models.park import Park

Values = Floats | float


@dataclass(frozen=True)
class BatteryState:
    soc_mwh: float
    capacity_mwh: float
    wear_eur_mwh: float
    cycled_today_mwh: float = 0.0

    @classmethod
    def new(cls, park: Park) -> "BatteryState":
        battery = park.battery
        return cls(battery.soc_initial * battery.energy_mwh, battery.energy_mwh, battery.wear.cost_eur_mwh)


@dataclass(frozen=True)
class Limits:
    """The plant's limits, quarter by quarter."""

    battery_mw: Values
    export_mw: Values

    @classmethod
    def rated(cls, park: Park) -> "Limits":
        return cls(park.battery.power_mw, park.grid.export_mw)


@dataclass(frozen=True)
class Book:
    """What has been sold, what can still be traded, and what the rest costs. A closed gate is a limit of 0.

    The battery may run between `battery_low_mw` and `battery_high_mw` freely. Beyond that it would
    trade through the imbalance settlement, which costs `off_position_eur_mwh` extra.
    """

    sell_eur_mwh: Values
    buy_eur_mwh: Values
    surplus_eur_mwh: Values
    deficit_eur_mwh: Values
    position_mw: Values = 0.0
    sell_limit_mw: Values = np.inf
    buy_limit_mw: Values = np.inf
    battery_low_mw: Values = -np.inf
    battery_high_mw: Values = np.inf
    off_position_eur_mwh: Values = 0.0


@dataclass(frozen=True)
class Problem:
    """The first `fine` quarters are planned one by one and the rest by the hour."""

    park: Park
    span: range
    fine: int
    generation_mw: Floats
    price_eur_mwh: Floats
    book: Book
    battery: BatteryState
    limits: Limits
    end_value_eur_mwh: float = 0.0
    end_floor_mwh: float = 0.0
    elapsed_h: float = 0.0
    metered_fee_eur_mwh: float = 0.0

    @property
    def scenarios(self) -> int:
        return len(self.generation_mw) if self.generation_mw.ndim == 2 else 1

    @property
    def window_mwh(self) -> tuple[float, float]:
        battery = self.park.battery
        return battery.soc_min * self.battery.capacity_mwh, battery.soc_max * self.battery.capacity_mwh


@dataclass(frozen=True)
class Plan:
    """One value a period, under a scenario axis if the problem has one. `soc_mwh` is the period's end."""

    hours: Floats
    generation_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats
    soc_mwh: Floats
    export_mw: Floats
    trade_mw: Floats
    imbalance_mw: Floats
    stored_value_eur_mwh: Floats
    objective_eur: float
    decisions: dict[str, Floats] = field(default_factory=dict)

    @property
    def battery_mw(self) -> Floats:
        return self.discharge_mw - self.charge_mw


@dataclass(frozen=True)
class Periods:
    """The model's periods: `firsts` are their first quarters' positions in the span."""

    firsts: Ints
    quarters: Ints
    hours: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Periods":
        size, fine = len(problem.span), problem.fine
        edges = np.concatenate((np.arange(fine), np.arange(fine, size, 4), [size])).astype(np.int64)
        quarters = edges[1:] - edges[:-1]
        hours = quarters * 0.25
        hours[0] -= problem.elapsed_h
        return cls(edges[:-1], quarters, hours)

    def __len__(self) -> int:
        return len(self.firsts)

    def _reduce(self, how: np.ufunc, values: Values) -> Values:
        if not isinstance(values, np.ndarray) or values.shape[-1] == len(self.firsts):
            return values
        reduced: Floats = how.reduceat(values, self.firsts, axis=-1)
        return reduced / self.quarters if how is np.add else reduced

    def mean(self, values: Values) -> Values:
        return self._reduce(np.add, values)

    def least(self, values: Values) -> Values:
        return self._reduce(np.fmin, values)

    def most(self, values: Values) -> Values:
        return self._reduce(np.fmax, values)

    def energy(self, power_mw: Values) -> Floats:
        return self.mean(power_mw) * self.hours
