"""How a report is read and whether it fits, and what a confirmation vouches for."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from operator import attrgetter

from models.core.calendar import QUARTER_H, day_of, local_text, start_of
from models.trading.mismatches import Mismatch, Reconciliation
from models.trading.trades import CAPACITY_TRADED_AS, WHOLE_RESULT, Trade
from scheduler.store.journal import JournalEntry
from scheduler.support.plurals import counted
from scheduler.web.previews.trial import Foresight, Preview, Table, Trial
from scheduler.web.views.basis import View
from scheduler.web.views.words import market_label, period_text, price_text, runs_of, volume_text

_MOST_REASONS = 5
_terms = attrgetter("sell_mw", "price_eur")


def _booked(trial: Trial) -> dict[str, Trade]:
    """By key, the trades that the books have in the markets and quarters of the report."""
    cells = {(each.market, each.quarter) for each in trial.written(Trade)}
    days = sorted({day_of(start_of(quarter)) for _, quarter in cells})
    trades = (each for day in days for each in trial.before.book.trades_on(day))
    return {each.key: each for each in trades if (each.market, each.quarter) in cells}


def _trades_view(trial: Trial) -> View:
    booked = [(key, *_terms(each), each.confirmed) for key, each in _booked(trial).items()]
    return View(booked, "Other trades have been booked for those quarters.")


def _foresee_trades(trial: Trial) -> Preview:
    trades, booked = trial.written(Trade), _booked(trial)
    will = list(_totals(trades)) or [each.what for each in trial.written(JournalEntry)]
    warnings = [*trial.receipt.get("notes", ()), *_additions(trades, booked)]
    if trades and all(each.key in booked and _terms(booked[each.key]) == _terms(each) for each in trades):
        will.append("All of this is booked already, and nothing counts twice.")
    cells = {(each.market, each.quarter) for each in trades}
    for day in trial.written(Reconciliation):
        before = trial.before.book.mismatches(day.day)
        warnings += _misfits(
            day.day, [each for each in day.mismatches if (each.market, each.quarter) in cells]
        )
        left = {(each.market, each.quarter) for each in day.mismatches}
        if mended := sum((each.market, each.quarter) not in left for each in before):
            will.append(f"That puts right {counted(mended, 'quarter')} of {day.day} that did not fit.")
    if trades and not any(each.mismatches for each in trial.written(Reconciliation)):
        will.append("Nothing in it is at odds with Medvind's bids.")
    return Preview(will or ["It changes nothing."], warnings, [_table("How it was read", trades, booked)])


def _totals(trades: list[Trade]) -> Iterator[str]:
    for market in dict.fromkeys(each.market for each in trades):
        own = [each for each in trades if each.market == market]
        ways = (
            ((1, "MW·h awarded"),) if market in CAPACITY_TRADED_AS else ((1, "MWh sold"), (-1, "MWh bought"))
        )
        sums = ((sum(max(side * each.sell_mw, 0) for each in own) * QUARTER_H, word) for side, word in ways)
        volume = (
            " and ".join(f"{round(mwh, 3):,g} {word}" for mwh, word in sums if mwh)
            or "that nothing was traded"
        )
        quarters = counted(len({each.quarter for each in own}), "quarter")
        yield f"{market_label(market)}: Medvind books {volume}, in {quarters}."


def _additions(trades: list[Trade], booked: dict[str, Trade]) -> Iterator[str]:
    """Where an id is lacking, a row that is meant as a correction adds to the first."""
    keys, staying = {each.key for each in trades}, defaultdict(list)
    for each in (each for key, each in booked.items() if key not in keys and each.sell_mw):
        staying[each.market, each.quarter].append(each)
    pairs = [
        (new, old)
        for new in trades
        for old in staying[new.market, new.quarter]
        if new.sell_mw and new.key not in booked and (new.came_without_id or old.came_without_id)
    ]
    if pairs:
        new, old = pairs[0]
        yield (
            f"In {counted(len({new.quarter for new, _ in pairs}), 'quarter')} it adds to what is booked, and replaces "
            f"nothing. At {local_text(start_of(new.quarter))} that is: {_terms_text(old)}."
        )


def _misfits(day: date, found: list[Mismatch]) -> list[str]:
    if not found:
        return []
    reasons = (f"At {local_text(start_of(each.quarter))}, {each.reason}." for each in found[:_MOST_REASONS])
    return [
        f"It does not fit in {counted(len(found), 'quarter')} of {day}. It counts all the same, and trading stops "
        "there until you correct or confirm it.",
        *reasons,
    ]


def _table(title: str, trades: list[Trade], booked: dict[str, Trade]) -> Table:
    """Quarters that follow each other with the same terms share a row."""

    def cells(trade: Trade) -> tuple[str, ...]:
        old = booked.get(trade.key)
        was = "" if not old else "The same" if _terms(old) == _terms(trade) else _terms_text(old)
        own_id = "" if trade.id == WHOLE_RESULT or trade.came_without_id else trade.id
        return _terms_text(trade), was, _shortened(own_id)

    has_several_markets = len({each.market for each in trades}) > 1
    rows: list[tuple[int, list[str]]] = []
    for _, group in groupby(
        sorted(trades, key=attrgetter("market", "id", "quarter")), attrgetter("market", "id")
    ):
        own = list(group)
        for part, (_, terms) in runs_of([(each.quarter - at, cells(each)) for at, each in enumerate(own)]):
            span = range(own[part][0].quarter, own[part][-1].quarter + 1)
            rows.append(
                (span.start, [period_text(span), market_label(own[0].market) * has_several_markets, *terms])
            )
    header = "Delivery", "Market", "Trade", "Booked before", "Id"
    used = [at for at in range(len(header)) if any(row[at] for _, row in rows)]
    return Table(title, [header[at] for at in used], [[row[at] for at in used] for _, row in sorted(rows)])


def _shortened(trade_id: str) -> str:
    """Medvind's own ids are shown by their start, as elsewhere on the page."""
    return trade_id[:8] if re.fullmatch(r"[0-9a-f-]{36}", trade_id) else trade_id


def _terms_text(trade: Trade) -> str:
    price = (
        f" at {price_text(trade.market, trade.price_eur)}"
        if trade.price_eur is not None and trade.sell_mw
        else ""
    )
    return volume_text(trade.market, trade.sell_mw) + price


def _confirmation_view(trial: Trial) -> View:
    """A doubted charge is left out, since each new reading changes its words."""
    is_charge = trial.receipt.get("confirmed") == "charge"
    told = [(each.what, "" if is_charge else each.why, each.lines) for each in trial.written(JournalEntry)]
    return View(told, "What you would vouch for is no longer what you saw.")


def _foresee_confirmation(trial: Trial) -> Preview:
    receipt, told = trial.receipt, trial.written(JournalEntry)
    if receipt.get("confirmed") == "charge":
        return Preview(["Medvind believes the next reading of the charge, and plans from it."], [told[0].why])
    if outages := receipt.get("outages"):
        will = ["You vouch that these outages are published. Continuous trading then goes on.", *outages]
        return Preview(will)
    trades = trial.written(Trade)
    will = ["You vouch that these trades are true, though Medvind did not ask for them so."] * bool(trades)
    will += ["You vouch that the books lack no trade for that day."] * any(each.why for each in told)
    will.append(f"Medvind counts on that, and trades again in {counted(receipt['quarters'], 'quarter')}.")
    return Preview(will, tables=[_table("The trades", trades, {})])


TRADES = Foresight(_trades_view, _foresee_trades)
CONFIRMATION = Foresight(_confirmation_view, _foresee_confirmation)
