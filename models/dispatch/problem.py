"""What one optimisation is asked, and what it answers.

Every array runs over the quarters of `Problem.span`. Those that may differ by scenario can have a
scenario axis in front. A number stands for the same value everywhere.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from models.core.arrays import Bools, Floats, Ints
from models.plant.park import Park

Values = Floats | float


@dataclass(frozen=True)
class BatteryState:
    """Each of `deep_wear` is a depth in MWh, the extra cost beyond it, and the charge's place within it."""

    soc_mwh: float
    capacity_mwh: float
    wear_eur_mwh: float
    cycled_today_mwh: float = 0.0
    deep_wear: tuple[tuple[float, float, float], ...] = ()

    def window_mwh(self, park: Park) -> tuple[float, float]:
        return park.battery.soc_min * self.capacity_mwh, park.battery.soc_max * self.capacity_mwh

    def cycle_budget_mwh(self, park: Park) -> float:
        """What may be charged and discharged in a day, added up."""
        low, high = self.window_mwh(park)
        return 2 * (high - low) * cycles if (cycles := park.battery.max_cycles_per_day) else np.inf


@dataclass(frozen=True)
class Limits:
    """The plant's limits, quarter by quarter. A negative `import_mw` is a duty to export.

    That duty, the generation floor and the bounds on the charge give way where they cannot be kept.
    """

    discharge_mw: Values
    charge_mw: Values
    export_mw: Values
    import_mw: Values
    generation_floor_mw: Values = 0.0
    soc_low_mwh: Values = 0.0
    soc_high_mwh: Values = np.inf
    # Per MWh and hour outside those bounds: the plan returns at once, unless prices are extreme.
    soc_penalty_eur: float = 400.0
    # Battery power that may be activated, and so must fit within the day's cycles.
    activatable_mw: Values = 0.0

    @classmethod
    def rated(cls, park: Park) -> "Limits":
        return cls(park.battery.power_mw, park.battery.power_mw, park.grid.export_mw, park.grid.import_mw)

    def __getitem__(self, part: slice) -> "Limits":
        parts: dict[str, Any] = {
            name: each[part] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **parts)

    def resting(self, where: Bools) -> "Limits":
        """With the battery out of use in some quarters."""
        if not where.any():
            return self
        return replace(
            self,
            discharge_mw=np.where(where, 0, self.discharge_mw),
            charge_mw=np.where(where, 0, self.charge_mw),
        )


@dataclass(frozen=True)
class TradingTerms:
    """What has been sold, what can still be traded, and what the rest costs. A closed gate is a limit of 0.

    The battery may run between `battery_low_mw` and `battery_high_mw` freely. Beyond that it would
    trade through the imbalance settlement, which costs `off_position_eur_mwh` extra.
    `likely_imbalance_mw` only tells the solver where to start.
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
    likely_imbalance_mw: Values = 0.0


@dataclass(frozen=True)
class Auction:
    """Makes the day-ahead sale one rising curve a quarter, which every scenario clears at its own price.

    `step_from_eur_mwh` has a row a step. The trading terms' prices are then relative to the scenario's price.
    """

    step_from_eur_mwh: Floats
    low_mw: Floats
    high_mw: Floats
    generation_low_mw: Floats
    generation_high_mw: Floats


@dataclass(frozen=True)
class Offering:
    """The reserves that may still be offered, a row a product. Their energy is kept for `until` quarters.

    With `refilled_daily`, the mFRR energy that may have been activated counts from each midnight.
    """

    value_eur_mw_h: Floats
    most_mw: Floats
    until: int
    calm_generation_mw: Values = 0.0
    mfrr_down_mw: Values = np.inf
    hourly: bool = True
    refilled_daily: bool = False


@dataclass(frozen=True)
class Design:
    """Leaves the battery's size to the solver, at these costs over the span. The problem's own is the largest."""

    power_eur_mw: float
    energy_eur_mwh: float


@dataclass(frozen=True)
class Problem:
    """The first `fine` quarters are planned one by one and the rest by the hour."""

    park: Park
    span: range
    fine: int
    generation_mw: Floats
    price_eur_mwh: Floats
    terms: TradingTerms
    battery: BatteryState
    limits: Limits
    end_value_eur_mwh: Values = 0.0
    end_floor_mwh: float = 0.0
    elapsed_h: float = 0.0
    metered_fee_eur_mwh: float = 0.0
    auction: Auction | None = None
    offering: Offering | None = None
    design: Design | None = None
    risk_weight: float = 0.0
    risk_tail: float = 0.2

    @property
    def scenarios(self) -> int:
        return len(self.generation_mw) if self.generation_mw.ndim == 2 else 1

    @property
    def window_mwh(self) -> tuple[float, float]:
        return self.battery.window_mwh(self.park)


@dataclass(frozen=True)
class Plan:
    """One value a period, under a scenario axis if the problem has one. `soc_mwh` is the period's end.

    `decisions` holds, by the model's names and in its units, what all scenarios share.
    """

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
