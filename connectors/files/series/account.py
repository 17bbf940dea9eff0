"""Tells the user how a file was understood."""

import numpy as np

from connectors.files.series.intervals import Rows
from models.core.calendar import QUARTER_S, start_of, utc_text


def account_of(rows: Rows, origin: str) -> str:
    """A series' column and unit, its step, its span and the range of its values."""
    lengths_s = np.unique(rows.ends_s - rows.starts_s).tolist()
    minutes = sorted({round(length_s / 60, 2) for length_s in lengths_s})
    step = f"{minutes[0]:g}" + f" to {minutes[-1]:g}" * (len(minutes) > 1)
    first, end = rows.starts_s.min() // QUARTER_S, -(-rows.ends_s.max() // QUARTER_S)
    return (
        f"{rows.name} from {origin}: {len(rows):,} row{'s' * (len(rows) != 1)} of {step} min, "
        f"{utc_text(start_of(first))} to {utc_text(start_of(end))}, "
        f"values from {rows.values.min():.6g} to {rows.values.max():.6g}."
    )
