"""A backtest: the live jobs, run over history."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import date

from models.accounting.kpi import joined_ledger, key_figures
from models.accounting.settlement import Ledger, SettledDay
from models.core.calendar import FOREVER, ONE_DAY, days_span
from models.data.series import Facts
from models.forecast.forecasts import FallbackLevel
from models.markets.price_impact import moves_prices
from scheduler.config.settings import Settings
from scheduler.forecasting.forecaster import Forecaster
from scheduler.reports.ledger import TradeRow
from scheduler.studies.backtest.data import (
    mark_unmeasured,
    require,
    require_reserve_prices,
    store_of,
    with_intraday_prices_for,
)
from scheduler.studies.backtest.missing import missing_series
from scheduler.studies.backtest.replay import Case, Replayed, ReplayedDay, Stretch, replay
from scheduler.studies.backtest.seams import join
from scheduler.studies.backtest.stretches import LEAD_IN_DAYS, split
from scheduler.studies.backtest.yardstick import fcr_n_alone_eur
from scheduler.studies.pool import Pool, own_process
from scheduler.support.logs import log_held

_IMPACT = {
    False: "none: the park is taken to be a price taker",
    True: "reserves: the park lowers their prices, and is a price taker in the energy markets",
}


@dataclass(frozen=True)
class Backtest:
    settings: Settings
    span: range
    days: list[SettledDay]
    missed_gates: int
    fallbacks: int
    limit_breaches: int = 0
    trades: Sequence[TradeRow] = ()
    fcr_n_alone_uplift_eur: float | None = None
    bid_files: Sequence[bytes] = ()
    missing: Sequence[str] = ()

    @property
    def ledger(self) -> Ledger:
        return joined_ledger(self.days)

    @property
    def summary(self) -> dict[str, float | str | None]:
        return {
            "park": self.settings.park.name,
            "strategy": self.settings.strategy.name,
            "from": str(self.days[0].day),
            "to": str(self.days[-1].day),
            **key_figures(self.ledger, self.settings.park),
            "missed_gates": self.missed_gates,
            "fallbacks": self.fallbacks,
            "limit_breaches": self.limit_breaches,
            "filled_gaps": sum(day.filled_gaps for day in self.days),
            "fcr_n_alone_uplift_eur": self.fcr_n_alone_uplift_eur,
            "market_impact": _IMPACT[moves_prices(self.settings.markets, self.settings.park.zone)],
        }


class Backtester:
    """Backtests on one history, for a park and for variants of it that need no other data.

    The pool counts a step for each day of a backtest, and for each of the `mended_days`. While a seam is being
    mended, those include all the days that it may take.
    """

    def __init__(
        self, settings: Settings, history: Iterable[Facts], first: date, last: date, pool: Pool
    ) -> None:
        self._first, self._last, self._pool = first, last, pool
        self._span = days_span(first, last)
        self.mended_days = 0
        store = store_of(with_intraday_prices_for(self._span, list(history)), settings)
        self._truth = store.as_of(FOREVER)
        require(self._truth, ["day_ahead_eur_mwh", *settings.park.production_series], first, last)
        require_reserve_prices(self._truth, settings, self._span)
        mark_unmeasured(store, settings.park, self._span)
        self._history = pool.share(store)

    def start(
        self,
        settings: Settings,
        *,
        keep_bids: bool = False,
        quietly: bool = False,
        forecaster: Forecaster | None = None,
        lead_in_days: int = LEAD_IN_DAYS,
    ) -> Callable[[], Backtest]:
        """Hands the stretches to the pool. What it returns waits for them, and joins them."""
        pool = self._pool
        holds_log = pool.is_remote or quietly
        case = Case(_for_replay(settings), self._first, self._last, keep_bids, forecaster, holds_log)

        def start_all(stretches: list[Stretch]) -> list[Future[Replayed]]:
            return [pool.start(replay, self._history, case, each, pool.step) for each in stretches]

        def mend(stretches: list[Stretch]) -> list[Replayed]:
            self.mended_days += sum(map(len, stretches))
            runs: list[Replayed] = pool.gather(start_all(stretches))
            self.mended_days -= sum(map(len, stretches)) - sum(len(run.days) for run in runs)
            return runs

        parts = split(settings, self._first, self._last, pool.workers, lead_in_days)
        started = start_all(
            [Stretch(first, last, max(first - lead_in_days * ONE_DAY, self._first)) for first, last in parts]
        )

        def finish() -> Backtest:
            days = join(pool.gather(started), mend)
            log_held(event for each in days for event in each.log if not quietly or event["level"] == "error")
            return self._result(case, days)

        return finish

    def _result(self, case: Case, days: list[ReplayedDay]) -> Backtest:
        rungs = [each.bid_rung for each in days if each.day >= self._first]
        return Backtest(
            case.settings,
            self._span,
            [each.settled for each in days if each.settled],
            trades=[row for each in days for row in each.trades],
            fcr_n_alone_uplift_eur=fcr_n_alone_eur(self._truth, case.settings, self._span),
            missing=missing_series(self._truth, case.settings, self._span),
            missed_gates=rungs.count(None),
            fallbacks=sum(rung not in (None, FallbackLevel.FULL) for rung in rungs),
            limit_breaches=sum(each.limit_breaches for each in days),
            bid_files=[each.bid_files for each in days if each.bid_files],
        )


def run_backtest(
    settings: Settings,
    history: Iterable[Facts],
    first: date,
    last: date,
    *,
    keep_bids: bool = False,
    forecaster: Forecaster | None = None,
) -> Backtest:
    """One backtest, in this process."""
    backtester = Backtester(settings, history, first, last, own_process())
    return backtester.start(settings, keep_bids=keep_bids, forecaster=forecaster)()


def _for_replay(settings: Settings) -> Settings:
    """History has no reported trades, and no step finer than a quarter."""
    markets = settings.markets.model_copy(update={"fills": "paper"})
    schedule = settings.schedule.model_copy(update={"redispatch": "*/15 * * * *"})
    return settings.model_copy(update={"markets": markets, "schedule": schedule})
