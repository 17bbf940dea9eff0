"""What a reading says of the generation."""

from typing import NamedTuple

from models.plant.park import Park
from scheduler.inputs.meters.orders import Ordered
from scheduler.portfolio.readings import Reading

# As a share of a rating.
METER_TOLERANCE = 0.05
_AT_THE_LIMIT_MW = 0.5


class Facility(NamedTuple):
    """The park, and its state while a reading was taken."""

    park: Park
    capacity_mwh: float
    in_service_mw: float
    ordered: Ordered | None


def available_mw_of(reading: Reading, park: Park) -> float | None:
    names = park.production_series
    return (
        sum(reading.values[name] for name in names) if names and reading.values.keys() >= set(names) else None
    )


def generates_otherwise(reading: Reading, facility: Facility) -> bool:
    """Whether the generation differs from the available power, and neither a limit nor a trip explains it."""
    park, available_mw = facility.park, available_mw_of(reading, facility.park)
    power_mw = reading.values.get("generation_mw")
    tolerance_mw = METER_TOLERANCE * park.generation_capacity_mw
    if available_mw is None or not power_mw:
        return False
    return power_mw > available_mw + tolerance_mw or (
        power_mw < available_mw - tolerance_mw and not is_curtailed(reading, facility)
    )


def is_curtailed(reading: Reading, facility: Facility) -> bool:
    park, ordered = facility.park, facility.ordered
    power_mw = generated_mw(reading, park)
    if not ordered or power_mw is None:
        return False
    most_mw = min(
        ordered.generation_limit_mw,
        ordered.export_range_mw[1] - reading.values.get("battery_mw", ordered.battery_mw),
    )
    return most_mw < park.generation_capacity_mw and power_mw >= most_mw - _AT_THE_LIMIT_MW


def generated_mw(reading: Reading, park: Park) -> float | None:
    """By the most direct meter that the reading has."""
    values = reading.values
    if "generation_mw" in values:
        return values["generation_mw"]
    if "export_mw" in values and ("battery_mw" in values or not park.battery.power_mw):
        return values["export_mw"] + park.own_consumption_mw - values.get("battery_mw", 0.0)
    return available_mw_of(reading, park)


def proven_mw(reading: Reading, park: Park) -> float | None:
    """The least that the export shows to be generated, even if the battery gave all that it can."""
    if "export_mw" not in reading.values:
        return None
    return reading.values["export_mw"] - reading.values.get("battery_mw", park.battery.power_mw)
