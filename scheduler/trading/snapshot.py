"""The present, as one decision sees it."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from models.core.arrays import Values
from models.core.calendar import QUARTERS_PER_HOUR, quarter_of
from models.data.series import Facts
from models.forecast.forecasts import Forecasts, GenerationForecast
from models.markets.catalogue import INTRADAY
from models.plant.limits import BatteryState
from models.plant.overrides import Override, ordered
from scheduler.context import Job, JobContext
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import read_overrides
from scheduler.store.base import Record
from scheduler.trading.channels import channels_for, read_book

T = TypeVar("T")


class Snapshot:
    """The book, overrides, charge and forecasts of one moment, each read once and shared by a decision's steps.

    A decision writes through it, which renews all but the overrides and the forecasts.
    """

    def __init__(self, now: datetime, context: JobContext) -> None:
        self.now = now
        self.context = context
        self.settings = context.settings
        self.known = context.store.as_of(now)
        self.channels = channels_for(self.settings, context.outbox, context.hindsight)
        self.book = read_book(self.known, self.settings, self.channels)
        self._read: dict[Hashable, Any] = {}
        self._out_of_service_mw: dict[tuple[range, range], Values] = {}
        self._forecasts: dict[tuple[range, range], Forecasts] = {}

    def write(self, records: Iterable[Record], facts: Iterable[Facts] = ()) -> None:
        self.context.store.write(self.now, facts, records)
        self.book = replace(self.book)
        self._read.clear()

    def until_written(self, key: Hashable, read: Callable[[], T]) -> T:
        """Reads once, and again only after a write."""
        if key not in self._read:
            self._read[key] = read()
        return cast(T, self._read[key])

    @cached_property
    def overrides(self) -> list[Override]:
        return read_overrides(self.known, self.settings)

    @property
    def closed_days(self) -> set[date]:
        """The days from today on in which nothing may be traded."""
        return self.channels[INTRADAY].closed_days(self.book)

    def battery_at(self, moment: datetime) -> tuple[BatteryState, datetime | None]:
        """The state at `moment`, and when the charge that it builds on was measured."""
        return self.until_written(
            (BatteryState, moment), lambda: battery_at(self.known, self.settings.park, moment)
        )

    def forecasts(self, span: range, needed: range) -> Forecasts:
        """For the plant that is in service. Only a gap within `needed` lowers the rung."""
        if (span, needed) not in self._forecasts:
            found = self.context.forecaster.forecasts(self.known, span, needed)
            in_service = self._in_service(found.generation, span)
            self._forecasts[span, needed] = replace(found, generation=in_service)
            is_whole = in_service is found.generation
            self._out_of_service_mw[span, needed] = (
                0.0 if is_whole else found.generation.total_mw - in_service.total_mw
            )
        return self._forecasts[span, needed]

    def out_of_service_mw(self, span: range, needed: range) -> Values:
        """What the overrides have taken off those forecasts."""
        self.forecasts(span, needed)
        return self._out_of_service_mw[span, needed]

    def generation(self, span: range) -> GenerationForecast:
        """The generation's forecast alone, which fails rather than fall back."""
        for each in self._forecasts.values():
            if span.start == each.span.start and span.stop <= each.span.stop and each.fallback.battery_runs:
                return each.generation[: len(span)]
        return self._in_service(self.context.forecaster.generation.forecast(self.known, span, span)[0], span)

    def _in_service(self, generation: GenerationForecast, span: range) -> GenerationForecast:
        """The forecast, less the turbines and panels that the operator has taken out."""
        if not self.overrides:
            return generation
        wind, solar = (ordered(self.overrides, kind, span, 100) / 100 for kind in ("wind_pct", "solar_pct"))
        # The forecast has taken off what is measured to be out already, which must not count twice.
        now = quarter_of(self.now)
        if measured := self.known.newest("wind_availability_pct", range(now - QUARTERS_PER_HOUR, now)):
            under_way = ordered(self.overrides, "wind_pct", range(now - 1, now), 100)
            wind = np.minimum(wind / max(measured[1], float(np.min(under_way)), 1) * 100, 1)
        return generation.scaled(wind, solar)


def as_job(decide: Callable[[Snapshot], object]) -> Job:
    """A job for the timetable, which decides on a snapshot of its moment."""
    return lambda now, context: decide(Snapshot(now, context))
