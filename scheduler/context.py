"""What a job works with."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from connectors.outbox import Outbox
from models.core.calendar import Clock
from models.dispatch.highs import Solver, solve_arrays
from models.dispatch.program import Arrays, Solution
from models.markets.catalogue import CAPACITY_MARKETS, ENERGY_MARKETS, MARKETS
from models.markets.reserve_rules import MfrrEnergy
from scheduler.config.settings import Settings
from scheduler.forecasting.forecaster import Forecaster
from scheduler.portfolio.hindsight import Hindsight
from scheduler.store.base import Store
from scheduler.store.rehearsal import Rehearsal
from scheduler.store.state_dir import StateDir

_AT_ONCE_S = 5


@dataclass(frozen=True)
class JobContext:
    """`clock` tells only what has happened while a job ran. `hindsight` is for a backtest's paper trades.

    `solve_beside` is for set-points that cannot wait until `solve` is free.
    """

    settings: Settings
    store: Store
    forecaster: Forecaster
    clock: Clock
    outbox: Outbox | None = None
    solve: Callable[[Arrays, float], Solution] = solve_arrays
    hindsight: Hindsight | None = None
    solve_beside: Callable[[Arrays, float], Solution] | None = None

    @cached_property
    def planning_settings(self) -> str:
        """As text, those whose change outdates a plan. Some count only if set, so that an upgrade outdates none."""
        settings = self.settings
        groups = {
            "park",
            "markets",
            "strategy",
            *(name for name in ("contracts", "rates") if getattr(settings, name)),
        }
        unset = {
            name
            for name in ("import_peak_eur_mw_month", "energy_fees")
            if not getattr(settings.park.grid, name)
        }
        on_paper = {
            MARKETS[name].settings_key: {"price_impact_per_mw"}
            for name in (*CAPACITY_MARKETS, *ENERGY_MARKETS)
        }
        if settings.markets.mfrr_energy.usual_volume_mw == MfrrEnergy().usual_volume_mw:
            on_paper["mfrr_energy"].add("usual_volume_mw")
        unplanned = {"markets": {"limits": {"inside_information_mw"}, **on_paper}, "park": {"grid": unset}}
        return settings.model_dump_json(include=groups, exclude=unplanned)

    @property
    def keeps_journal(self) -> bool:
        return not self.hindsight

    @property
    def is_live(self) -> bool:
        """Whether the TSO's orders may be booked while a decision runs."""
        return bool(self.outbox and self.outbox.live and not self.hindsight)

    def deciding(self) -> AbstractContextManager[None]:
        """A rehearsal changes nothing, so it neither waits for a decision nor holds one up."""
        is_rehearsal = isinstance(self.store, Rehearsal)
        return nullcontext() if is_rehearsal else StateDir(self.settings.state_dir).deciding()

    def booking(self) -> AbstractContextManager[None]:
        return StateDir(self.settings.state_dir).booking() if self.is_live else nullcontext()

    def beside_decisions(self) -> "JobContext":
        solve = self.solve_beside or self.solve
        return replace(self, solve=lambda lp, limit_s: solve(lp, min(limit_s, _AT_ONCE_S)))

    @property
    def can_fill_any_order(self) -> bool:
        """False in a backtest without prices of continuous trading, where only restoring orders fill."""
        continuous = self.settings.markets.intraday.timing == "continuous"
        return not (
            continuous and self.hindsight and "intraday_eur_mwh" not in self.hindsight.intraday_series
        )

    def solver(self, gate: datetime | None = None) -> Solver:
        """Gives up at the deadline, or sooner if that would leave a fallback no time before the gate."""

        def solve_in_time(lp: Arrays) -> Solution:
            limit_s = self.settings.solver.deadline_s
            if gate:
                limit_s = min(limit_s, max((gate - self.clock()).total_seconds() / 2, 0))
            return self.solve(lp, limit_s)

        return solve_in_time


Job = Callable[[datetime, JobContext], object]
