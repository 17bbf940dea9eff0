"""What an operator has ordered for a period."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from models.core.arrays import Bools, Floats
from models.core.calendar import CET, first_quarter_from, local_text, quarter_of, utc_text
from models.core.settings import Amount, Group, Lower
from models.plant.park import Park

Kind = Literal["battery_mw", "wind_pct", "solar_pct", "export_mw", "hold_soc_pct", "pause_trading"]
GENERATION_KINDS: tuple[Kind, ...] = ("wind_pct", "solar_pct")
TRIP_NOTE = "Entered by Medvind, since the park has stopped generating."
# What each kind means: with a value, and with 0.
_MEANINGS: dict[Kind, tuple[str, str]] = {
    "battery_mw": ("The battery is limited to {:g} MW", "The battery is out of service"),
    "wind_pct": ("{:g}% of the wind power is in service", "The wind power is out of service"),
    "solar_pct": ("{:g}% of the solar power is in service", "The solar power is out of service"),
    "export_mw": ("The export is limited to {:g} MW", "The park may not export"),
    "hold_soc_pct": ("The battery holds a charge of {:g}%", "The battery is kept empty"),
    "pause_trading": ("Trading is paused", "Trading is paused"),
}
_AS_TEXT = re.compile(
    rf"(?P<override>{'|'.join(_MEANINGS)})(?: (?P<value>\S+))? from (?P<start>\S+) to (?P<end>\S+)"
)
Moment = Annotated[
    datetime, AfterValidator(lambda moment: moment.replace(tzinfo=moment.tzinfo or CET).astimezone(UTC))
]


class Override(Group):
    override: Annotated[Kind, Lower]
    """What is limited: battery power, wind or solar in service, export, the charge to hold, or trading."""
    start: Moment
    """When it begins. Central European time unless it says."""
    end: Moment
    """When it ends."""
    value: Amount | None = None
    """In the unit that ends the override's name. `pause_trading` takes none."""
    note: Annotated[str, Field(max_length=500)] = ""
    """Why, for the log and the page."""

    @property
    def text(self) -> str:
        what = self.override if self.value is None else f"{self.override} {self.value:g}"
        return f"{what} from {local_text(self.start)} to {local_text(self.end)}"

    @classmethod
    def named_in(cls, text: str) -> Self | None:
        """The override whose `text` is a part of this one, as of an entry in the journal."""
        found = _AS_TEXT.search(text)
        return cls.model_validate(found.groupdict()) if found else None

    @property
    def meaning(self) -> str:
        return _MEANINGS[self.override][not self.value].format(self.value)

    @property
    def sentence(self) -> str:
        return f"{self.meaning} from {local_text(self.start)} to {local_text(self.end)}."

    def touches(self, span: range) -> bool:
        return quarter_of(self.start) < span.stop and first_quarter_from(self.end) > span.start

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        if self.value is None and self.override != "pause_trading":
            raise ValueError(f"value is needed for {self.override}")
        if self.override.endswith("_pct") and (self.value or 0) > 100:
            raise ValueError("value is a percentage, and at most 100")
        return self


@dataclass(frozen=True)
class StoredOverride:
    """One kind and start identify it, so that sending it again changes or cancels it."""

    KIND: ClassVar[str] = "override"
    order: Override
    cancelled: bool = False

    @property
    def key(self) -> str:
        return f"{utc_text(self.order.start)}/{self.order.override}"


def ordered(overrides: Iterable[Override], kind: Kind, span: range, otherwise: float) -> Floats | float:
    """The lowest value ordered for each quarter that an override touches, and `otherwise` elsewhere."""
    values: Floats | None = None
    for each in overrides:
        first, stop = quarter_of(each.start) - span.start, first_quarter_from(each.end) - span.start
        if each.override == kind and stop > 0 and first < len(span):
            values = np.full(len(span), otherwise, dtype=np.float64) if values is None else values
            part = slice(max(first, 0), stop)
            values[part] = np.fmin(values[part], each.value or 0.0)
    return otherwise if values is None else values


def is_pausing(overrides: Iterable[Override], moment: datetime) -> bool:
    return any(each.override == "pause_trading" and each.start <= moment < each.end for each in overrides)


def paused(overrides: Iterable[Override], now: datetime, span: range) -> Bools:
    """Nothing is traded during a pause, nor for delivery within one."""
    pauses = [each for each in overrides if each.override == "pause_trading"]
    within = ~np.isnan(ordered(pauses, "pause_trading", span, np.nan))
    return np.asarray(np.full(len(span), is_pausing(pauses, now)) | within)


def in_service_mw(overrides: Sequence[Override], park: Park, span: range) -> Floats:
    """The wind and solar capacity that is not taken out."""
    wind_pct, solar_pct = (ordered(overrides, kind, span, 100) for kind in GENERATION_KINDS)
    return np.zeros(len(span)) + (park.wind.capacity_mw * wind_pct + park.solar.capacity_mw * solar_pct) / 100
