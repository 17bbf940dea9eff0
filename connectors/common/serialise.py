"""CSV and JSON as all of Medvind's files are written."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain
from typing import Any

from models.core.calendar import local_text, start_of, utc_text
from models.forecast.forecasts import FallbackStatus

# Paths below the folder of bids, and their contents. The first file is the one that commits the others.
Files = dict[str, bytes]


@lru_cache(maxsize=512)
def times_of(quarter: int) -> tuple[str, str]:
    """A quarter's `time` and `local_time`."""
    return utc_text(start_of(quarter)), local_text(start_of(quarter))


# Most of a file's numbers repeat. NumPy rounds some halves differently, so its floats are kept apart.
@lru_cache(maxsize=4096, typed=True)
def number(value: float, decimals: int = 3) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}".rstrip("0").rstrip(".")


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    with io.TextIOWrapper(content := io.BytesIO(), "utf-8", errors="replace", newline="") as text:
        csv.writer(text, lineterminator="\n").writerows(chain([header], rows))
        text.flush()
        return content.getvalue()


def json_bytes(content: Any) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def fallback_fields(fallback: FallbackStatus, issued_at: datetime) -> dict[str, Any]:
    return {
        "issued_at": utc_text(issued_at),
        "rung": fallback.rung.value,
        "fallback": fallback.reason,
        "inputs": {
            name: {"time": utc_text(moment), "age_s": round((issued_at - moment).total_seconds())}
            for name, moment in fallback.inputs.items()
        },
    }
