"""The journal's entries, for people."""

from collections.abc import Iterator

from models.core.calendar import CET, start_of
from models.markets.catalogue import DAY_AHEAD
from models.trading.trades import is_capacity
from scheduler.reports.journal import figure, one_line
from scheduler.store.journal import EntryKind, JournalEntry, Line

_MOST_LINES_UNFOLDED = 4
_LONGEST_WHY_UNFOLDED = 500


def entry_text(entry: JournalEntry, *, full: bool) -> str:
    """Only an entry's first row starts at the margin, so nobody's text can pass for another entry."""
    when = f"{entry.at.astimezone(CET):%Y-%m-%d %H:%M:%S %Z}"
    market = f"[{entry.market}] " * bool(entry.market)
    heading = f"{when}  {entry.kind:<12}  {_plain(entry.actor)}: {_plain(market + entry.what)}\n"
    return heading + "".join(f"    {_plain(row)}\n" for row in _details(entry, full))


def _details(entry: JournalEntry, full: bool) -> Iterator[str]:
    if not full and len(entry.why) > _LONGEST_WHY_UNFOLDED:
        yield f"Why: {entry.why[:_LONGEST_WHY_UNFOLDED]}... --full shows the rest."
    elif entry.why:
        yield f"Why: {entry.why}"
    if full and entry.limits:
        yield f"Limits: {entry.limits}"
    if full or len(entry.lines) <= _MOST_LINES_UNFOLDED:
        is_curve = entry.kind is EntryKind.ORDER and entry.market == DAY_AHEAD
        yield from (_line_text(line, is_curve) for line in entry.lines)
    else:
        yield f"{len(entry.lines)} lines, which --full shows."


def _line_text(line: Line, is_curve: bool) -> str:
    """A curve has no one volume and limit, so its line holds what is expected of it."""
    start, end = (start_of(at).astimezone(CET) for at in (line.quarter, line.quarter + line.quarters))
    zone = f" {start:%Z}" * (start.tzname() != end.tzname())
    day = f"{end:%Y-%m-%d} " * (line.quarters > 1 and end.date() != start.date())
    period = f"{start:%Y-%m-%d %H:%M}{zone} to {day}{end:%H:%M %Z}"
    order = f", order {line.order_id}" * bool(line.order_id)
    why = f". {line.why}" * bool(line.why)
    return f"- {period}, {line.product}: {_terms(line)}{' expected' * is_curve}{order}{why}"


def _terms(line: Line) -> str:
    side = "sell " if line.sell_mw > 0 else "buy " if line.sell_mw < 0 else ""
    price = figure(line.price_eur)
    unit = "EUR/MW/h" if is_capacity(line.product) else "EUR/MWh"
    return f"{side}{figure(abs(line.sell_mw))} MW" + f" at {price} {unit}" * bool(price)


def _plain(text: str) -> str:
    """Without runs of spaces, which could push text to the start of a terminal's next row."""
    return " ".join(one_line(text).split())
