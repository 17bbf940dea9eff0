"""Reports of trades, awards and activations."""

from collections import Counter
from datetime import date
from itertools import product
from math import isnan, nan
from typing import NamedTuple

from connectors.files.series.columns import ZONE_COLUMNS
from connectors.files.tables.table import Table
from connectors.files.values.headers import normalise, zones_in
from models.core.calendar import QUARTER_S, QUARTERS_PER_HOUR, day_of, start_of
from models.core.errors import InputError
from models.data.series import SERIES
from models.markets.catalogue import DAY_AHEAD, INTRADAY, SIGNALLED_MARKETS
from models.trading.trades import CAPACITY_TRADED_AS, MARKET_OF, WHOLE_RESULT

_LONGEST = 25 * QUARTERS_PER_HOUR
# Decisions wait while a report is booked. A month of every market fits.
MAX_QUARTERS, MAX_DAYS = 50_000, 62
# Each plan reads the trades of its days.
MAX_QUARTERS_A_DAY = 10_000


class TradeRow(NamedTuple):
    """`row` is its place in the table, for messages. The price is per MWh, or per MW and hour for capacity."""

    row: int
    market: str
    span: range
    sell_mw: float
    price_eur: float | None
    id: str
    order_id: str
    confirmed: bool


def is_trade_report(table: Table) -> bool:
    return "sell_mw" in table or ("market" in table and not SERIES.keys() & set(table.headers))


def read_trades(table: Table) -> list[TradeRow]:
    """A row covers a quarter, or an hour for capacity, unless it has an `end`."""
    if len(table) > MAX_QUARTERS:
        raise _too_many(table, len(table))
    _require_zone(table)
    names = table.text("product" if "product" in table and "market" not in table else "market")
    starts_s, volumes = table.times("time").tolist(), table.numbers("sell_mw", required=True).tolist()
    ends_s = table.times("end").tolist() if "end" in table else [None] * len(table)
    blank, absent = [""] * len(table), [nan] * len(table)
    trade_ids, order_ids, bid_ids = (
        table.text(name) if name in table else blank for name in ("trade_id", "order_id", "bid_id")
    )
    confirmed = table.flags("confirmed")
    prices = {
        name: table.numbers(name).tolist() if name in table else absent
        for name in ("price_eur_mwh", "price_eur_mw_h")
    }
    markets = [name if name in MARKET_OF else _market(table, at, name) for at, name in enumerate(names)]
    spans = [
        _span(table, at, start_s, end_s, market in CAPACITY_TRADED_AS)
        for at, (market, start_s, end_s) in enumerate(zip(markets, starts_s, ends_s, strict=True))
    ]
    _check_size(table, spans)
    rows: dict[tuple[str, int, str], TradeRow] = {}
    undelivered = []
    for at, (market, span) in enumerate(zip(markets, spans, strict=True)):
        capacity = market in CAPACITY_TRADED_AS
        column = "price_eur_mw_h" if capacity else "price_eur_mwh"
        price = None if isnan(prices[column][at]) else prices[column][at]
        if price is None and volumes[at] and (capacity or market == INTRADAY):
            raise table.error(at, f"this {market} trade needs its {column}.")
        order = order_ids[at] or bid_ids[at]
        own_id = trade_ids[at] or (WHOLE_RESULT if market == DAY_AHEAD else order)
        if market in SIGNALLED_MARKETS and not own_id and not volumes[at]:
            undelivered.append(TradeRow(at, market, span, 0.0, price, "", order, confirmed[at]))
            continue
        if market in SIGNALLED_MARKETS:  # a quarter has one total each way, so a later report corrects it
            own_id = own_id or ("down" if volumes[at] < 0 else "up")
        trade_id = own_id or f"{volumes[at]:g} at {price}"
        trade = TradeRow(at, market, span, volumes[at], price, trade_id, order, confirmed[at])
        for quarter in span:
            before = rows.setdefault((market, quarter, trade_id), trade)
            if before is not trade and (before[2:] != trade[2:] or not own_id):
                first = table.lines[before.row]
                raise table.error(
                    at, f"line {first} reports the same trade. Remove one, or give each its own trade_id."
                )
    for trade in undelivered:  # zero has no sign, so it stands for each way that the file does not give
        for quarter, way in product(trade.span, ("up", "down")):
            rows.setdefault(
                (trade.market, quarter, way), trade._replace(span=range(quarter, quarter + 1), id=way)
            )
    return list(dict.fromkeys(rows.values()))


def _check_size(table: Table, spans: list[range]) -> None:
    """Before any row is laid out over its quarters."""
    if (quarters := sum(map(len, spans))) > MAX_QUARTERS:
        raise _too_many(table, quarters)
    by_day: Counter[date] = Counter()
    for span, rows in Counter(spans).items():
        by_day[day_of(start_of(span.start))] += rows * len(span)
    if len(by_day) > MAX_DAYS:
        raise InputError(
            f"{table.name}: its trades start on {len(by_day):,} days, and the limit is {MAX_DAYS}. "
            "Split it by month."
        )
    for day, quarters in by_day.items():
        if quarters > MAX_QUARTERS_A_DAY:
            raise InputError(
                f"{table.name}: its trades of {day} cover {quarters:,} quarters together, and the limit for "
                f"a day is {MAX_QUARTERS_A_DAY:,}. Report each order's total rather than its fills."
            )


def _too_many(table: Table, quarters: int) -> InputError:
    return InputError(
        f"{table.name}: its rows cover {quarters:,} quarters or more together, and the limit is "
        f"{MAX_QUARTERS:,}. Split it by day or by market."
    )


def _require_zone(table: Table) -> None:
    zone = table.options.zone
    for column in (each for each in ZONE_COLUMNS if zone and each in table):
        for at, text in enumerate(table.text(column)):
            if (named := zones_in(normalise(text))) and zone not in named:
                raise table.error(
                    at, f"the trade is in {named[0]}, but the park is in {zone}. Remove that row."
                )


def _market(table: Table, at: int, name: str) -> str:
    market = "-".join(name.lower().replace("_", " ").split())
    if market in ("ida1", "ida2", "ida3"):
        return INTRADAY
    if market not in MARKET_OF:
        raise table.error(at, f"market is '{name[:40]}', but it must be one of {', '.join(MARKET_OF)}.")
    return market


def _span(table: Table, at: int, start_s: int, end_s: int | None, capacity: bool) -> range:
    end_s = start_s + (QUARTERS_PER_HOUR if capacity else 1) * QUARTER_S if end_s is None else end_s
    if start_s % QUARTER_S or end_s % QUARTER_S:
        raise table.error(at, "a trade must start and end on a quarter of an hour.")
    span = range(start_s // QUARTER_S, end_s // QUARTER_S)
    if not 0 < len(span) <= _LONGEST:
        raise table.error(at, "end must be after time, by at most a day.")
    return span
