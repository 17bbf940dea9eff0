"""Fetching from the weather and price services into the store."""

from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import datetime

from connectors.common.http import Clock, Refused, ServiceError
from models.core.calendar import utc_text
from models.core.errors import InputError
from scheduler.config.secrets import redact
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.entsoe import EntsoeSource, require_token
from scheduler.inputs.fetched.run import Run, Source
from scheduler.inputs.fetched.status import SourceError, SourceStatus
from scheduler.inputs.fetched.weather import MepsSource, MetSource, require_contact
from scheduler.store.base import Store

__all__ = ["Source", "SourceError", "build_sources", "ingest", "missing_for_live"]


def build_sources(settings: Settings, *, clock: Clock, feeds: Collection[str] = ()) -> list[Source]:
    """The enabled sources. `feeds` adds any of mfrr_energy, mfrr_capacity and fcr to ENTSO-E's."""
    sources: list[Source] = []
    if settings.sources.met.enabled:
        sources.append(MetSource(settings, clock))
    if settings.sources.entsoe.enabled:
        sources.append(EntsoeSource(settings, clock, feeds))
    if settings.sources.meps.enabled:
        sources.append(MepsSource(settings, clock))
    return sources


def missing_for_live(settings: Settings) -> list[str]:
    """What the enabled sources lack, and how to get it."""
    sources = settings.sources
    checks: list[tuple[bool, Callable[[], object]]] = [
        (sources.met.enabled, lambda: require_contact(settings, sources.met.url)),
        (sources.meps.enabled, lambda: require_contact(settings, sources.meps.url)),
        (sources.entsoe.enabled, require_token),
    ]
    messages = []
    for enabled, check in checks:
        try:
            if enabled:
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
