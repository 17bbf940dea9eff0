"""OPeNDAP's two text replies, and the projection of MET Norway's grids."""

import math
import re
from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats
from models.core.errors import InputError

EARTH_RADIUS_M = 6_371_000
CENTRAL_MERIDIAN_DEG = 15
_RULE = "-" * 45
_DECLARATION = re.compile(r"^[ \t]*\w+ (\w+)((?:\[\w+ = \d{1,9}\])+);", re.MULTILINE | re.ASCII)
_HEADING = re.compile(r"([\w.]+)((?:\[\d{1,9}\]){1,8})", re.ASCII)


class OpendapError(InputError):
    """The text is not an OPeNDAP reply."""


def dimensions(dds: str) -> dict[str, dict[str, int]]:
    """For each array in a `.dds` reply, the names and sizes of its dimensions, in order."""
    if not dds.startswith("Dataset {") or not dds.rstrip().endswith(";"):
        raise OpendapError("The reply is not a whole OPeNDAP dataset description.")
    return {
        name: {axis: int(size) for axis, size in re.findall(r"(\w+) = (\d+)", shape)}
        for name, shape in _DECLARATION.findall(dds)
    }


def arrays(text: str) -> dict[str, Floats]:
    """The blocks of an `.ascii` reply by heading. A grid's values are `name.name`, its axes `name.axis`."""
    _, rule, body = text.partition(_RULE)
    if not rule or not body.endswith("\n"):
        raise OpendapError("The reply is not whole OPeNDAP text.")
    found, lines = {}, iter(body.splitlines())
    try:
        for line in filter(None, lines):
            if heading := _HEADING.fullmatch(line):
                shape = [int(size) for size in re.findall(r"\d+", heading[2])]
                rows = [next(lines).split(",")[len(shape) > 1 :] for _ in range(math.prod(shape[:-1]))]
                found[heading[1]] = np.array(rows, dtype=np.float64).reshape(shape)
            else:
                name, value = line.split(",")
                found[name] = np.array(float(value))
    except (ValueError, StopIteration):
        raise OpendapError("The OPeNDAP text is damaged or cut short.") from None
    return found


@dataclass(frozen=True)
class Grid:
    """A Lambert conformal grid on a sphere, tangent at its origin's latitude."""

    latitude_deg: float
    first_x_m: float
    first_y_m: float
    step_m: float
    columns: int
    rows: int

    def turn_deg(self, longitude_deg: float) -> float:
        """What to add to a direction on the grid to count it from true north."""
        return (longitude_deg - CENTRAL_MERIDIAN_DEG) * math.sin(math.radians(self.latitude_deg))

    def cell(self, latitude_deg: float, longitude_deg: float) -> tuple[int, int] | None:
        """The nearest cell's y and x, if the place is on the grid."""
        if latitude_deg <= 0:
            return None
        origin = math.radians(self.latitude_deg)
        origin_m = EARTH_RADIUS_M / math.tan(origin)
        ratio = math.tan(math.pi / 4 + origin / 2) / math.tan(math.radians(45 + latitude_deg / 2))
        radius_m, angle = origin_m * ratio ** math.sin(origin), math.radians(self.turn_deg(longitude_deg))
        x = round((radius_m * math.sin(angle) - self.first_x_m) / self.step_m)
        y = round((origin_m - radius_m * math.cos(angle) - self.first_y_m) / self.step_m)
        return (y, x) if 0 <= x < self.columns and 0 <= y < self.rows else None


MEPS_GRID = Grid(63.3, -1_060_084, -1_332_517.9, 2500, 949, 1069)
NORDIC_GRID = Grid(63, -897_442.2, -1_104_322, 1000, 1796, 2321)
