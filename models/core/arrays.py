"""Array types, and small operations on series with gaps (NaN)."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator


def _as_floats(value: Any) -> NDArray[np.float64]:
    return np.asarray(value, dtype=np.float64)


# The annotations let a record that holds arrays pass through the store as JSON.
Floats = Annotated[NDArray[np.float64], PlainValidator(_as_floats), PlainSerializer(np.ndarray.tolist)]
# A number stands for the same value in every quarter.
Values = Floats | float
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def indices(span: range) -> Ints:
    return np.arange(span.start, span.stop, dtype=np.int64)


def fill(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def interpolate(values: Floats) -> Floats:
    """Close gaps by straight lines and hold the end values. A series with no value stays empty."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return values
    at = np.arange(len(values))
    return np.asarray(np.interp(at, at[~missing], values[~missing]))


def bridge(values: Floats, longest: int) -> Floats:
    """Close only those gaps that lie between two values at most `longest` steps apart."""
    present = np.flatnonzero(~np.isnan(values))
    if len(present) < 2 or len(present) == len(values):
        return values
    at = np.arange(len(values))
    after = np.searchsorted(present, at).clip(1, len(present) - 1)
    inside = (at > present[0]) & (at < present[-1]) & (present[after] - present[after - 1] <= longest)
    return np.where(inside, interpolate(values), values)


def longest_gap(values: Floats) -> range:
    """The positions of the longest run of missing values."""
    edges = np.flatnonzero(np.diff(np.concatenate(([0], np.isnan(values), [0]))))
    if not len(edges):
        return range(0)
    longest = int(np.argmax(edges[1::2] - edges[::2]))
    return range(int(edges[2 * longest]), int(edges[2 * longest + 1]))


def window(values: Floats, start: int, span: range, fallback: float = np.nan) -> Floats:
    """The part in `span` of a series, or of rows of them, that begins at `start`. It is padded with `fallback`."""
    result = np.full((*values.shape[:-1], len(span)), fallback, dtype=np.float64)
    first, stop = max(start, span.start), min(start + values.shape[-1], span.stop)
    if first < stop:
        result[..., first - span.start : stop - span.start] = values[..., first - start : stop - start]
    return result


def mean_or(values: Floats, fallback: float) -> float:
    present = values[~np.isnan(values)]
    return float(present.mean()) if len(present) else fallback


def to_tick(values: Floats, tick: float) -> Floats:
    return np.round(np.round(values / tick) * tick, 6) + 0.0


def down_to_tick(values: Floats, tick: Values) -> Floats:
    """Round towards zero, forgiving the solver's last digits."""
    return np.round(np.trunc(values / tick + np.sign(values) * 1e-4) * tick, 6) + 0.0


def is_last_of_run(numbers: Ints) -> Bools:
    """For sorted numbers from zero up, such as the quarters of a series' versions."""
    return np.asarray(np.diff(numbers, append=-1) != 0)
