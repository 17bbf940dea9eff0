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
from scheduler.store.base import Store, StoreView
from scheduler.venues import Venue, venue_for


@dataclass(frozen=True)
class JobContext:
    """`clock` tells only whether a gate has closed while a job ran.

    `actual_prices` is set in a backtest, and is for its paper venue alone.
    """

    settings: Settings
    store: Store
    forecaster: Forecaster
    clock: Clock
    outbox: Outbox | None = None
    solve: Callable[[Arrays, float], Solution] = solve_arrays
    actual_prices: StoreView | None = None

    @cached_property
    def venue(self) -> Venue:
        return venue_for(self.settings, self.outbox, self.actual_prices)

    def solver(self, gate: datetime | None = None) -> Solver:
        """Gives up at the deadline, or sooner if that would leave a fallback no time before the gate."""

        def solve_in_time(lp: Arrays) -> Solution:
            limit_s = self.settings.solver.deadline_s
            if gate:
                limit_s = min(limit_s, max((gate - self.clock()).total_seconds() / 2, 0))
            return self.solve(lp, limit_s)

        return solve_in_time


Job = Callable[[datetime, JobContext], None]
