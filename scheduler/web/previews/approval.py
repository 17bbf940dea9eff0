"""What an approval sends, why that was written, and how it differs from what the exchange holds."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from connectors.common.safe_input import parse_json
from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.core.arrays import Floats, window
from models.core.calendar import local_text
from models.core.errors import InputError
from scheduler.inputs.reported.approvals import bid_to_approve
from scheduler.portfolio.positions import published_bids
from scheduler.support.plurals import counted
from scheduler.trading.channels.nordpool.bids import AuctionBid, closing_time, may_send, state_of
from scheduler.web.previews.trial import Foresight, Posted, Preview, Table, Trial
from scheduler.web.views.basis import View
from scheduler.web.views.revisions import changed_quarters, figures_of, why_written
from scheduler.web.views.words import period_text, runs_of, volume_text

_MOST_CHANGES = 6
# An outage is told apart from the small moves that a newer forecast brings around it.
_LARGE_SHARE = 1 / 3
_FIGURES = {
    "forecast_generation_mwh": "Forecast generation, MWh",
    "mean_forecast_price_eur_mwh": "Mean forecast price, EUR/MWh",
    "expected_sale_mwh": "Expected sale, MWh",
    "expected_profit_eur": "Expected profit, EUR",
}


def named_bid(posted: Posted) -> tuple[str, date, int]:
    content = parse_json(posted.body)
    try:
        return str(content["market"]), date.fromisoformat(content["day"]), int(content["revision"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            'The JSON must be such as {"market": "day-ahead", "day": "2026-03-11", "revision": 1}.'
        ) from None


def _waiting_bid(trial: Trial) -> AuctionBid:
    book = trial.before.book
    bid = bid_to_approve(book, *named_bid(trial.posted))
    if may_send(book.known, book.settings, bid):
        raise InputError(f"Revision {bid.revision} of the {bid.name} is approved already.")
    return bid


def _view(trial: Trial) -> View:
    in_book = state_of(trial.before.known, trial.before.settings, _waiting_bid(trial)).in_book
    return View(in_book, f"Nord Pool now holds {f'revision {in_book}' if in_book else 'no revision'}.")


def _foresee(trial: Trial) -> Preview:
    known, settings, bid = trial.before.known, trial.before.settings, _waiting_bid(trial)
    held, new = state_of(known, settings, bid), bid.submission
    instead = (
        f"It takes the place of revision {held.in_book}."
        if held.in_book
        else "Nord Pool holds no revision yet."
    )
    will = [
        f"The gateway sends revision {bid.revision} of the {bid.name} to Nord Pool at its next run. {instead}",
        f"It binds the park when the gate closes at {local_text(closing_time(bid, held))}.",
    ]
    warnings = [f"This is a fallback bid: {new.fallback.reason}."] * bool(new.fallback.reason)
    warnings += [f"The gateway's last try failed. {held.error}"] * bool(held.error)
    if isinstance(new, OrderBatch):
        earlier = dict(enumerate(bid.earlier, 1))
        old_batch = earlier.get(held.in_book or bid.revision - 1)
        return Preview(will, warnings, [_orders(bid, new, old_batch)], why_written(known, new, old_batch))
    revisions = {each.revision: each for each in published_bids(known, new.day)}
    old = revisions.get(held.in_book or max(revisions.keys() - {new.revision}, default=0))
    tables = [_figures(new, old), *([_changes(trial, bid, new, old)] if old else [])]
    return Preview(will, warnings, tables, why_written(known, new, old))


def _figures(new: DayAheadBid, old: DayAheadBid | None) -> Table:
    bids = [old, new] if old else [new]
    figures = [figures_of(each) for each in bids]
    rows = [[label, *(f"{each[name]:,.0f}" for each in figures)] for name, label in _FIGURES.items()]
    return Table("The day as a whole", ["", *(f"Revision {each.revision}" for each in bids)], rows)


def _changes(trial: Trial, bid: AuctionBid, new: DayAheadBid, old: DayAheadBid) -> Table:
    """The periods in which the expected sale has moved most."""
    changed = changed_quarters(new, old, trial.before.settings.markets)
    moved_mw = (new.expected.sell_mw - old.expected.sell_mw).round(1)
    is_large = np.abs(moved_mw) >= np.abs(moved_mw).max() * _LARGE_SHARE
    periods = [part for part, way in runs_of((np.sign(moved_mw) * (1 + is_large)).tolist()) if way]
    largest = sorted(periods, key=lambda part: -abs(moved_mw[part].sum()))[:_MOST_CHANGES]
    rows = [
        [period_text(bid.span[part]), *(f"{each.expected.sell_mw[part].mean():,.1f}" for each in (old, new))]
        for part in sorted(largest, key=lambda part: part.start)
    ]
    title = (
        f"The bid differs in {counted(len(changed), 'quarter')}. Its expected sale, in MW, moves most here"
    )
    unmoved = [["The expected sale is the same in every quarter.", "", ""]]
    return Table(title, ["Delivery", f"Revision {old.revision}", f"Revision {new.revision}"], rows or unmoved)


def _orders(bid: AuctionBid, new: OrderBatch, old: OrderBatch | None) -> Table:
    def terms(batch: OrderBatch) -> Iterator[str]:
        columns: list[Floats] = [batch.orders.sell_mw, batch.orders.limit_eur_mwh]
        for mw, limit in zip(
            *(window(each, batch.orders.start, bid.span, 0) for each in columns), strict=True
        ):
            yield f"{volume_text(bid.market, mw)} at {limit:.2f}" if mw else ""

    batches = {"Before": old, "Now": new} if old else {"Order": new}
    runs = runs_of(list(zip(*map(terms, batches.values()), strict=True)))
    rows = [[period_text(bid.span[part]), *cells] for part, cells in runs if any(cells)]
    return Table("Its orders, with their limits in EUR/MWh", ["Delivery", *batches], rows)


APPROVAL = Foresight(_view, _foresee)
