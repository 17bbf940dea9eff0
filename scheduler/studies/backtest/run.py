"""Runs the live jobs over history."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path

from connectors.outbox import Outbox
from models.accounting.kpi import joined_ledger, key_figures
from models.accounting.settlement import Ledger, SettledDay
from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.arrays import window
from models.core.calendar import FOREVER, ONE_DAY, at_local, day_of, days_from, days_span, start_of, utc_text
from models.data.series import Facts
from models.forecast.forecasts import FallbackLevel
from models.markets.catalogue import INTRADAY, SIGNALLED_MARKETS
from models.planning.setpoints import Setpoints
from models.trading.states import OrderEvent
from models.trading.trades import AssumedTrade, Trade
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.forecasting.forecaster import Forecaster
from scheduler.jobs.settle import settle_days
from scheduler.jobs.timetable import decisions
from scheduler.portfolio.hindsight import Hindsight
from scheduler.portfolio.positions import standing_bid
from scheduler.store.base import Store
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.studies.backtest.clock import SimulatedClock, walk
from scheduler.studies.backtest.data import (
    available_mw,
    require,
    require_reserve_prices,
    store_of,
    warn_of_missing_auctions,
)
from scheduler.studies.backtest.perfect import run_perfect
from scheduler.studies.backtest.plant import SimulatedPlant
from scheduler.studies.backtest.yardstick import fcr_n_alone_eur
from scheduler.support.malloc_trim import release_freed_memory
from scheduler.trading.book import LONGEST_LEAD
from scheduler.trading.channels.paper import paper_signal
from scheduler.trading.snapshot import Snapshot

Progress = Callable[[date], None]
Fills = list[tuple[OrderBatch, Trade]]


@dataclass(frozen=True)
class Backtest:
    settings: Settings
    span: range
    days: list[SettledDay]
    missed_gates: int
    fallbacks: int
    limit_breaches: int = 0
    trades: Sequence[tuple[OrderBatch, Trade]] = ()
    fcr_n_alone_uplift_eur: float | None = None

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
            "market_impact": "none: the park is taken to be a price taker",
        }


def run_backtest(
    settings: Settings,
    history: Iterable[Facts],
    first: date,
    last: date,
    *,
    bids_under: Path | None = None,
    progress: Progress = lambda day: None,
    forecaster: Forecaster | None = None,
) -> Backtest:
    settings = _for_replay(settings)
    store = store_of(history, settings)
    truth = store.as_of(FOREVER)
    span = days_span(first, last)
    require(truth, ["day_ahead_eur_mwh", *settings.park.production_series], first, last)
    require_reserve_prices(truth, settings, span)
    warn_of_missing_auctions(truth, settings, span)
    clock = SimulatedClock(replay_start(first))
    outbox = Outbox(bids_under, settings.park, settings.markets, live=False) if bids_under else None
    context = JobContext(
        settings, store, forecaster or Forecaster(settings), clock, outbox, hindsight=Hindsight(truth)
    )
    fills = []
    if settings.strategy.name == "perfect":
        run_perfect(context, truth, first, last)
    else:
        fills = _replay(context, clock, first, last, progress)
    bids = [standing_bid(truth, day) for day in days_from(first, last)]
    return Backtest(
        settings,
        span,
        truth.all(SettledDay, str(first), str(last)),
        trades=[(batch, trade) for batch, trade in fills if trade.quarter in span],
        fcr_n_alone_uplift_eur=fcr_n_alone_eur(truth, settings, span),
        missed_gates=sum(bid is None for bid in bids),
        fallbacks=sum(bid.fallback.rung is not FallbackLevel.FULL for bid in bids if bid),
        limit_breaches=sum(each.kind is ProblemKind.LIMIT_BREACH for each in truth.all(Incident)),
    )


def replay_start(first: date) -> datetime:
    """Just before the day on which the first bids are made."""
    return at_local(first - ONE_DAY, time()) - timedelta(seconds=1)


def _for_replay(settings: Settings) -> Settings:
    """History has no reported trades, and no step finer than a quarter."""
    markets = settings.markets.model_copy(update={"fills": "paper"})
    schedule = settings.schedule.model_copy(update={"redispatch": "*/15 * * * *"})
    return settings.model_copy(update={"markets": markets, "schedule": schedule})


def _replay(context: JobContext, clock: SimulatedClock, first: date, last: date, progress: Progress) -> Fills:
    """Walk the timetable, with a simulated plant. Returns the intraday fills."""
    store, span = context.store, days_span(first, last)
    settings, truth = context.settings, store.as_of(FOREVER)
    weather_mw = available_mw(truth, settings, span)
    signalled = set(SIGNALLED_MARKETS) & set(settings.markets.activated_in)
    signal = partial(paper_signal, truth, settings) if signalled else None
    plant = SimulatedPlant(
        settings.park, store, lambda part: window(weather_mw, span.start, part), span.start, signal
    )
    today = None
    fills = []
    for entry in walk(decisions(context.settings), clock, start_of(span.stop)):
        now = clock.now
        store.write(now, plant.run_until(now))
        if today != (today := day_of(now)):
            fills += _forget_before(store, now - 3 * ONE_DAY)
            release_freed_memory()
            progress(today)
        entry.job(now, context)
    store.write(clock.now, plant.run_until(clock.now))
    settle_days(Snapshot(clock.now + timedelta(hours=6), context))
    # The last day is planned as if another followed, but that day's bids are no part of the result.
    if context.outbox:
        shutil.rmtree(context.outbox.bids / str(last + ONE_DAY), ignore_errors=True)
    return fills + _forget_before(store, FOREVER)


def _forget_before(store: Store, moment: datetime) -> Fills:
    """Drop old records, which keeps the memory flat. Returns the intraday fills among them."""
    known = store.as_of(FOREVER)
    trades = [each for each in known.all(AssumedTrade, last=utc_text(moment)) if each.market == INTRADAY]
    batches = {batch.key: batch for batch in known.all(OrderBatch)}
    for kind in (Setpoints, EnergyBids, CapacityOffer, AssumedTrade):
        store.forget_records(kind, "", utc_text(moment))
    for lasting in (OrderBatch, OrderEvent):  # a batch is written this long before its trades' quarters
        store.forget_records(lasting, "", utc_text(moment - LONGEST_LEAD))
    return [(batches[trade.id], trade) for trade in trades]
