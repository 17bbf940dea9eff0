"""Reads a report of trades, and refuses one that cannot be true."""

from connectors.files.tables.table import Table
from connectors.files.trades import TradeRow, read_trades
from models.core.calendar import ONE_DAY, day_of, local_text, start_of
from models.core.errors import InputError
from models.data.series import PRICE_LIMIT_EUR
from models.markets.catalogue import DAY_AHEAD, SIGNALLED_MARKETS
from models.trading.trades import CAPACITY_TRADED_AS, MARKET_OF, Trade
from scheduler.trading.reports import take_reports
from scheduler.trading.snapshot import Snapshot

# Times the park's power. A trade can turn a full purchase into a full sale, and no more.
_LARGEST_TRADE = 2


def take_trades(snapshot: Snapshot, table: Table) -> list[TradeRow]:
    """Book a report, whether or not it fits what Medvind asked for."""
    rows = read_trades(table)
    for row in rows:
        if fault := _fault(snapshot, row):
            raise table.error(row.row, fault)
    if not rows:
        raise InputError(f"{table.name} has no rows.")
    trades = [
        Trade(
            row.market, at, row.id, row.sell_mw, row.price_eur, 0, snapshot.now, row.order_id, row.confirmed
        )
        for row in rows
        for at in row.span
    ]
    take_reports(snapshot, trades)
    return rows


def _fault(snapshot: Snapshot, row: TradeRow) -> str | None:
    park, markets = snapshot.settings.park, snapshot.settings.markets
    day = day_of(start_of(row.span.start))
    most_mw = _LARGEST_TRADE * (park.generation_capacity_mw + park.battery.power_mw)
    if reason := snapshot.channels[MARKET_OF[row.market].name].refusal(snapshot.book, row.market, day):
        return reason
    if day_of(start_of(row.span.stop - 1)) > day_of(snapshot.now) + ONE_DAY:
        return f"no market is open yet for {day}. Check the date."
    if row.market == DAY_AHEAD and snapshot.now < (gate := markets.day_ahead.gate_for(day)):
        return f"the day-ahead auction for {day} closes at {local_text(gate)}, so it has no result yet."
    if row.market in SIGNALLED_MARKETS and snapshot.now < start_of(row.span.stop):
        return "its period is not over, so the energy that was delivered cannot be known yet."
    if abs(row.sell_mw) > most_mw:
        return f"sell_mw is {row.sell_mw:g}, far beyond what this park can trade. Is it in kW?"
    if abs(row.price_eur or 0) > PRICE_LIMIT_EUR:
        return f"the price is {row.price_eur:g}, beyond every market's limits. Is it in cents?"
    if row.market in CAPACITY_TRADED_AS and min(row.sell_mw, row.price_eur or 0) < 0:
        return "a capacity award and its price are positive, in either direction."
    return None
