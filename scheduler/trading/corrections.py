"""Tells whether a row without an id corrects an earlier one, which it cannot name, or is one more trade."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

from models.core.calendar import day_of, start_of
from models.trading.trades import MARKET_OF, Trade
from scheduler.trading.awards import awaiting_result
from scheduler.trading.booking import Held
from scheduler.trading.reconciling import check_for
from scheduler.trading.snapshot import Snapshot


def corrected_by(snapshot: Snapshot, stored: Held, reported: list[Trade]) -> Iterator[Trade]:
    """The trades that a report takes back. It does so only in a quarter that does not fit, and fits without them."""
    book = snapshot.book
    check, awaiting = cache(partial(check_for, snapshot)), cache(partial(awaiting_result, book))
    fresh: dict[tuple[str, int], dict[str, Trade]] = defaultdict(dict)
    for trade in reported if stored else ():
        fresh[trade.market, trade.quarter][trade.id] = trade
    for day in sorted({day_of(start_of(quarter)) for _, quarter in fresh}):
        for market, quarter in ((each.market, each.quarter) for each in book.mismatches(day)):
            rows = fresh.get((market, quarter), {})
            held = stored[Trade, market, quarter] if rows else {}
            earlier = [each for each in held.values() if _may_be_meant(each, rows)]
            if not earlier:
                continue
            last_at = max(each.reported_at for each in earlier)
            if any(o.gate > last_at and not o.answered_at for o in awaiting(MARKET_OF[market].name, day)):
                continue  # the rows answer an auction that has closed since
            yield from _fewest_to_drop(earlier, held | rows, partial(check(market, day), quarter))


def _may_be_meant(trade: Trade, rows: dict[str, Trade]) -> bool:
    """A correction is a row of 0 MW, or keeps the price or the volume."""
    if not (trade.came_without_id and trade.sell_mw) or trade.confirmed or trade.id in rows:
        return False
    return any(
        row.came_without_id
        and (row.price_eur == trade.price_eur or abs(row.sell_mw) in (0, abs(trade.sell_mw)))
        for row in rows.values()
    )


def _fewest_to_drop(
    earlier: list[Trade], trades: dict[str, Trade], fault_in: Callable[[list[Trade]], str | None]
) -> list[Trade]:
    """The newest report goes first."""
    for since in sorted({each.reported_at for each in earlier}, reverse=True):
        dropped = {each.id: each for each in earlier if each.reported_at >= since}
        if not fault_in([each for each in trades.values() if each.id not in dropped]):
            return list(dropped.values())
    return []
