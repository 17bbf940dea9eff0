"""A sizing study: screen every design, backtest the best few, and vary the assumptions of the winner."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from models.core.errors import InputError, MedvindError
from scheduler.config.settings import Settings
from scheduler.reports.sizing.tables import DesignRows, Findings, Row
from scheduler.studies.sizing.designs import DURATION, ENERGY, IMPORT, POWER, Sweep, base_case, changed
from scheduler.studies.sizing.notes import caveats, notes
from scheduler.studies.sizing.runner import TaskRunner
from scheduler.studies.sizing.sensitivity import bearable_reserve_fall, sensitivities
from scheduler.studies.sizing.valuation import Case, Valuation
from scheduler.studies.sizing.work import Task

_ORDER = {"backtest": 0, "screen": 1}


@dataclass
class Study:
    """Designs go by their numbers. All else about one is worked out when it is wanted, to keep memory flat."""

    settings: Settings
    sweep: Sweep
    runner: TaskRunner
    choose_battery: bool = False
    _backtested: set[str] = field(default_factory=set)

    def run(self, finalists: int) -> Findings:
        numbers = range(len(self.sweep))
        if self.choose_battery:
            self.runner.run("Choosing batteries", self._choices)
        self.runner.run(
            "Screening", lambda: (task for _, case in self._cases() for task in case.tasks("screen"))
        )
        ranked = sorted(numbers, key=self._rank)
        tasks = self._finals(ranked, finalists)
        self.runner.run("Backtests", tasks.values)
        self._backtested = set(tasks)
        if tasks:
            ranked.sort(key=self._rank)
        rank, best = self._best(ranked)
        adds_solar = "park.solar.capacity_mw" in self.sweep.axes and not self.settings.park.solar.capacity_mw
        return Findings(
            park=self.settings.park.name,
            keys=[*self.sweep.axes, *((POWER, ENERGY) if self.choose_battery else ())],
            count=len(ranked),
            designs=(self._design(number, rank) for rank, number in enumerate(ranked, 1)),
            best=self._design(ranked[rank - 1], rank),
            flows=best.appraisal.flows,
            finance=best.case.design.finance,
            sensitivities=sensitivities(best, self.runner),
            bearable_fall=bearable_reserve_fall(best, self.runner),
            notes=notes(best),
            days=(self.runner.site.last - self.runner.site.first).days + 1,
            sells_capacity=best.sells_capacity,
            warnings=caveats(self.runner.site, adds_solar, best),
        )

    def _choice(self, number: int) -> Task:
        # Any size will do, as long as the battery's other settings are kept.
        values = self.sweep.values(number) | {POWER: "1", ENERGY: "1"}
        return Task.of("choose", changed(self.settings, values))

    def _choices(self) -> Iterator[Task]:
        for number in range(len(self.sweep)):
            with suppress(MedvindError):
                yield self._choice(number)

    def _values(self, number: int) -> dict[str, str]:
        chosen = self.runner.result(self._choice(number)) if self.choose_battery else {}
        return self.sweep.values(number) | {key: f"{value:g}" for key, value in chosen.items()}

    def _case(self, number: int) -> Case:
        design = changed(self.settings, self._values(number))
        base = base_case(design, self.settings.park)
        if not design.park.battery.power_mw and IMPORT not in self.sweep.axes:
            design = changed(design, {IMPORT: base.park.grid.import_mw})
        return Case(design, base)

    def _cases(self, numbers: list[int] | None = None) -> Iterator[tuple[int, Case]]:
        """Those that can be built. The others give their reason in their rows."""
        for number in numbers or range(len(self.sweep)):
            with suppress(MedvindError):
                yield number, self._case(number)

    def _valued(self, number: int) -> tuple[Valuation, Valuation, str]:
        """By the screen; by the furthest stage that it passed; and why its backtest failed, if it did."""
        case = self._case(number)
        screened = case.valued("screen", self.runner)
        if self._backtested and all(
            self.runner.key(task) in self._backtested for task in case.tasks("backtest")
        ):
            try:
                return screened, case.valued("backtest", self.runner), ""
            except MedvindError as error:
                return screened, screened, f"the backtest failed: {error}"
        return screened, screened, ""

    def _rank(self, number: int) -> tuple[int, int, int]:
        """Stages are ranked apart, since the screen flatters."""
        try:
            valuation = self._valued(number)[1]
        except MedvindError:
            return len(_ORDER), 0, number
        return _ORDER[valuation.stage], -round(valuation.appraisal.npv_eur), number

    def _finals(self, ranked: list[int], finalists: int) -> dict[str, Task]:
        """Designs that operate alike, or like their base case, take no further place."""
        tasks: dict[str, Task] = {}
        for number, case in self._cases(ranked):
            if case.design.strategy.name == "perfect":
                continue
            if not finalists or self._rank(number)[0] == len(_ORDER):
                break
            keyed = {self.runner.key(task): task for task in case.tasks("backtest")}
            if len(keyed) > 1 and keyed.keys() - tasks.keys():
                tasks, finalists = tasks | keyed, finalists - 1
        return tasks

    def _best(self, ranked: list[int]) -> tuple[int, Valuation]:
        """The first design that changes the park, even where it would be better to change nothing."""
        try:
            first = self._valued(ranked[0])[1]
        except MedvindError as error:
            raise InputError(f"No design could be valued. The first one: {error}") from None
        for rank, number in enumerate(ranked, 1):
            with suppress(MedvindError):
                valuation = self._valued(number)[1]
                if valuation.case.design.park != valuation.case.base.park:
                    return rank, valuation
        return 1, first

    def _design(self, number: int, rank: int) -> DesignRows:
        try:
            screened, final, error = self._valued(number)
        except MedvindError as reason:
            row: Row = {"rank": None, **self.sweep.values(number), "stage": "failed", "error": str(reason)}
            return DesignRows(row, [])
        battery = final.case.design.park.battery
        name: Row = {"rank": rank, **self._values(number)}
        size: Row = {"battery_mw": battery.power_mw, "battery_mwh": battery.energy_mwh}
        bound: Row = {
            f"screen_{key}": screened.figures[key] for key in ("profit_eur", "annual_uplift_eur", "npv_eur")
        }
        years = [
            name | {"from": str(year.first), "to": str(year.last)} | final.of_year(at).figures
            for at, year in enumerate(self.runner.site.years)
        ]
        return DesignRows(name | size | final.figures | bound | {"error": error}, years)


def check_choice(sweep: Sweep) -> None:
    if varied := [key for key in (POWER, ENERGY, DURATION) if key in sweep.axes]:
        raise InputError(f"--choose-battery decides {varied[0]}, so it cannot be varied too.")
