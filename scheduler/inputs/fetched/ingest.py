"""Fetching from the weather and price services into the store."""

import socket
import zlib
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from connectors.common.http import Refused, RetryPolicy, ServiceError
from models.core.calendar import Clock, utc_text
from models.core.errors import InputError
from scheduler.config.secrets import redact
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.catalogue import SERVICES, feeds_of, is_enabled
from scheduler.inputs.fetched.prices import PriceSource
from scheduler.inputs.fetched.run import Run, Source, retries_of
from scheduler.inputs.fetched.status import SourceError, SourceStatus
from scheduler.inputs.fetched.weather import MepsSource, MetSource, require_contact
from scheduler.store.base import Store

WEATHER_SOURCES: dict[str, Callable[[Settings, Clock], Source]] = {"met": MetSource, "meps": MepsSource}
# Prices are asked for before `schedule.clear` looks for them, and weather before the next half hour.
_PRICE_MINUTES, _WEATHER_MINUTES = 7, 25


def sources_in_use(settings: Settings) -> list[str]:
    weather = [name for name in WEATHER_SOURCES if is_enabled(settings, name)]
    return [*weather, *(name for name in SERVICES if feeds_of(settings, name))]


def build_sources(settings: Settings, *, clock: Clock, retries: RetryPolicy | None = None) -> list[Source]:
    retries = retries or retries_of(settings)
    return [
        PriceSource(name, settings, retries, clock)
        if name in SERVICES
        else WEATHER_SOURCES[name](settings, clock)
        for name in sources_in_use(settings)
    ]


def ingest_line(settings: Settings, source: str) -> str:
    """Unless the schedule is set, each installation has minutes of its own, as MET Norway asks."""
    if "ingest" in settings.schedule.model_fields_set:
        return settings.schedule.ingest
    installation = socket.gethostname(), settings.state_dir.absolute(), settings.park, source
    choices = _PRICE_MINUTES if source in SERVICES else _WEATHER_MINUTES
    minute = 1 + zlib.crc32(repr(installation).encode()) % choices
    return f"{minute},{minute + 30} * * * *"


def missing_for_live(settings: Settings, *, from_archive: bool = False) -> list[str]:
    """What the enabled sources lack, and how to get it."""
    sources = settings.sources
    checks: list[Callable[[], object]] = []
    if sources.met.enabled:
        checks.append(lambda: require_contact(settings, sources.met.url))
    if sources.meps.enabled or from_archive:
        checks.append(lambda: require_contact(settings, sources.meps.url))
    checks += [
        each.secret.require for name, each in SERVICES.items() if each.secret and feeds_of(settings, name)
    ]
    messages = []
    for check in checks:
        try:
            check()
        except InputError as error:
            messages.append(str(error))
    return list(dict.fromkeys(messages))


def ingest(source: Source, store: Store, settings: Settings, deadline: datetime) -> None:
    """One run of one source. What arrived is kept even if the run then raises SourceError."""
    status = _status_of(source, store)
    run = Run(store, settings, source.clock, deadline, status)
    if status.paused_until and source.clock() < status.paused_until:
        run.errors.append(f"Not asked before {utc_text(status.paused_until)}, after too many requests.")
    else:
        _fetch(source, run)
    ended = source.clock()
    if run.errors:
        run.note(error=redact(" ".join(run.errors)), failures=status.failures + 1)
    else:
        run.note(error=None, last_success=ended)
    store.write(ended, records=[run.status])
    if run.errors:
        raise SourceError(f"{source.name}: {run.status.error}")


def _status_of(source: Source, store: Store) -> SourceStatus:
    held = store.as_of(source.clock()).get(SourceStatus, source.name) or SourceStatus(source.name)
    if held.subject == source.subject:
        return held
    return replace(
        held,
        subject=source.subject,
        moved=bool(held.subject),
        expires=None,
        last_modified=None,
        issued={},
        feeds={},
    )


def _fetch(source: Source, run: Run) -> None:
    run.note(paused_until=None)
    try:
        source.fetch(run)
    except (ServiceError, InputError) as error:
        run.errors.append(str(error))
        if isinstance(error, Refused) and error.pause:
            run.note(paused_until=source.clock() + error.pause)
