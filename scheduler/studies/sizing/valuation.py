"""One design against its base case, from the results of their tasks."""

from dataclasses import dataclass
from functools import cached_property

from models.accounting.finance import Appraisal, Operated, appraise
from models.accounting.finance_record import Tally, together
from models.core.errors import MedvindError
from scheduler.config.settings import Settings
from scheduler.studies.sizing.runner import TaskRunner
from scheduler.studies.sizing.work import Stage, Task


@dataclass(frozen=True)
class Case:
    design: Settings
    base: Settings

    def tasks(self, stage: Stage) -> tuple[Task, Task]:
        return Task.of(stage, self.design), Task.of(stage, self.base)

    def valued(self, stage: Stage, runner: TaskRunner) -> "Valuation":
        design, base = self.tasks(stage)
        records = runner.records(design)
        try:
            return Valuation(self, stage, records, runner.records(base))
        except MedvindError as error:
            raise MedvindError(f"in its base case, {error}") from None


@dataclass(frozen=True)
class Valuation:
    """Has a record for each year of data. The figures are for all of them together."""

    case: Case
    stage: Stage
    records: list[Tally]
    base_records: list[Tally]

    def of_year(self, number: int) -> "Valuation":
        """As if every year were like this one."""
        return Valuation(self.case, self.stage, [self.records[number]], [self.base_records[number]])

    @property
    def sells_capacity(self) -> bool:
        return bool(together(self.records).reserve_eur)

    @cached_property
    def appraisal(self) -> Appraisal:
        design = Operated(self.case.design.park, together(self.records).annual)
        base = Operated(self.case.base.park, together(self.base_records).annual)
        return appraise(design, base, self.case.design.finance)

    @property
    def figures(self) -> dict[str, float | str | None]:
        """The columns of designs.csv that come from one stage."""
        whole, base, worth = together(self.records), together(self.base_records), self.appraisal
        return {
            "stage": self.stage,
            "profit_eur": whole.profit_eur,
            "base_profit_eur": base.profit_eur,
            "annual_uplift_eur": (whole.income_eur - base.income_eur) / whole.years,
            "capex_eur": worth.flows.capex_eur[0],
            "npv_eur": worth.npv_eur,
            "irr": worth.irr,
            "payback_years": _payback(worth.payback_years),
            "discounted_payback_years": _payback(worth.discounted_payback_years),
            "annual_net_profit_eur": worth.annual_net_profit_eur,
            "park_npv_eur": worth.park_npv_eur,
            "lcos_eur_mwh": worth.lcos_eur_mwh,
            "capture_rate": whole.capture_rate,
            "annual_cycles": whole.annual.cycles,
            "annual_curtailed_mwh": whole.annual.curtailed_mwh,
            "replacements": worth.replacements,
        }


def _payback(years: float | None) -> float | str | None:
    """Empty where there is nothing to pay back."""
    return "never" if years is None else years or None
