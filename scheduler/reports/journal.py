"""Finds entries in the journal, and lays them out as a table."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date

from connectors.common.serialise import number
from models.core.calendar import FOREVER, day_span, start_of, utc_text
from models.trading.trades import is_capacity, quarter_key
from scheduler.store.base import LAST_KEY, Store
from scheduler.store.journal import EntryKind, JournalEntry, Line

_LINE_COLUMNS = (
    *("order_id", "product", "delivery_start", "delivery_end"),
    *("sell_mw", "price_eur_mwh", "price_eur_mw_h", "line_why"),
)
COLUMNS = "time", "entry_id", "kind", "actor", "market", "what", "why", "limits", *_LINE_COLUMNS
# A Nordic spreadsheet starts a new cell at each semicolon, whatever the quotes say.
_FORMULA_STARTS = re.compile(r'^(?=[\s"]*[=+@-])|(?<=;)(?="*[=+@-])')


@dataclass(frozen=True)
class Query:
    """An entry must meet all that is given. `first` and `last` are the Central European days on which it was made."""

    first: date | None = None
    last: date | None = None
    kinds: Collection[EntryKind] = ()
    actor: str = ""
    market: str = ""
    order_id: str = ""
    delivery: date | None = None
    text: str = ""


def find_entries(store: Store, query: Query) -> Iterator[JournalEntry]:
    """Oldest first, each with just the lines that were asked for. A wrong clock hides none of them."""
    first = quarter_key(day_span(query.first).start) if query.first else ""
    last = quarter_key(day_span(query.last).stop) if query.last else LAST_KEY
    for entry in store.as_of(FOREVER).stream(JournalEntry, first, last):
        if _is_wanted(entry, query) and (narrowed := _narrowed(entry, query)):
            yield narrowed


def _is_wanted(entry: JournalEntry, query: Query) -> bool:
    """An actor such as `user anna` is found by either word."""
    return (
        (not query.kinds or entry.kind in query.kinds)
        and query.market in ("", entry.market)
        and _words(query.actor) <= _words(entry.actor)
    )


def _words(text: str) -> set[str]:
    return set(text.casefold().replace(",", " ").split())


def _narrowed(entry: JournalEntry, query: Query) -> JournalEntry | None:
    text = query.text.casefold()
    if text and _mentions(text, entry.actor, entry.market, entry.what, entry.why, entry.limits):
        text = ""
    if not (text or query.order_id or query.delivery):
        return entry
    if not entry.lines:  # such as an approval, which names its day in words. With a T, it is a moment
        names_day = re.search(f"{query.delivery}(?!T)", entry.what)
        return entry if names_day and not (text or query.order_id) else None
    lines = tuple(line for line in entry.lines if _line_is_wanted(line, query, text))
    return replace(entry, lines=lines) if lines else None


def _line_is_wanted(line: Line, query: Query, text: str) -> bool:
    if not line.order_id.casefold().startswith(query.order_id.casefold()):
        return False
    day = day_span(query.delivery) if query.delivery else None
    if day and not day.start - line.quarters < line.quarter < day.stop:
        return False
    return _mentions(text, line.order_id, line.product, line.why)


def _mentions(text: str, *fields: str) -> bool:
    return any(text in field.casefold() for field in fields)


def table_rows(entry: JournalEntry) -> list[tuple[str, ...]]:
    """A row of `COLUMNS` for each line, or one for an entry without lines."""
    texts = entry.actor, entry.market, entry.what, entry.why, entry.limits
    head = utc_text(entry.at), entry.key, entry.kind.value, *map(_cell, texts)
    return [head + _line_cells(line) for line in entry.lines] or [head + ("",) * len(_LINE_COLUMNS)]


def _line_cells(line: Line) -> tuple[str, ...]:
    period = utc_text(start_of(line.quarter)), utc_text(start_of(line.quarter + line.quarters))
    price = figure(line.price_eur)
    prices = ("", price) if is_capacity(line.product) else (price, "")
    return _cell(line.order_id), _cell(line.product), *period, figure(line.sell_mw), *prices, _cell(line.why)


def _cell(text: str) -> str:
    """A spreadsheet must not run it."""
    return _FORMULA_STARTS.sub("'", one_line(text))


def figure(value: float | None) -> str:
    return number(value, 6) if value is not None and math.isfinite(value) else ""


def one_line(text: str) -> str:
    """With line breaks, and all that a terminal would obey or hide, written as escapes."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)
