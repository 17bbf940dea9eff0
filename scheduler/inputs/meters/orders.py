"""What the plant had been told to do while a reading was taken."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from models.core.calendar import quarter_of
from models.planning.setpoints import Setpoints, Targets
from scheduler.portfolio.readings import Reading

# A plant may take this long to act on new set-points.
_LAG = timedelta(minutes=2)


@dataclass(frozen=True)
class Ordered:
    """The set-points at a reading's end, and the widest that they allowed during it, FCR included."""

    battery_mw: float
    battery_range_mw: tuple[float, float]
    export_range_mw: tuple[float, float]
    forecast_mw: float
    generation_mw: float
    generation_limit_mw: float
    charge_range_mwh: tuple[float, float]
    tracks_export: bool


def ordered_during(issued: list[Setpoints], reading: Reading) -> Ordered | None:
    """None if no set-points cover it. `issued` is in order of time."""
    first, last = reading.start - _LAG, max(reading.end - timedelta(seconds=1), reading.start)
    standing = [each for each in issued if each.issued_at <= last]
    standing = standing[max(sum(each.issued_at <= first for each in standing) - 1, 0) :]
    if not standing or quarter_of(last) not in standing[-1].span:
        return None
    ends = [*(each.issued_at for each in standing[1:]), last]
    spans = [
        range(quarter_of(max(each.issued_at, first)), quarter_of(end) + 1)
        for each, end in zip(standing, ends, strict=True)
    ]
    during = Targets.joined([each.over(span) for each, span in zip(standing, spans, strict=True)])
    valid_mw = during.battery_mw if standing[-1].expires_at > first else np.zeros(1)
    expired = any(each.expires_at < end for each, end in zip(standing, ends, strict=True))
    battery_mw = np.append(valid_mw, [0.0] * expired)
    return Ordered(
        battery_mw=float(during.battery_mw[-1]) if last < standing[-1].expires_at else 0.0,
        battery_range_mw=(
            float(np.nanmin(battery_mw) - np.nanmax(during.response_down_mw)),
            float(np.nanmax(battery_mw) + np.nanmax(during.response_up_mw)),
        ),
        export_range_mw=(-float(during.most_import_mw[-1]), float(during.most_export_mw[-1])),
        forecast_mw=float(during.wind_mw[-1] + during.solar_mw[-1]),
        generation_mw=float(min(during.wind_mw[-1] + during.solar_mw[-1], during.generation_limit_mw[-1])),
        generation_limit_mw=float(np.nanmax(during.generation_limit_mw)),
        charge_range_mwh=(float(during.floor_mwh[-1]), float(during.ceiling_mwh[-1])),
        tracks_export=standing[-1].tracks_export,
    )
