"""Outages that are large enough to be inside information, and whether they have been published."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from models.core.arrays import Floats
from models.core.calendar import (
    ONE_DAY,
    QUARTERS_PER_DAY,
    day_of,
    day_span,
    first_quarter_from,
    local_text,
    quarter_of,
    start_of,
)
from models.plant.overrides import TRIP_NOTE, Override, in_service_mw, ordered
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView

_KINDS = "wind_pct", "solar_pct", "battery_mw", "export_mw"
_AVAILABILITY = "wind_availability_pct"
_LOOK_BACK = 30 * QUARTERS_PER_DAY
_ROUNDING = 1e-6


@dataclass(frozen=True)
class PublishedOutages:
    """What `large_outages` gave when someone last confirmed that they are published."""

    KIND: ClassVar[str] = "published_outage"
    outages: tuple[str, ...]
    key: str = "park"


def unpublished_outages(known: StoreView, settings: Settings, overrides: Sequence[Override]) -> list[str]:
    """Those that touch the quarters which can be traded."""
    found = large_outages(known, settings, overrides, day_span(day_of(known.now) + ONE_DAY).stop)
    published = known.last(PublishedOutages) if found else None
    return [each for each in found if not published or each not in published.outages]


def large_outages(
    known: StoreView, settings: Settings, overrides: Sequence[Override], stop: int
) -> list[str]:
    """From now to the quarter `stop`, each in words that change only if what must be published does."""
    span, least_mw = range(quarter_of(known.now), stop), settings.markets.limits.inside_information_mw
    is_large = _out_mw(settings.park, overrides, span) >= least_mw - _ROUNDING
    found = []
    for each in (each for each in overrides if each.override in _KINDS and each.end > known.now):
        if is_large[
            max(quarter_of(each.start) - span.start, 0) : first_quarter_from(each.end) - span.start
        ].any():
            is_trip = each.note == TRIP_NOTE  # its end is a guess, and moves on
            found.append(f"the trip of {local_text(each.start)}" if is_trip else each.text)
    if not is_large[0] and (measured := _measured_loss(known, settings, overrides)):
        found.append(measured)
    return list(dict.fromkeys(found))


def _out_mw(park: Park, overrides: Sequence[Override], span: range) -> Floats:
    generation_mw = park.generation_capacity_mw - in_service_mw(overrides, park, span)
    battery_mw = park.battery.power_mw - ordered(overrides, "battery_mw", span, park.battery.power_mw)
    most_mw = min(park.grid.export_mw, park.generation_capacity_mw + park.battery.power_mw)
    return np.maximum(generation_mw + battery_mw, most_mw - ordered(overrides, "export_mw", span, most_mw))


def _measured_loss(known: StoreView, settings: Settings, overrides: Sequence[Override]) -> str | None:
    """Turbines that are measured to be out, such as by ice, beside the overrides for the rest of the plant.

    Readings that stop end nothing.
    """
    park, now = settings.park, quarter_of(known.now)
    if not (newest := known.newest(_AVAILABILITY, range(now - _LOOK_BACK, now + 1))):
        return None
    others = [each for each in overrides if each.override in ("solar_pct", "battery_mw")]
    least_mw = settings.markets.limits.inside_information_mw - _out_mw(park, others, range(now, now + 1))[0]
    if park.wind.capacity_mw * (1 - newest[1] / 100) < least_mw - _ROUNDING:
        return None
    past = range(now - _LOOK_BACK, newest[0])
    small = park.wind.capacity_mw * (1 - known.series(_AVAILABILITY, past) / 100) < least_mw - _ROUNDING
    since = f" since {local_text(start_of(past[np.flatnonzero(small)[-1]] + 1))}" if small.any() else ""
    return f"the measured loss of wind{since}"
