"""The reported trades that do not fit, with all that a correction must repeat."""

from datetime import date
from typing import Any

from models.core.calendar import start_of, utc_text
from models.trading.trades import is_capacity
from scheduler.trading.book import Book


def mismatches_view(book: Book, day: date) -> list[dict[str, Any]]:
    reasons = {(each.market, each.quarter): each.reason for each in book.mismatches(day)}
    return [
        {
            "market": trade.market,
            "start": utc_text(start_of(trade.quarter)),
            "end": utc_text(start_of(trade.quarter + 1)),
            "trade_id": trade.id,
            "order_id": trade.order_id,
            "sell_mw": trade.sell_mw,
            "price_eur": trade.price_eur,
            "is_capacity": is_capacity(trade.market),
            "reason": reasons[trade.market, trade.quarter],
        }
        for trade in book.trades_on(day)
        if (trade.market, trade.quarter) in reasons
    ]
