"""A backtest, with what it is measured against: no battery, perfect foresight, and the cautious variants."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from models.accounting.uplift import Uplift
from models.data.series import Facts
from models.markets.catalogue import DAY_AHEAD, MARKETS
from models.plant.park import Battery
from scheduler.config.settings import Settings
from scheduler.reports.backtest.findings import Findings, Outcome
from scheduler.studies.backtest.run import Backtest, Backtester
from scheduler.studies.caution import cautious_variants, with_capacity_prices
from scheduler.studies.pool import Pool
from scheduler.studies.sizing.designs import changed, with_park


class Run(NamedTuple):
    settings: Settings
    capacity_factor: float = 1.0

    @property
    def alone(self) -> "Run":
        """A park that has no battery is its own case without one."""
        has_battery = self.settings.park.battery.power_mw
        return self._replace(settings=with_park(self.settings, battery=Battery())) if has_battery else self


class Comparison:
    """The runs of one `backtest` command. The cautious variants need the comparison, and so bring it with them."""

    def __init__(
        self,
        settings: Settings,
        history: list[Facts],
        first: date,
        last: date,
        pool: Pool,
        *,
        compare: bool,
        cautious: bool,
    ) -> None:
        """Takes the history out of the list, so that it is not kept beside the backtest's own copy."""
        self._own, self._is_cautious = Run(settings), cautious
        self._perfect = Run(_perfect_day_ahead(settings)) if compare or cautious else None
        self._variants = {
            name: Run(changed(settings, each.values), each.capacity_factor)
            for name, each in (cautious_variants(settings) if cautious else {}).items()
        }
        pairs = [self._own, *self._variants.values(), self._perfect] if self._perfect else []
        self._runs = list(dict.fromkeys([self._own, *pairs, *(each.alone for each in pairs)]))
        self._backtesters: dict[float, Backtester] = {}
        self._days = (last - first).days + 1
        for factor in sorted({each.capacity_factor for each in self._runs}, key=lambda each: each == 1):
            facts = _emptying(history) if factor == 1 else with_capacity_prices(history, factor)
            self._backtesters[factor] = Backtester(self._own.settings, facts, first, last, pool)

    def step_count(self) -> int:
        return self._days * len(self._runs) + sum(each.mended_days for each in self._backtesters.values())

    def run(self, *, keep_bids: bool = False) -> tuple[Backtest, Findings]:
        started = {
            run: self._backtesters[run.capacity_factor].start(
                run.settings, keep_bids=keep_bids and run == self._own, quietly=run != self._own
            )
            for run in self._runs
        }
        results = {run: finish() for run, finish in started.items()}

        def outcome(run: Run) -> Outcome:
            result, power_mw = results[run], run.settings.park.battery.power_mw
            alone = results[run.alone].days if self._perfect else None
            return Outcome(float(result.ledger["profit_eur"].sum()), Uplift.of(result.days, power_mw, alone))

        result, variants = results[self._own], {name: outcome(run) for name, run in self._variants.items()}
        return result, Findings(
            result.settings,
            result.days,
            result.summary,
            outcome(self._own),
            result.missing,
            outcome(self._perfect) if self._perfect else None,
            variants if self._is_cautious else None,
        )


def _emptying(history: list[Facts]) -> Iterator[Facts]:
    while history:
        yield history.pop(0)


def _perfect_day_ahead(settings: Settings) -> Settings:
    others = [market.settings_key for market in MARKETS.values() if market.name != DAY_AHEAD]
    closed = {name: getattr(settings.markets, name).model_copy(update={"enabled": False}) for name in others}
    strategy = settings.strategy.model_copy(update={"name": "perfect"})
    return settings.model_copy(
        update={"markets": settings.markets.model_copy(update=closed), "strategy": strategy}
    )
