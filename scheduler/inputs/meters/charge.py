"""Follows the charge by the metered flow, and finds out which of the two is wrong when they part."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from models.plant.park import Battery
from scheduler.portfolio.readings import Reading

# As shares of the capacity. A battery's own estimate of its charge is good to a few percent.
_TOLERANCE, _DRIFT_PER_HOUR, _FRESH_START, _RECALIBRATION, _CLEAR_MOVE = 0.04, 0.005, 0.25, 0.2, 0.1
# Of the energy that has flowed: for efficiencies that differ from the settings.
_FLOW_TOLERANCE = 0.15
# Of the rated power: what the frequency may do unseen between two samples.
_UNSEEN = 0.25
_SAMPLE_LASTS, _STEADY, _OLDEST_START = timedelta(minutes=15), timedelta(minutes=30), timedelta(hours=6)
REVERSED = "runs against the charge. Is its sign reversed? Discharge is positive"


@dataclass
class Track:
    """A charge at `since`, and how it should have changed by three accounts of the battery's power.

    `slack_mwh` is what may have flowed unseen.
    """

    since: datetime
    soc_mwh: float
    slack_mwh: float = 0.0
    metered_mwh: float = 0.0
    reversed_mwh: float = 0.0
    ordered_mwh: float = 0.0
    throughput_mwh: float = 0.0


@dataclass
class ChargeWatch:
    """`trusted` starts at a believed charge. `rival` starts at one that was not, and may yet prove itself."""

    trusted: Track | None = None
    rival: Track | None = None
    counted_until: datetime | None = None
    last_mw: float | None = None
    last_soc_mwh: float | None = None
    power_fault: str | None = None
    # From when to when the readings have borne the trusted level out, while it is young.
    borne_out: tuple[datetime, datetime] | None = None

    def count_flow(self, battery: Battery, reading: Reading, ordered_mw: float) -> None:
        """Carry the tracks on to the reading's end, by its power if it has one."""
        until, power_mw = self.counted_until or reading.start, reading.values.get("battery_mw")
        hours = max((reading.end - until).total_seconds() / 3600, 0)
        seen_h, unsure_mw = min(hours, (reading.end - reading.start).total_seconds() / 3600), 0.0
        if power_mw is None:
            seen_h = 0.0
        elif (
            reading.start == reading.end and self.last_mw is not None and reading.end - until <= _SAMPLE_LASTS
        ):
            seen_h = hours
            unsure_mw = abs(power_mw - self.last_mw) + _UNSEEN * battery.power_mw * min(hours * 12, 1)
        for track in filter(None, (self.trusted, self.rival)):
            track.metered_mwh += _stored_mw(battery, power_mw or 0.0) * seen_h
            track.reversed_mwh += _stored_mw(battery, -(power_mw or 0.0)) * seen_h
            track.ordered_mwh += _stored_mw(battery, ordered_mw) * hours
            track.throughput_mwh += abs(power_mw or 0.0) * seen_h
            track.slack_mwh += unsure_mw * seen_h + _fastest_mw(battery) * (hours - seen_h)
        self.counted_until, self.last_mw = max(until, reading.end), power_mw

    def judge(self, battery: Battery, capacity_mwh: float, at: datetime, soc_mwh: float) -> str | None:
        """Why this charge is not believed, if it is not. It may find `power_fault` instead, or clear it."""
        apart_h = abs(((self.counted_until or at) - at).total_seconds()) / 3600
        fresh, track = Track(at, soc_mwh, _fastest_mw(battery) * apart_h), self.trusted
        before_mwh, self.last_soc_mwh = self.last_soc_mwh, soc_mwh
        if not track:
            self.trusted, self.borne_out = fresh, (at, at)
            return None
        moved_mwh, allowed_mwh = soc_mwh - track.soc_mwh, _allowed_mwh(battery, capacity_mwh, track, fresh)
        clear_mwh = _CLEAR_MOVE * capacity_mwh
        at_rest = not moved_mwh and not track.throughput_mwh
        if at_rest and track.slack_mwh > clear_mwh < abs(track.ordered_mwh) / 2:
            return f"stays at {soc_mwh:.1f} MWh, though the set-points have moved {abs(track.ordered_mwh):.1f} MWh"
        if abs(moved_mwh - track.metered_mwh) <= allowed_mwh:
            self.borne_out = self.borne_out and (self.borne_out[0], at)
            if min(abs(track.metered_mwh), abs(moved_mwh)) > clear_mwh:
                self.power_fault = self.borne_out = None
            used_up = (
                max(track.throughput_mwh, track.slack_mwh * bool(moved_mwh) * 5) > _FRESH_START * capacity_mwh
            )
            self.trusted, self.rival = fresh if used_up or at - track.since > _OLDEST_START else track, None
            return None
        has_moved = abs(moved_mwh) > _TOLERANCE * capacity_mwh / 2
        if has_moved and (fault := _power_fault(track, moved_mwh, allowed_mwh)):
            self.power_fault, self.trusted, self.rival = fault, fresh, None
            return None
        is_stuck = soc_mwh == before_mwh and bool(track.throughput_mwh)
        if self._rival_holds(battery, capacity_mwh, fresh, is_stuck=is_stuck):
            self.trusted, self.rival, self.borne_out = fresh, None, None
            return None
        return f"reads {soc_mwh:.1f} MWh, but about {track.soc_mwh + track.metered_mwh:.1f} MWh is expected"

    def _rival_holds(self, battery: Battery, capacity_mwh: float, fresh: Track, *, is_stuck: bool) -> bool:
        """A new level is believed once it has moved with the flow, or if it has been steady and is near.

        A first level that never moved with the flow and was soon contradicted is no better than a steady one.
        """
        rival, trusted = self.rival, self.trusted or fresh
        moved_mwh = fresh.soc_mwh - rival.soc_mwh if rival else 0.0
        if not rival or abs(moved_mwh - rival.metered_mwh) > _allowed_mwh(
            battery, capacity_mwh, rival, fresh
        ):
            self.rival = fresh
            return False
        if min(abs(moved_mwh), abs(rival.metered_mwh)) > _CLEAR_MOVE * capacity_mwh:
            return True
        near = abs(fresh.soc_mwh - trusted.soc_mwh - trusted.metered_mwh) <= _RECALIBRATION * capacity_mwh
        is_unproven = bool(self.borne_out and self.borne_out[1] - self.borne_out[0] < _STEADY)
        return (near or is_unproven) and not is_stuck and fresh.since - rival.since >= _STEADY


def _stored_mw(battery: Battery, power_mw: float) -> float:
    return -power_mw * (battery.charge_efficiency if power_mw < 0 else 1 / battery.discharge_efficiency)


def _fastest_mw(battery: Battery) -> float:
    return battery.power_mw / battery.discharge_efficiency


def _allowed_mwh(battery: Battery, capacity_mwh: float, track: Track, fresh: Track) -> float:
    hours = (fresh.since - track.since).total_seconds() / 3600
    share = _TOLERANCE + (_DRIFT_PER_HOUR + battery.self_discharge_per_hour) * hours
    return share * capacity_mwh + _FLOW_TOLERANCE * track.throughput_mwh + track.slack_mwh + fresh.slack_mwh


def _power_fault(track: Track, moved_mwh: float, allowed_mwh: float) -> str | None:
    """The charge is right after all if it has moved as the reversed power says, or as the set-points asked."""
    if abs(moved_mwh - track.reversed_mwh) <= allowed_mwh / 2 < abs(track.reversed_mwh):
        return REVERSED
    if abs(moved_mwh - track.ordered_mwh) <= allowed_mwh / 2 < abs(track.ordered_mwh):
        return "does not explain the charge, which follows the set-points"
    return None
