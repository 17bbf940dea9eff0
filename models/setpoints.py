"""Set-points: a plan in the form that the plant follows."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import ClassVar

import numpy as np

from models.arrays import Bools, Floats
from models.calendar import QUARTER_H, QUARTER_S, utc_text
from models.dispatch.highs import Solver
from models.dispatch.solve import make_plan
from models.outlook import Footing
from models.situation import Situation
from models.tariff import tariff_rates_eur_mwh


@dataclass(frozen=True)
class Targets:
    """One value a quarter. `soc_mwh` is for the quarter's end; the last three say what the plan assumed."""

    export_mw: Floats
    battery_mw: Floats
    generation_limit_mw: Floats
    soc_mwh: Floats
    wind_mw: Floats
    solar_mw: Floats
    stored_value_eur_mwh: Floats

    @classmethod
    def joined(cls, parts: list["Targets"]) -> "Targets":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in _NAMES))

    @classmethod
    def missing(cls, quarters: int) -> "Targets":
        return cls(*(np.full(quarters, np.nan) for _ in _NAMES))

    def __len__(self) -> int:
        return len(self.export_mw)

    def __getitem__(self, part: slice) -> "Targets":
        return Targets(*(getattr(self, name)[part] for name in _NAMES))


_NAMES = [field.name for field in fields(Targets)]


@dataclass(frozen=True)
class Setpoints:
    """`measured_at` is the time of the state of charge that they build on, if one was ever measured."""

    KIND: ClassVar[str] = "setpoints"
    issued_at: datetime
    start: int
    start_soc_mwh: float
    targets: Targets
    capacity_mwh: float
    measured_at: datetime | None
    footing: Footing

    @property
    def key(self) -> str:
        return utc_text(self.issued_at)

    @property
    def span(self) -> range:
        return range(self.start, self.start + len(self.targets))

    def soc_at(self, moment: datetime) -> float:
        """The planned charge at any moment; before or after the plan, that at its nearest end."""
        path = np.concatenate(([self.start_soc_mwh], self.targets.soc_mwh))
        return float(np.interp(moment.timestamp() / QUARTER_S - self.start, np.arange(len(path)), path))

    def over(self, span: range) -> Targets:
        """The targets for a span that starts no earlier than these, with NaN past their end."""
        inside = self.targets[span.start - self.start : span.stop - self.start]
        return inside if len(inside) == len(span) else Targets.joined([inside, Targets.missing(len(span) - len(inside))])


def plan_targets(situation: Situation, trading_later: Bools, solver: Solver) -> Targets:
    """The best way to run the plant, with the position fixed wherever no later run can trade."""
    problem = situation.problem(trading_later)
    plan = make_plan(problem, solver)
    decided, park, generation = slice(problem.fine), situation.park, situation.outlook.generation
    on_export, _ = tariff_rates_eur_mwh(park.grid, problem.price_eur_mwh[decided])
    surplus = np.asarray(problem.book.surplus_eur_mwh)[decided]
    unwanted = surplus - on_export - problem.metered_fee_eur_mwh + park.bonus_eur_mwh < 0
    # Where a surplus would cost money, generate what has been sold and no more.
    sold_mw = situation.position.total_mw[decided] + plan.trade_mw[decided] - plan.battery_mw[decided]
    limit_mw = np.where(unwanted, sold_mw, np.inf)
    return Targets(
        plan.export_mw[decided],
        plan.battery_mw[decided],
        limit_mw.clip(0, park.generation_capacity_mw),
        plan.soc_mwh[decided],
        generation.wind_mw[decided],
        generation.solar_mw[decided],
        plan.stored_value_eur_mwh[decided],
    )


def idle_targets(situation: Situation) -> Targets:
    """The battery rests and the park generates. Needs no solver."""
    quarters, park, generation = len(situation.decided), situation.park, situation.outlook.generation
    decided = slice(quarters)
    unwanted = situation.outlook.prices.day_ahead_eur_mwh < situation.curtail_below_eur_mwh
    sold_mw = np.maximum(situation.position.total_mw, 0)
    limit_mw = np.where(unwanted, sold_mw, park.generation_capacity_mw)
    export_mw = np.minimum(np.minimum(generation.total_mw, limit_mw), situation.limits.export_mw)
    retention = 1 - park.battery.self_discharge_per_hour * QUARTER_H
    return Targets(
        export_mw[decided],
        np.zeros(quarters),
        limit_mw[decided],
        situation.battery.soc_mwh * retention ** np.arange(1, quarters + 1),
        generation.wind_mw[decided],
        generation.solar_mw[decided],
        np.full(quarters, np.nan),
    )
