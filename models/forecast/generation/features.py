"""What one kind of input says about generation, before and after learning.

Power is handled as an index: its share of a `scale`, which is 1 for wind and the clear sky's output for solar.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from models.core.arrays import Floats, bridge, fill, interpolate
from models.core.calendar import QUARTERS_PER_HOUR
from models.forecast.forecasts import LEVELS

WEATHER_STEP = 6 * QUARTERS_PER_HOUR  # the longest step between two weather values
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])[:, None]


@dataclass(frozen=True)
class Features:
    """Over whole hours. `prior` is the index by physics or by a vendor, and NaN where the input has a gap.

    `basis` and `predictors` have a row an hour: terms of a linear model, and columns for a forest.
    """

    prior: Floats
    scale: Floats
    basis: Floats | None = None
    predictors: Floats | None = None


@dataclass(frozen=True)
class Estimate:
    """The index by quarter. `deviations` lead from the mean to the quantile at each of `LEVELS`."""

    mean: Floats
    deviations: Floats
    scale: Floats

    @classmethod
    def around(cls, mean: Floats, scale: Floats) -> "Estimate":
        """With the errors that are usual for one site a day ahead."""
        return cls(mean, _NORMAL * (0.04 + 0.3 * bell(mean)), scale)

    def __getitem__(self, part: slice) -> "Estimate":
        return Estimate(self.mean[part], self.deviations[:, part], self.scale[part])


def bell(index: Floats) -> Floats:
    """How errors vary with output: they are largest at half power, where a power curve is steepest."""
    return np.asarray(np.sqrt(np.maximum(index * (1 - index), 0)))


def mid_quarter(instants: Floats, longest: int = WEATHER_STEP) -> Floats:
    """From weather values, which hold at a quarter's start, to each quarter's middle."""
    values = bridge(instants, longest)
    return np.asarray((values + np.append(values[1:], np.nan)) / 2)


def hourly(values: Floats) -> Floats:
    """NumPy's own mean is slow over so short an axis."""
    return np.asarray(
        sum(values[..., at::QUARTERS_PER_HOUR] for at in range(QUARTERS_PER_HOUR)) / QUARTERS_PER_HOUR
    )


def quarterly(hours: Floats) -> Floats:
    """Straight lines between the hours' middles. An hour beside a gap holds its value."""
    closed = fill(interpolate(hours), 0.0)
    middles_h = (np.arange(len(hours) * QUARTERS_PER_HOUR) - 1.5) / QUARTERS_PER_HOUR
    return np.interp(middles_h, np.arange(len(hours)), closed)


def shifted(values: Floats, steps: int) -> Floats:
    """The values `steps` later, holding the ends."""
    return values.take(np.arange(len(values)) + steps, mode="clip")


def smoothed(values: Floats, width: float) -> Floats:
    """A Gaussian mean over what is present within twice `width` steps. A gap stays a gap."""
    reach, present = int(2 * width), ~np.isnan(values)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    total, weight = (np.convolve(part, kernel)[reach:-reach] for part in (fill(values, 0.0), present))
    return np.where(present, total / np.maximum(weight, 1e-9), np.nan)


def hats(values: Floats, knots: Floats) -> list[Floats]:
    """Terms whose weighted sum is any line with bends at `knots`."""
    return [np.interp(values, knots, row) for row in np.eye(len(knots))]


def waves(angle: Floats, count: int) -> list[Floats]:
    return [wave(order * angle) for order in range(1, count + 1) for wave in (np.sin, np.cos)]


def hours_of(span: range) -> Floats:
    return np.arange(span.start // QUARTERS_PER_HOUR, span.stop // QUARTERS_PER_HOUR, dtype=np.float64)
