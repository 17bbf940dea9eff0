"""A backtest's ledger, trades and summary as files."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from connectors.common.disk import write_atomically
from connectors.common.serialise import csv_bytes, json_bytes
from models.accounting.settlement import Ledger
from models.bidding.energy.records import OrderBatch
from models.core.arrays import indices
from models.core.calendar import QUARTER_S
from models.core.errors import InputError
from models.trading.trades import Trade, quarter_key

_BACKTEST_MARK = ".medvind-backtest"


def write_ledger(folder: Path, span: range, ledger: Ledger, summary: Mapping[str, object]) -> None:
    times = np.datetime_as_string((indices(span) * QUARTER_S).astype("datetime64[s]"), timezone="UTC")
    # Row by row, since a year's numbers as Python objects would take 60 MB.
    columns = [map(float, np.round(values, 6) + 0.0) for values in ledger.values()]
    table = csv_bytes(["time", *ledger], zip(times.tolist(), *columns, strict=True))
    write_atomically(folder / "ledger.csv", table, durable=False)
    rounded = {
        name: round(value, 4) if isinstance(value, float) else value for name, value in summary.items()
    }
    write_atomically(folder / "summary.json", json_bytes(rounded), durable=False)


def write_trades(folder: Path, trades: Iterable[tuple[OrderBatch, Trade]]) -> None:
    rows = (
        (quarter_key(t.quarter), batch.name, t.sell_mw, round(t.price_eur or 0.0, 6), batch.key, t.order_id)
        for batch, t in sorted(trades, key=lambda pair: pair[1].key)
    )
    header = "time", "market", "sell_mw", "price_eur_mwh", "placed_at", "order_id"
    write_atomically(folder / "trades.csv", csv_bytes(header, rows), durable=False)


def clear_kept_bids(folder: Path) -> None:
    """Remove an earlier backtest's bids, which would not match the new ledger. Any others are left alone."""
    bids = folder / "bids"
    if bids.is_dir() and any(bids.iterdir()):
        if not (folder / _BACKTEST_MARK).exists():
            raise InputError(f"{bids} holds files that no backtest wrote. Choose another --out.")
        shutil.rmtree(bids)
    (folder / _BACKTEST_MARK).touch()
