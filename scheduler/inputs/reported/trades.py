"""Reads a report of trades, and refuses one that cannot be true."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import cache, partial

from connectors.files.tables.table import Table
from connectors.files.trades import TradeRow
from models.core.calendar import ONE_DAY, day_of, local_text, start_of
from models.core.errors import InputError
from models.data.series import PRICE_LIMIT_EUR
from models.markets.catalogue import DAY_AHEAD, SIGNALLED_MARKETS
from models.trading.trades import CAPACITY_TRADED_AS, MARKET_OF, Trade
from scheduler.trading.reports import take_reports
from scheduler.trading.snapshot import Snapshot

# Times the park's power. A trade can turn a full purchase into a full sale, and no more.
_LARGEST_TRADE = 2


def take_trades(snapshot: Snapshot, table: Table, rows: list[TradeRow]) -> None:
    """Book a table's rows, whether or not they fit what Medvind asked for."""
    for row, fault in faults_in(snapshot, rows):
        raise table.error(row.row, fault)
    if not rows:
        raise InputError(f"{table.name} has no rows.")
    trades = [
        Trade(
            row.market, at, row.id, row.sell_mw, row.price_eur, 0.0, snapshot.now, row.order_id, row.confirmed
        )
        for row in rows
        for at in row.span
    ]
    take_reports(snapshot, trades)


def faults_in(snapshot: Snapshot, rows: list[TradeRow]) -> Iterator[tuple[TradeRow, str]]:
    park = snapshot.settings.park
    most_mw = _LARGEST_TRADE * (park.generation_capacity_mw + park.battery.power_mw)
    fault_of_day = cache(partial(_fault_of_day, snapshot))
    for row in rows:
        days = day_of(start_of(row.span.start)), day_of(start_of(row.span.stop - 1))
        if fault := fault_of_day(row.market, *days) or _fault(snapshot.now, row, most_mw):
            yield row, fault


def _fault_of_day(snapshot: Snapshot, market: str, day: date, last_day: date) -> str | None:
    if reason := snapshot.channels[MARKET_OF[market].name].refusal(snapshot.book, market, day):
        return reason
    if last_day > day_of(snapshot.now) + ONE_DAY:
        return f"no market is open yet for {day}. Check the date."
    if market == DAY_AHEAD and snapshot.now < (gate := snapshot.settings.markets.day_ahead.gate_for(day)):
        return f"the day-ahead auction for {day} closes at {local_text(gate)}, so it has no result yet."
    return None


def _fault(now: datetime, row: TradeRow, most_mw: float) -> str | None:
    if row.market in SIGNALLED_MARKETS and now < start_of(row.span.stop):
        return "its period is not over, so the energy that was delivered cannot be known yet."
    if abs(row.sell_mw) > most_mw:
        return f"sell_mw is {row.sell_mw:g}, far beyond what this park can trade. Is it in kW?"
    if abs(row.price_eur or 0) > PRICE_LIMIT_EUR:
        return f"the price is {row.price_eur:g}, beyond every market's limits. Is it in cents?"
    if row.market in CAPACITY_TRADED_AS and min(row.sell_mw, row.price_eur or 0) < 0:
        return "a capacity award and its price are positive, in either direction."
    return None
