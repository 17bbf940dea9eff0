"""The journal as plain data."""

import math
from collections import deque
from datetime import date
from itertools import islice
from typing import Any

from models.core.calendar import FOREVER, start_of, utc_text
from models.plant.overrides import Override
from models.trading.trades import is_capacity
from scheduler.reports.journal import Query, find_entries
from scheduler.store.base import Store
from scheduler.store.journal import EntryKind, JournalEntry, Line

Json = dict[str, Any]
_PEOPLE = "token ", "user ", "inbox file "
_MOST_SINCE = 50


def journal_view(store: Store, day: date, kind: EntryKind | None, *, by_people: bool, limit: int) -> Json:
    """The last of a day's entries, the newest first."""
    found = find_entries(store, Query(day, day, [kind] if kind else []))
    last = deque(enumerate((e for e in found if not by_people or e.actor.startswith(_PEOPLE)), 1), limit)
    return {"total": last[-1][0] if last else 0, "entries": [_summary(each) for _, each in reversed(last)]}


def entries_after(store: Store, key: str) -> Json:
    """The first that follow an entry, the oldest first."""
    following = store.as_of(FOREVER).stream(JournalEntry, key + "\x01")
    return {"entries": [_summary(each) for each in islice(following, _MOST_SINCE)]}


def entry_view(entry: JournalEntry) -> Json:
    return _summary(entry) | {"limits": entry.limits, "lines": list(map(_line, entry.lines))}


def _summary(entry: JournalEntry) -> Json:
    what = entry.what
    if entry.kind is EntryKind.OVERRIDE and (override := Override.named_in(what)):
        what = f"An override was {what.split()[-1]}: {override.sentence}"
    head = {"id": entry.key, "time": utc_text(entry.at), "kind": entry.kind, "actor": entry.actor}
    return head | {"market": entry.market, "what": what, "why": entry.why, "line_count": len(entry.lines)}


def _line(line: Line) -> Json:
    has_price = line.price_eur is not None and math.isfinite(line.price_eur)
    return {
        "order_id": line.order_id,
        "product": line.product.replace("_", "-"),
        "start": utc_text(start_of(line.quarter)),
        "end": utc_text(start_of(line.quarter + line.quarters)),
        "sell_mw": line.sell_mw,
        "price_eur": line.price_eur if has_price else None,
        "is_capacity": is_capacity(line.product),
        "why": line.why,
    }
