"""What one optimisation is asked, and what it answers.

Every array runs over the quarters of `Problem.span`. Those that may differ by scenario can have a
scenario axis in front. A number stands for the same value everywhere.
"""

from dataclasses import dataclass, field

import numpy as np

from models.core.arrays import Floats, Ints, Values
from models.plant.limits import BatteryState, Limits
from models.plant.park import Park
from models.terms.peak import Peak
from models.terms.rates import Rates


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
class CurveTerms:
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

    `pooled_mw` has a row for each of `POOLS`: the most that its products may offer together.
    The mFRR energy that may have been activated counts for `endurance` quarters, after which power is kept
    to restore it. Without that it counts for good, or from each midnight if it is `refilled_daily`.
    The first `activated_mw` of a product also earn `activation_eur_mw_h`.
    """

    value_eur_mw_h: Floats
    most_mw: Floats
    until: int
    calm_generation_mw: Values = 0.0
    pooled_mw: Values = np.inf
    hourly: bool = True
    refilled_daily: bool = False
    endurance: int | None = None
    least_mw: Values = 0.0
    activation_eur_mw_h: Values = 0.0
    activated_mw: Values = 0.0

    def activations_eur_h(self, offered_mw: Floats) -> Floats:
        return np.asarray(np.minimum(offered_mw, self.activated_mw) * self.activation_eur_mw_h)


@dataclass(frozen=True)
class Design:
    """Leaves the battery's size to the solver, at these costs over the span. The problem's own is the largest."""

    power_eur_mw: float
    energy_eur_mwh: float


@dataclass(frozen=True)
class Problem:
    """The first `quarterly_periods` quarters are planned one by one and the rest by the hour.

    The position leaves out the share of the generation that physical contracts take, since the plan decides that.
    At the export limit, the battery may discharge no more than `displacing_mw` in place of generation that pays.
    """

    park: Park
    span: range
    quarterly_periods: int
    generation_mw: Floats
    price_eur_mwh: Floats
    terms: TradingTerms
    battery: BatteryState
    limits: Limits
    rates: Rates
    end_value_eur_mwh: Values = 0.0
    end_floor_mwh: float = 0.0
    elapsed_h: float = 0.0
    peak: Peak | None = None
    displacing_mw: Values = np.inf
    auction: CurveTerms | None = None
    offering: Offering | None = None
    design: Design | None = None
    risk_weight: float = 0.0
    risk_tail: float = 0.2
    may_burn_energy: bool = False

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
        size, fine = len(problem.span), problem.quarterly_periods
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

    def rates(self, rates: Rates) -> Rates:
        return rates.each(self.mean)

    def energy(self, power_mw: Values) -> Floats:
        return self.mean(power_mw) * self.hours
