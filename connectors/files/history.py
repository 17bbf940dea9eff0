"""History and weather files as facts."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from connectors.files.options import ReadOptions
from connectors.safe_input import gunzip
from models.arrays import Ints
from models.calendar import QUARTER_S
from models.series import SERIES, Facts

DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class History:
    facts: list[Facts]
    notes: list[str]


def read_history(source: Path | bytes, options: ReadOptions = DEFAULTS, *, name: str = "") -> History:
    data = source.read_bytes() if isinstance(source, Path) else source
    frame = pd.read_csv(io.BytesIO(gunzip(data) if data.startswith(b"\x1f\x8b") else data))

    def seconds(column: str) -> Ints:
        return np.array(frame[column].str.rstrip("Z").tolist(), dtype="datetime64[s]").astype(np.int64)

    quarters = seconds("time") // QUARTER_S
    if "issued" in frame:
        frame["issued_s"] = seconds("issued")
    known_s = seconds("known_at") if "known_at" in frame else None
    step = int(np.diff(quarters).min()) if known_s is None and len(quarters) > 1 else 1
    spread = (quarters[:, None] + np.arange(step)).ravel()
    facts = [
        Facts(column, quarters, frame[column].to_numpy(float), known_s)
        if known_s is not None
        else Facts.as_published(
            column, spread, frame[column].to_numpy(float).repeat(step), quarters.repeat(step) + step
        )
        for column in frame.columns
        if column in SERIES
    ]
    return History([one.where(~np.isnan(one.values)) for one in facts], [])
