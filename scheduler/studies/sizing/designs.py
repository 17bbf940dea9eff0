"""From --vary arguments to each design's settings, and the base case that it is measured against."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import time
from decimal import Decimal

from models.core.errors import InputError
from models.plant.park import Battery, Park
from scheduler.config.loading.document import Document, dotted
from scheduler.config.loading.load import all_fields, group_of, settings_from
from scheduler.config.settings import Settings

POWER, ENERGY, DURATION = (f"park.battery.{name}" for name in ("power_mw", "energy_mwh", "duration_h"))
IMPORT = "park.grid.import_mw"
MOST_DESIGNS = 200_000
_GROUPS = ("park", "markets", "strategy", "forecast", "redispatch", "schedule", "finance")
_RANGE = re.compile(":".join([r"\s*(-?\d{1,12}(?:\.\d{1,9})?)\s*"] * 3))
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[\]]*\])")


@dataclass(frozen=True)
class Sweep:
    """Every combination of the values, numbered so that none need be kept."""

    axes: dict[str, list[str]]

    @classmethod
    def of(cls, arguments: Iterable[str]) -> "Sweep":
        axes: dict[str, list[str]] = {}
        for key, values in map(_axis, arguments):
            if key in axes:
                raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
            axes[key] = values
        if ENERGY in axes and DURATION in axes:
            raise InputError(
                f"--vary has both {ENERGY} and {DURATION}, but each decides the other. Keep one."
            )
        if (count := math.prod(map(len, axes.values()))) > MOST_DESIGNS:
            raise InputError(
                f"--vary gives {count:,} designs; the most is {MOST_DESIGNS:,}. Use larger steps."
            )
        return cls(axes)

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def values(self, number: int) -> dict[str, str]:
        chosen = {}
        for key, values in reversed(self.axes.items()):
            number, at = divmod(number, len(values))
            chosen[key] = values[at]
        return dict(reversed(chosen.items()))


def _axis(argument: str) -> tuple[str, list[str]]:
    key, _, text = (part.strip() for part in argument.partition("="))
    items = [item.strip() for item in _COMMA_OUTSIDE_BRACKETS.split(text)]
    if not key or not all(items):
        raise InputError(f"--vary {argument}: write it as key.path=A,B,... or key.path=FROM:TO:STEP.")
    kinds = {dotted(name): field.annotation for name, field in all_fields() if not group_of(field)}
    known = [DURATION, *(name for name in kinds if name.split(".")[0] in _GROUPS)]
    if key not in known:
        close = None if key in kinds else difflib.get_close_matches(key, known, n=1, cutoff=0.5)
        hint = f"Did you mean {close[0]}?" if close else f"Vary a setting under {', '.join(_GROUPS)}."
        raise InputError(f"--vary {key}: that is no setting of a design. {hint}")
    if kinds.get(key) is not time and not key.startswith("schedule."):
        items = [value for item in items for value in _steps(key, item)]
    return key, list(dict.fromkeys(items))


def _steps(key: str, item: str) -> list[str]:
    """A range includes both ends. Decimals keep 0.1:0.3:0.1 exact."""
    if not re.fullmatch(r"[-\d. ]*(:|\.\.)[-\d.: ]*", item):
        return [item]
    if not (match := _RANGE.fullmatch(item)):
        raise InputError(f"--vary {key}={item}: write a range as FROM:TO:STEP, such as 10:40:5.")
    first, last, step = map(Decimal, match.groups())
    if step <= 0 or last < first:
        raise InputError(f"--vary {key}={item}: a range FROM:TO:STEP must rise, by a step above 0.")
    if (count := int((last - first) / step) + 1) > MOST_DESIGNS:
        raise InputError(f"--vary {key}={item} gives {count:,} values. Use a larger step.")
    return [f"{(first + step * at).normalize():f}" for at in range(count)]


def changed(settings: Settings, values: Mapping[str, object]) -> Settings:
    """As by --set. Raises InputError for a design that cannot be."""
    touched = {key.split(".")[0] for key in values}
    groups = dict(settings) | {name: getattr(settings, name).model_dump(mode="json") for name in touched}
    document = Document("design", groups)
    for key, value in values.items():
        if key != DURATION:
            document.override(f"{key}={value}")
    if DURATION in values:
        energy_mwh = _energy_mwh(groups["park"]["battery"].get("power_mw"), values[DURATION])
        document.override(f"{ENERGY}={energy_mwh}")
    try:
        design = settings_from(document)
    except InputError as error:
        raise InputError(" ".join(line.partition(": ")[2] for line in str(error).splitlines())) from None
    return design if design.park.battery.power_mw else with_park(design, battery=Battery())


def _energy_mwh(power_mw: object, duration_h: object) -> float:
    try:
        hours = float(str(duration_h))
    except ValueError:
        hours = math.nan
    if not 0 < hours < math.inf:
        raise InputError(f"{DURATION} is {duration_h}, but it must be a number above 0.")
    try:
        return round(max(float(str(power_mw)), 0) * hours, 9)
    except ValueError:
        return 0.0  # the settings' own check explains the power


def with_park(settings: Settings, **parts: object) -> Settings:
    return settings.model_copy(update={"park": settings.park.model_copy(update=parts)})


def base_case(design: Settings, existing: Park) -> Settings:
    """The existing generation and grid limits without a battery, under the design's markets and strategy.

    An import limit that is there for the battery goes with it, so that a design pays for its own.
    """
    import_mw = 0.0 if existing.battery.power_mw else existing.grid.import_mw
    park, limits = design.park, {"export_mw": existing.grid.export_mw, "import_mw": import_mw}
    return with_park(
        design,
        wind=park.wind.model_copy(update={"capacity_mw": existing.wind.capacity_mw}),
        solar=existing.solar,
        battery=Battery(),
        grid=park.grid.model_copy(update=limits),
    )
