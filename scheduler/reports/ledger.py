"""A backtest's ledger, trades and summary as files."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from connectors.common.disk import PARTIAL_SUFFIX, write_atomically
from connectors.common.serialise import csv_bytes, json_bytes
from models.accounting.settlement import Ledger
from models.bidding.energy.records import OrderBatch
from models.core.arrays import Floats, indices
from models.core.calendar import QUARTER_S
from models.core.errors import InputError
from models.trading.trades import Trade, quarter_key
from scheduler.support.interrupts import interrupts_held

_BACKTEST_MARK = ".medvind-backtest"
TradeRow = tuple[str, str, float, float, str, str]


def write_ledger(folder: Path, span: range, ledger: Ledger, summary: Mapping[str, object]) -> None:
    times = np.datetime_as_string((indices(span) * QUARTER_S).astype("datetime64[s]"), timezone="UTC")
    table = csv_bytes(["time", *ledger], zip(times.tolist(), *map(_as_text, ledger.values()), strict=True))
    write_atomically(folder / "ledger.csv", table, durable=False)
    write_atomically(folder / "summary.json", json_bytes(_rounded(summary)), durable=False)


def _rounded(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _rounded(each) for name, each in value.items()}
    return round(value, 4) + 0.0 if isinstance(value, float) else value


def _as_text(values: Floats) -> list[str]:
    """Each distinct number is written out once, which saves most of the time and the memory."""
    distinct, places = np.unique(np.round(values, 6) + 0.0, return_inverse=True)
    texts: list[str] = np.array(list(map(repr, distinct.tolist())), dtype=object)[places].tolist()
    return texts


def trade_row(batch: OrderBatch, trade: Trade) -> TradeRow:
    price_eur_mwh = round(trade.price_eur or 0.0, 6)
    return quarter_key(trade.quarter), batch.name, trade.sell_mw, price_eur_mwh, batch.key, trade.order_id


def write_trades(folder: Path, rows: Iterable[TradeRow]) -> None:
    header = "time", "market", "sell_mw", "price_eur_mwh", "placed_at", "order_id"
    write_atomically(folder / "trades.csv", csv_bytes(header, rows), durable=False)


def check_kept_bids(folder: Path) -> None:
    """An earlier backtest's bids will be removed, since they would not match the new ledger. Any others must stay."""
    bids = folder / "bids"
    if bids.is_dir() and any(bids.iterdir()) and not (folder / _BACKTEST_MARK).exists():
        raise InputError(f"{bids} holds files that no backtest wrote. Choose another --out.")


@contextmanager
def replacing_results(folder: Path) -> Iterator[Path]:
    """Gives a folder to write a backtest's results in. Only once they are whole do they replace the earlier ones."""
    check_kept_bids(folder)
    draft = folder / f".results{PARTIAL_SUFFIX}"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        with interrupts_held():
            written = list(draft.iterdir())
            (folder / _BACKTEST_MARK).touch()
            if (folder / "bids").is_dir():
                (folder / "bids").rename(draft / "earlier-bids")
            for path in written:
                path.replace(folder / path.name)
    finally:
        with interrupts_held():
            shutil.rmtree(draft)
