"""The checks of one reading, and what they remember from the earlier ones."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np

from scheduler.inputs.meters.charge import REVERSED, ChargeWatch
from scheduler.inputs.meters.generation import (
    METER_TOLERANCE,
    Facility,
    available_mw_of,
    generated_mw,
    generates_otherwise,
    proven_mw,
)
from scheduler.inputs.meters.orders import Ordered
from scheduler.portfolio.readings import STATES, Reading
from scheduler.store.incidents import ProblemKind

# A condition that the plant could be in by chance is reported only after this long.
_LASTING = timedelta(minutes=10)
_FROZEN_SAMPLES = 12
# As shares of a rating.
_FOLLOWING_TOLERANCE, _NEAR_THE_END = 0.1, 0.03
_STANDSTILL, _CLEARLY_DUE, _NEAR_FULL_POWER = 0.005, 0.3, 0.8
_LEAST_TOLERANCE_MW = 0.5
# A finding goes when the readings have been sound for this long.
_CLEARS_AFTER = timedelta(minutes=15)
IF_TRUE = " If the reading is right, run: medvind confirm charge"


@dataclass(frozen=True)
class Finding:
    kind: ProblemKind
    text: str
    since: datetime
    until: datetime


@dataclass
class Repeats:
    value: float
    since: datetime
    count: int = 1


@dataclass
class MeterWatch:
    """`seen` has each series' newest time, and `suspected` when each lasting condition began.

    `proven` is the generation that the export meter last showed, and when.
    """

    KIND: ClassVar[str] = "meter_watch"

    seen: dict[str, datetime] = field(default_factory=dict)
    rejected: list[tuple[str, datetime, float]] = field(default_factory=list)
    findings: dict[str, Finding] = field(default_factory=dict)
    suspected: dict[str, datetime] = field(default_factory=dict)
    repeats: dict[str, Repeats] = field(default_factory=dict)
    charge: ChargeWatch = field(default_factory=ChargeWatch)
    proven: tuple[datetime, float] | None = None
    key: str = "plant"

    @property
    def tripped_since(self) -> datetime | None:
        return self.suspected.get("trip") if "trip" in self.findings else None

    def check(self, reading: Reading, facility: Facility) -> set[str]:
        """The names of the values that fail. Readings come in order of time."""
        self.findings = {
            name: each for name, each in self.findings.items() if reading.end - each.until < _CLEARS_AFTER
        }
        bad = self._check_charge(reading, facility) | self._check_frozen(reading, facility)
        bad |= self._check_dead(reading.without(bad), facility)
        bad |= self._check_sum(reading.without(bad), facility)
        sized = self.charge.power_fault == REVERSED  # its size still shows whether the battery follows
        self._check_following(reading.without(bad - {"battery_mw"} if sized else bad), facility)
        self._check_trip(reading.without(bad), facility)
        return bad

    def _find(self, name: str, kind: ProblemKind, text: str, reading: Reading) -> None:
        since = (
            self.findings[name].since if name in self.findings else self.suspected.get(name, reading.start)
        )
        self.findings[name] = Finding(kind, text, since, reading.end)

    def _blame(self, name: str, fault: str, reading: Reading, remedy: str = "") -> set[str]:
        text = f"{name} {fault}. Medvind uses its estimate instead.{remedy}"
        self._find(name, ProblemKind.BAD_METER, text, reading)
        return {name}

    def _lasts(self, name: str, holds: bool, reading: Reading) -> bool:
        if not holds:
            self.suspected.pop(name, None)
            return False
        return reading.end - self.suspected.setdefault(name, reading.start) >= _LASTING

    def _check_charge(self, reading: Reading, facility: Facility) -> set[str]:
        battery, values, bad = facility.park.battery, reading.values, set()
        name = next((name for name in STATES if name in values), None)
        if not battery.power_mw or not (name or "battery_mw" in values):
            return set()
        # A charge that comes alone, just ahead of its power, leaves that time to be counted with the power.
        counted_until = self.charge.counted_until
        awaits_power = (
            self.charge.last_mw is not None and counted_until and reading.end - counted_until <= _LASTING / 2
        )
        if "battery_mw" in values or not awaits_power:
            self.charge.count_flow(battery, reading, facility.ordered.battery_mw if facility.ordered else 0.0)
        if name:
            soc_mwh = values[name] * (facility.capacity_mwh / 100 if name == "soc_pct" else 1)
            if fault := self.charge.judge(battery, facility.capacity_mwh, reading.end, soc_mwh):
                bad = self._blame(name, fault, reading, IF_TRUE) | (set(STATES) & values.keys())
        if self.charge.power_fault and "battery_mw" in values:
            bad |= self._blame("battery_mw", self.charge.power_fault, reading)
        return bad

    def _check_frozen(self, reading: Reading, facility: Facility) -> set[str]:
        """Wind and sun never stand still, unless a limit or a set-point holds them."""
        park, ordered, bad = facility.park, facility.ordered, set()
        share = facility.in_service_mw / (park.generation_capacity_mw or 1)
        full_mw = {
            "wind_actual_mw": park.wind.capacity_mw * share,
            "solar_actual_mw": park.solar.capacity_mw * share,
            "generation_mw": min(park.wind.capacity_mw or np.inf, park.solar.capacity_mw or np.inf) * share,
        }
        if ordered:
            full_mw["generation_mw"] = min(
                full_mw["generation_mw"],
                ordered.generation_limit_mw,
                ordered.export_range_mw[1] - park.battery.power_mw,
            )
        for name in full_mw.keys() & reading.values.keys():
            value, run = reading.values[name], self.repeats.get(name)
            free = _LEAST_TOLERANCE_MW < value < _NEAR_FULL_POWER * full_mw[name]
            contradicted = name != "generation_mw" and generates_otherwise(reading, facility)
            if not run or run.value != value or not (free or contradicted):
                self.repeats[name] = Repeats(value, reading.start)
                continue
            run.count += 1
            if run.count >= _FROZEN_SAMPLES and reading.end - run.since >= _LASTING:
                bad |= self._blame(name, f"is frozen at {value:g} MW", reading)
        return bad

    def _proven_mw(self, reading: Reading, facility: Facility) -> float:
        """What the export shows to be generated, also if it came in a report of its own. 0 unless that is clear."""
        at, power_mw = self.proven or (reading.end, 0.0)
        is_clear = power_mw > max(METER_TOLERANCE * facility.park.generation_capacity_mw, _LEAST_TOLERANCE_MW)
        return power_mw if is_clear and abs(reading.end - at) <= _LASTING / 2 else 0.0

    def _check_dead(self, reading: Reading, facility: Facility) -> set[str]:
        """A sensor that shows a standstill is outvoted by an export that the forecast bears out."""
        park, ordered, values = facility.park, facility.ordered, reading.values
        if (shown_mw := proven_mw(reading, park)) is not None:
            self.proven = reading.end, shown_mw
        power_mw = self._proven_mw(reading, facility)
        is_due = not ordered or 2 * ordered.forecast_mw > power_mw or "trip" in self.suspected
        others_mw = {
            "generation_mw": 0.0,
            "wind_availability_pct": park.solar.capacity_mw,
            "wind_actual_mw": values.get("solar_actual_mw", park.solar.capacity_mw),
            "solar_actual_mw": values.get("wind_actual_mw", park.wind.capacity_mw),
        }
        tolerance_mw = METER_TOLERANCE * park.generation_capacity_mw
        dead = {
            name
            for name in others_mw.keys() & values.keys()
            if is_due
            and power_mw > others_mw[name] + tolerance_mw
            and values[name] <= _STANDSTILL * park.generation_capacity_mw
        }
        for name in sorted(others_mw.keys() & values.keys()):
            if self._lasts(f"dead {name}", name in dead, reading):
                self._blame(
                    name, f"shows a standstill, but the export shows {power_mw:.1f} MW generated", reading
                )
        return dead

    def _check_sum(self, reading: Reading, facility: Facility) -> set[str]:
        """The export is its parts added up. A part is blamed if its expected value closes the gap."""
        park, values, ordered = facility.park, reading.values, facility.ordered
        absent = {"generation_mw": park.generation_capacity_mw, "battery_mw": park.battery.power_mw}
        parts = {name: 0.0 for name, rating in absent.items() if not rating} | values
        if not parts.keys() >= {"export_mw", *absent}:
            return set()
        delivered_mw = parts["export_mw"] + park.own_consumption_mw
        excess_mw = delivered_mw - parts["generation_mw"] - parts["battery_mw"]
        tolerance_mw = max(METER_TOLERANCE * sum(absent.values()), _LEAST_TOLERANCE_MW)
        lasting = self._lasts("sum", abs(excess_mw) > tolerance_mw, reading)
        if abs(excess_mw) <= tolerance_mw:
            return set()
        expected_mw = {"battery_mw": ordered.battery_mw} if ordered else {}
        if (available_mw := available_mw_of(reading, park)) is not None:
            limit_mw = ordered.generation_limit_mw if ordered else np.inf
            expected_mw["generation_mw"] = min(available_mw, limit_mw)
        explained = [
            name for name, mw in expected_mw.items() if abs(parts[name] + excess_mw - mw) <= tolerance_mw
        ]
        name = next((name for name in explained if name in values), "export_mw")
        if lasting:
            fault = f"does not fit: the export is {excess_mw:+.1f} MW from the sum of its parts"
            self._blame(name, fault, reading)
        return {name}

    def _check_following(self, reading: Reading, facility: Facility) -> None:
        park, ordered, values = facility.park, facility.ordered, reading.values
        if not ordered:
            return
        if (power_mw := values.get("battery_mw")) is not None and park.battery.power_mw:
            signs = (1, -1) if self.charge.power_fault else (1,)
            off = not ordered.tracks_export and all(
                self._strays(sign * power_mw, values.get("export_mw"), facility, ordered) for sign in signs
            )
            if self._lasts("battery", off, reading):
                text = f"The battery runs at {power_mw:.1f} MW, but its set-point is {ordered.battery_mw:.1f} MW."
                self._find("battery", ProblemKind.NOT_FOLLOWING, text, reading)
        if (power_mw := values.get("generation_mw")) is not None:
            tolerance_mw = max(METER_TOLERANCE * park.generation_capacity_mw, _LEAST_TOLERANCE_MW)
            if self._lasts("generation", power_mw > ordered.generation_limit_mw + tolerance_mw, reading):
                text = f"The park generates {power_mw:.1f} MW, but its limit is {ordered.generation_limit_mw:.1f} MW."
                self._find("generation", ProblemKind.NOT_FOLLOWING, text, reading)

    def _strays(self, power_mw: float, export_mw: float | None, facility: Facility, ordered: Ordered) -> bool:
        """A battery rightly gives way when it is empty or full, and at the grid's limits."""
        park, (low_mw, high_mw) = facility.park, ordered.battery_range_mw
        soc_mwh, near_mwh = self.charge.last_soc_mwh, _NEAR_THE_END * facility.capacity_mwh
        tolerance_mw = _FOLLOWING_TOLERANCE * park.battery.power_mw
        if soc_mwh is not None and soc_mwh <= ordered.charge_range_mwh[0] + near_mwh:
            low_mw = min(low_mw, 0)
        if soc_mwh is not None and soc_mwh >= ordered.charge_range_mwh[1] - near_mwh:
            high_mw = max(high_mw, 0)
        if export_mw is not None:
            delivered_mw = export_mw + park.own_consumption_mw
            if delivered_mw >= ordered.export_range_mw[1] - tolerance_mw:
                low_mw = -np.inf
            if delivered_mw <= ordered.export_range_mw[0] + tolerance_mw:
                high_mw = max(high_mw, 0)
        return not low_mw - tolerance_mw <= power_mw <= high_mw + tolerance_mw

    def _check_trip(self, reading: Reading, facility: Facility) -> None:
        """It begins only while a good deal is forecast, and lasts until anything is generated."""
        park, ordered = facility.park, facility.ordered
        power_mw, rated_mw = generated_mw(reading, park), park.generation_capacity_mw
        power_mw = self._proven_mw(reading, facility) or power_mw
        if power_mw is None or not rated_mw:
            return
        # A calm shows in the available power too, but a trip may as well, so only the forecast can tell.
        due = "trip" in self.suspected
        if not due and ordered and ordered.forecast_mw >= _CLEARLY_DUE * rated_mw:
            # Under a limit too, or the forecast would have followed it down by the time that is lifted.
            available_mw = available_mw_of(reading, park)
            due = ordered.generation_mw > METER_TOLERANCE * rated_mw or (
                available_mw is not None and available_mw <= _STANDSTILL * rated_mw
            )
        tripped = due and power_mw <= _STANDSTILL * rated_mw and facility.in_service_mw > 0
        if self._lasts("trip", tripped, reading):
            text = "The park generates nothing, against the forecast. It counts as out until it does again."
            self._find("trip", ProblemKind.NOT_FOLLOWING, text, reading)
        elif "trip" not in self.suspected:
            self.findings.pop("trip", None)
