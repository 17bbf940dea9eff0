"""One turn of the link: mend the sockets, book what has come, send the next order, and note the prices."""

import time
from collections import Counter
from datetime import datetime, timedelta

import structlog

from models.core.calendar import Clock
from models.markets.catalogue import INTRADAY
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.continuous.access import account_for, market_data_for
from scheduler.inputs.continuous.recorder import Recorder
from scheduler.inputs.continuous.state import Logbook
from scheduler.inputs.continuous.trader import Trader
from scheduler.inputs.continuous.watcher import Watcher
from scheduler.inputs.lanes import Lanes
from scheduler.store.journal import acting_as
from scheduler.store.state_dir import StateDir
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

ACTOR = "continuous link"
_BETWEEN_PLANS = timedelta(seconds=30)


class ContinuousLink:
    """It connects at its first turn. While it only watches, it opens no socket that could carry an order."""

    NAME = "continuous"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock, self._account = settings, clock, account_for(settings, clock)
        self.data = market_data_for(settings, self._account, clock)
        self.trader: Trader | None = None
        self.lanes, self._recorder = Lanes(), Recorder(self.data.market)
        self._watcher: Watcher | None = None
        self._logbook: Logbook | None = None
        self._worked_at: datetime | None = None
        self._told_at: datetime | None = None
        self._error: str | None = None

    def close(self) -> None:
        if self.trader:
            self.trader.trading.close()
        self.data.close()
        self._account.close()
        self.lanes.close()

    @property
    def is_connected(self) -> bool:
        return bool(self.data.session)

    def turn(self, context: JobContext, wait_s: float = 0) -> str | None:
        """Returns the error that has cut it short. A fault of the connection is none, since that is mended here."""
        time.sleep(wait_s)
        with StateDir(self._settings.state_dir).trading_continuously(), acting_as(ACTOR):
            logbook = self._logbook or self._start(context)
            try:
                self._take_steps(context)
                self._error = None
            except Exception as error:
                if is_bug(error) and not self._error:
                    log.exception("a turn of the link failed")
                self._error = cause_of(error)
            logbook.note(context, self._error or self._fault(), self.data.book_sent_at, self._counts())
        return self._error

    def _start(self, context: JobContext) -> Logbook:
        known, rules = context.store.as_of(context.clock()), self._settings.exchange.continuous
        logbook = Logbook(known, is_watching=rules.watch_only)
        if rules.watch_only:
            self._watcher = Watcher(context, rules)
        else:
            self.trader = Trader(known, self._settings, self._account, self._clock, logbook.state.since)
        self._logbook = logbook
        return logbook

    def _take_steps(self, context: JobContext) -> None:
        """Orders are looked at once a second, and as soon as the last has concluded."""
        self.data.keep_up()
        trader, is_due = self.trader, context.clock() != self._worked_at
        if trader:
            trader.trading.keep_up()
            is_due |= trader.take_news(context, self.data.market.area_id)
        is_fresh = not self.data.doubt()
        if is_due and is_fresh and (worker := trader or self._watcher):
            self._worked_at = context.clock()
            worker.work(context, self.data)
        self._recorder.look(context, is_fresh=is_fresh)
        if trader and trader.has_traded and not trader.is_busy():
            self._tell_the_plan(context, trader)

    def _tell_the_plan(self, context: JobContext, trader: Trader) -> None:
        """Once for a run of fills, since each time the set-points and the energy bids are made anew."""
        if not self._told_at or abs(context.clock() - self._told_at) >= _BETWEEN_PLANS:
            trader.has_traded, self._told_at = False, context.clock()
            self.lanes.replan(context, INTRADAY)
            self.lanes.begin()

    def _fault(self) -> str | None:
        trading = self.trader.trading.doubt(self.data.market.area_id) if self.trader else None
        doubts = {"Trading": trading, "Market data": self.data.doubt()}
        return " ".join(f"{name}: {doubt}" for name, doubt in doubts.items() if doubt) or None

    def _counts(self) -> Counter[str]:
        connections = self.data.connections + (self.trader.trading.connections if self.trader else 0)
        worker = self.trader or self._watcher
        return Counter(connected=connections, gap=self.data.gaps) + (worker.counts if worker else Counter())
