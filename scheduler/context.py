"""What a job works with."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from connectors.outbox import Outbox
from models.core.calendar import Clock
from models.dispatch.highs import Solver, solve_arrays
from models.dispatch.program import Arrays, Solution
from scheduler.config.settings import Settings
from scheduler.forecasting.forecaster import Forecaster
from scheduler.portfolio.hindsight import Hindsight
from scheduler.store.base import Store


@dataclass(frozen=True)
class JobContext:
    """`clock` tells only whether a gate has closed while a job ran. `hindsight` is for a backtest's paper trades."""

    settings: Settings
    store: Store
    forecaster: Forecaster
    clock: Clock
    outbox: Outbox | None = None
    solve: Callable[[Arrays, float], Solution] = solve_arrays
    hindsight: Hindsight | None = None

    @cached_property
    def planning_settings(self) -> str:
        """As text, those whose change outdates a plan."""
        return self.settings.model_dump_json(include={"park", "markets", "strategy"})

    @property
    def keeps_journal(self) -> bool:
        return not self.hindsight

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
