"""A backtest's ledger and summary as files."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from connectors.common.disk import write_atomically
from connectors.common.serialise import csv_bytes, json_bytes
from models.accounting.settlement import Ledger
from models.core.arrays import indices
from models.core.calendar import QUARTER_S
from models.core.errors import InputError

_BACKTEST_MARK = ".medvind-backtest"


def write_ledger(folder: Path, span: range, ledger: Ledger, summary: Mapping[str, object]) -> None:
    times = np.datetime_as_string((indices(span) * QUARTER_S).astype("datetime64[s]"), timezone="UTC")
    columns = [(np.round(values, 6) + 0.0).tolist() for values in ledger.values()]
    table = csv_bytes(["time", *ledger], zip(times.tolist(), *columns, strict=True))
    write_atomically(folder / "ledger.csv", table, durable=False)
    rounded = {
        name: round(value, 4) if isinstance(value, float) else value for name, value in summary.items()
    }
    write_atomically(folder / "summary.json", json_bytes(rounded), durable=False)


def clear_kept_bids(folder: Path) -> None:
    """Remove an earlier backtest's bids, which would not match the new ledger. Any others are left alone."""
    bids = folder / "bids"
    if bids.is_dir() and any(bids.iterdir()):
        if not (folder / _BACKTEST_MARK).exists():
            raise InputError(f"{bids} holds files that no backtest wrote. Choose another --out.")
        shutil.rmtree(bids)
    (folder / _BACKTEST_MARK).touch()
