"""The job context and the full timetable of live operation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import models.dispatch.compiler  # noqa: F401 - loads Pyomo now, so that no job waits for it before a gate
from connectors.outbox import Outbox
from models.core.calendar import Clock
from models.core.errors import InputError
from models.dispatch.program import Arrays, Solution
from scheduler.config.access import token_variables
from scheduler.config.cron import daily_at, trigger_for
from scheduler.config.secrets import read_secret
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.daemon.checks import refuse_hindsight
from scheduler.daemon.housekeeping import apply_retention
from scheduler.daemon.opening import in_force, note_own_settings, open_books
from scheduler.forecasting.forecaster import Forecaster
from scheduler.inputs.continuous.link import ContinuousLink
from scheduler.inputs.fetched.catalogue import SERVICES
from scheduler.inputs.fetched.ingest import build_sources, ingest, ingest_line
from scheduler.inputs.fetched.run import Source
from scheduler.inputs.gateway import Gateway
from scheduler.inputs.inbox import read_inbox
from scheduler.inputs.plant_link import plant_link
from scheduler.inputs.tso.access import TSO_LOGIN
from scheduler.inputs.tso.link import Link
from scheduler.jobs.react import react
from scheduler.jobs.timetable import Entry, decisions
from scheduler.monitoring.acknowledging import forget_cleared
from scheduler.portfolio.held_settings import hold_settings
from scheduler.store.sqlite import SqliteStore
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels.nordpool.access import LOGIN_VARIABLES
from scheduler.trading.snapshot import Snapshot

# A fetch gives up by then, so that the next one starts afresh.
_FETCH_TIME = timedelta(minutes=10)
# The link's job, which is one turn of it. The daemon keeps it turning in a thread instead.
TSO = "tso"


def live_context(
    settings: Settings,
    store: SqliteStore,
    clock: Clock,
    solve: Callable[[Arrays, float], Solution],
    *,
    beside_daemon: bool = False,
    solve_beside: Callable[[Arrays, float], Solution] | None = None,
) -> JobContext:
    """Its settings are those in force, which the timetable must follow too."""
    refuse_hindsight(settings)
    _learn_secrets(settings)
    if beside_daemon:
        note_own_settings(clock(), store, settings)
    else:
        if store.redo:
            open_books(clock(), store, settings)
        hold_settings(clock(), store, settings)
    settings = in_force(store.as_of(clock()), settings)
    outbox = Outbox(StateDir(settings.state_dir).outbox, settings.park, settings.markets)
    return JobContext(settings, store, Forecaster(settings), clock, outbox, solve, solve_beside=solve_beside)


def _learn_secrets(settings: Settings) -> None:
    """Also those that this process has no use for, since a person may paste one into a reason."""
    services = (each.secret.variable for each in SERVICES.values() if each.secret)
    for variable in (*token_variables(settings.http).values(), *services, *LOGIN_VARIABLES, *TSO_LOGIN):
        with suppress(InputError):
            read_secret(variable, is_token=False)


@dataclass(frozen=True)
class Timetable:
    """The decisions, and around them the jobs that bring data in and keep the state in bounds."""

    entries: list[Entry]
    clients: list[Source | Gateway | Link | ContinuousLink]

    def close(self) -> None:
        for client in self.clients:
            client.close()


def live_timetable(settings: Settings, store: SqliteStore, clock: Clock, *, fetch: bool = True) -> Timetable:
    schedule = settings.schedule
    sources = build_sources(settings, clock=clock) if fetch else []
    gateways = [Gateway(settings, clock)] if settings.exchange.enabled else []
    links = [Link(settings)] if settings.tso.enabled else []
    # It has no job: it needs sockets that stay open.
    continuous = [ContinuousLink(settings, clock)] if settings.exchange.continuous.enabled else []
    entries = [
        *(
            Entry(
                f"ingest-{source.name}",
                trigger_for(ingest_line(settings, source.name)),
                partial(_ingest, source),
                source.name,
            )
            for source in sources
        ),
        Entry("inbox", trigger_for(schedule.inbox), read_inbox, "inbox"),
        *plant_link(settings),
        *decisions(settings),
        Entry("react", trigger_for(schedule.react), _react, at_every_start=True),
        *(Entry("submit", trigger_for(schedule.submit), each.run, "exchange") for each in gateways),
        *(Entry(TSO, trigger_for("* * * * *"), each.run, TSO) for each in links),
        Entry("housekeeping", trigger_for(schedule.housekeeping), partial(apply_retention, store), "upkeep"),
    ]
    return Timetable(entries, [*sources, *gateways, *links, *continuous])


def _react(now: datetime, context: JobContext) -> None:
    react(Snapshot(now, context))
    forget_cleared(context)


def _ingest(source: Source, now: datetime, context: JobContext) -> None:
    """Retries end before the next bid is due, so that it finds whatever could be had."""
    next_bid = trigger_for(daily_at(context.settings.schedule.day_ahead)).next_after(now)
    deadline = min(now + _FETCH_TIME, max(next_bid or now, now + timedelta(minutes=1)))
    ingest(source, context.store, context.settings, deadline)
