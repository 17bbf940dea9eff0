"""The long-running process: start-up, signals and shutdown."""

import signal
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

import structlog

from connectors.common.systemd import notify
from connectors.plant.inbox import Inbox
from models.core.calendar import Clock
from models.core.errors import InputError, MedvindError
from scheduler.config.access import Access, read_access
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.daemon.link_thread import LinkThread
from scheduler.daemon.live import TSO, live_context, live_timetable
from scheduler.daemon.runner import Runner
from scheduler.daemon.scheduling import Pace, Scheduling
from scheduler.daemon.solver_process import SolverProcess
from scheduler.jobs.timetable import Entry
from scheduler.monitoring.metrics import Metrics
from scheduler.monitoring.status import Status, read_status
from scheduler.store.base import StoreView
from scheduler.store.state_dir import StateDir
from scheduler.support.clock import wall_clock
from scheduler.support.logs import configure_logging
from scheduler.web.app import build_app
from scheduler.web.server import listen, serving

log = structlog.get_logger()

_TEND_S = 0.25


def _fixed_at_start(settings: Settings) -> tuple[object, ...]:
    return settings.state_dir, settings.http.host, settings.http.port


class Daemon:
    """`load` gives the settings, at the start and on SIGHUP. `extra` entries join the timetable."""

    def __init__(
        self,
        load: Callable[[], Settings],
        clock: Clock = wall_clock,
        extra: Sequence[Entry] = (),
        pace: Pace | None = None,
    ) -> None:
        self._load, self._clock, self._extra, self._pace = load, clock, extra, pace or Pace()
        self._stop = self._reload = False
        self.metrics = Metrics()

    def run(self, on_ready: Callable[[str], None] = lambda url: None) -> None:
        """Returns after SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        settings = self._load()
        configure_logging(settings.log)
        with ExitStack() as stack:
            url = self._start(stack, settings)
            log.info("started", park=settings.park.name, url=url, state_dir=str(settings.state_dir))
            notify("READY=1")
            on_ready(url)
            while not self._stop:
                self._tend()
            notify("STOPPING=1")
        log.info("stopped")

    def _start(self, stack: ExitStack, settings: Settings) -> str:
        self._access = read_access(settings.http)
        state = StateDir(settings.state_dir)
        stack.enter_context(state.owned())
        stack.callback(Inbox(state.inbox).note_orderly_stop)
        listener = stack.enter_context(listen(settings.http))
        self._store = stack.enter_context(closing(state.open_store()))
        self._solver = stack.enter_context(closing(SolverProcess(self.metrics.solves.observe)))
        self._second_solver = stack.enter_context(closing(SolverProcess(at_once=settings.tso.enabled)))
        context = self._context_for(settings)
        self._runner = Runner(context, self.metrics.count_run)
        # Never closed: its sources keep no connection between requests, and a fetch may be using one.
        self._timetable = live_timetable(context.settings, self._store, self._clock)
        self._scheduling = Scheduling(self._runner, self._pace)
        url = stack.enter_context(serving(build_app(self), listener))
        self._scheduling.start(self._entries())
        stack.callback(self._scheduling.stop)
        self._link = LinkThread(self._timetable, context)
        stack.callback(lambda: self._link.stop())
        return url

    def _context_for(self, settings: Settings) -> JobContext:
        return live_context(
            settings, self._store, self._clock, self._solver, solve_beside=self._second_solver
        )

    def _entries(self) -> list[Entry]:
        entries = [*(each for each in self._timetable.entries if each.name != TSO), *self._extra]
        self.metrics.expect_jobs(entry.name for entry in entries)
        return entries

    def _on_signal(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self._reload = True
        else:
            self._stop = True

    def _tend(self) -> None:
        time.sleep(_TEND_S)
        if self._reload:
            self._reload = False
            self._reload_settings()
        self._scheduling.tend()
        if not self.stalled():
            notify("WATCHDOG=1")

    def _reload_settings(self) -> None:
        old = self._runner.context.settings
        try:
            settings = self._load()
            if _fixed_at_start(settings) != _fixed_at_start(old):
                raise InputError("state_dir, http.host and http.port change only with a restart.")
            access = read_access(settings.http)
            context = self._context_for(settings)
            timetable = live_timetable(context.settings, self._store, self._clock)
        except Exception as error:
            cause = None if isinstance(error, MedvindError | OSError) else error
            log.error("settings not reloaded; the old ones stay", error=str(error), exc_info=cause)
            return
        configure_logging(settings.log)
        self._runner.context, self._timetable = context, timetable
        self._access = access
        self._scheduling.follow(self._entries())
        self._link.stop()
        self._link = LinkThread(timetable, context)
        log.info("settings reloaded", tokens=access.roles)

    def stalled(self) -> str | None:
        return self._scheduling.stalled()

    def context(self) -> JobContext:
        return self._runner.context

    def access(self) -> Access:
        return self._access

    def look(self) -> tuple[StoreView, Settings, Status]:
        settings, known = self._runner.context.settings, self._store.as_of(self._clock())
        scheduled = {entry.name for entry in self._timetable.entries} - {TSO}
        jobs = {name: state for name, state in list(self._runner.states.items()) if name in scheduled}
        return known, settings, read_status(known, settings, jobs)
