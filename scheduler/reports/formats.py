"""Numbers as people read them. A missing value is a dash, and nothing rounds to minus zero."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MISSING = "–"


def figure(value: float | None, decimals: int = 0, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    rounded = round(value, decimals) + 0.0
    return f"{rounded:,.{decimals}f} {unit}".rstrip()


def percent(fraction: float | None, decimals: int = 0) -> str:
    text = figure(None if fraction is None else fraction * 100, decimals)
    return text if text == MISSING else f"{text}%"


def plain(values: ArrayLike, decimals: int = 2) -> list[Any]:
    """An array as rounded lists for JSON, with None in the gaps."""
    numbers = np.round(np.asarray(values, dtype=np.float64), decimals) + 0.0
    present = np.isfinite(numbers)
    listed: list[Any] = (
        numbers if present.all() else np.where(present, numbers.astype(object), np.array(None))
    ).tolist()
    return listed
