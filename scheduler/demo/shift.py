"""A late morning with something of everything for an operator to do."""

import os
from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path

from connectors.common.serialise import csv_bytes
from models.core.calendar import ONE_DAY, Clock, at_local, day_of, start_of, utc_text
from models.markets.catalogue import INTRADAY
from models.trading.orders import Order
from scheduler.config.cron import trigger_for
from scheduler.context import JobContext
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.inbox import read_inbox
from scheduler.inputs.reported.accept import Kind, accept, act_on
from scheduler.jobs.timetable import Entry
from scheduler.store.journal import acting_as
from scheduler.store.state_dir import StateDir
from scheduler.trading.snapshot import Snapshot

RESULT_FILE = "intraday-result.csv"
# Just after the day-ahead bid is written, and nearly an hour before its gate.
BEGINS = time(11, 2)
_TRADES = "market", "time", "sell_mw", "price_eur_mwh", "order_id"
_DESK = "imitated desk"


def shift_clock(clock: Clock) -> Clock:
    """Runs like `clock`, from the shift's beginning today."""
    lead = at_local(day_of(now := clock()), BEGINS) - now
    return lambda: clock() + lead


def imitated_desk(synthetic: SyntheticData) -> Entry:
    """Reports the intraday orders of the past days, as a person would have."""

    def report(_now: datetime, context: JobContext) -> None:
        if orders := _open_orders(context):
            _send(context, "trades", _result(synthetic, orders))

    return Entry("imitated-desk", trigger_for("12,27,42,57 * * * *"), report, "imitated-desk")


def set_the_scene(context: JobContext, synthetic: SyntheticData) -> None:
    """An outage that leads to orders, their result to upload, a report with a slip in it, and a bad file."""
    state, today = StateDir(context.settings.state_dir), day_of(context.clock())
    start = at_local(today, time(13))
    outage = "wind_pct", utc_text(start), utc_text(start + timedelta(hours=2)), 70, "Blade inspection"
    _send(context, "overrides", csv_bytes(("override", "start", "end", "value", "note"), [outage]))
    _report_with_a_slip(context)
    (state.root / RESULT_FILE).write_bytes(_result(synthetic, _open_orders(context)))
    _drop(state.inbox / "meter.csv", f"time,soc_pct\n{utc_text(context.clock())},half\n")
    read_inbox(context.clock(), context)


def _open_orders(context: JobContext) -> list[Order]:
    return Snapshot(context.clock(), context).book.current_orders()


def _result(synthetic: SyntheticData, orders: list[Order]) -> bytes:
    """An order fills whole at the market's price, if that meets its limit."""
    rows = []
    for order in orders:
        price = round(float(synthetic.series("intraday_eur_mwh", order.span)[0]), 2)
        fills = (price - order.limit_eur) * order.sell_mw >= 0
        rows.append(
            (INTRADAY, utc_text(start_of(order.quarter)), order.sell_mw if fills else 0, price, order.id)
        )
    return csv_bytes(_TRADES, rows)


def _report_with_a_slip(context: JobContext) -> None:
    """One of yesterday's trades again, with its decimal point a place too far."""
    book = Snapshot(context.clock(), context).book
    trades = [each for each in book.trades_on(day_of(context.clock()) - ONE_DAY) if each.market == INTRADAY]
    counts = Counter(each.quarter for each in trades)
    if trade := min(
        (each for each in trades if each.sell_mw),
        key=lambda each: (counts[each.quarter], abs(each.sell_mw)),
        default=None,
    ):
        row = (
            INTRADAY,
            utc_text(start_of(trade.quarter)),
            round(10 * trade.sell_mw, 1),
            trade.price_eur,
            trade.order_id,
        )
        _send(context, "trades", csv_bytes(_TRADES, [row]))


def _send(context: JobContext, kind: Kind, content: bytes) -> None:
    with acting_as(_DESK):
        act_on(context, [accept(context, kind, content, "report")])


def _drop(path: Path, text: str) -> None:
    """The inbox leaves a file alone that may still be being written."""
    path.write_text(text)
    os.utime(path, (0, 0))
