"""Chooses the next order to send, and says what holds all of them back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from connectors.exchange.continuous.zone_market import ZoneMarket
from models.bidding.energy.records import Orders
from models.markets.catalogue import INTRADAY
from models.plant.overrides import paused
from models.trading.child_orders import ChildOrder
from models.trading.execution import Depth, Goal, take
from models.trading.orders import Order
from scheduler.jobs.circumstances import is_outdated
from scheduler.portfolio.outages import unpublished_outages
from scheduler.store.journal import EntryKind, JournalEntry, Line, entry
from scheduler.trading.book import Book
from scheduler.trading.limits import limits_in_force, within_limits
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import batch_of, is_restoring

# An order that meets a closed contract would count as a rejection.
_LAST_MOMENTS = timedelta(seconds=5)


class Choice(NamedTuple):
    """A part of `order`, and the goal and the book that it was chosen from."""

    order: Order
    child: ChildOrder
    goal: Goal
    depth: Depth

    def entry(self, snapshot: Snapshot, kind: EntryKind, what: str) -> JournalEntry:
        child, goal = self.child, self.goal
        why = (
            f"{abs(goal.sell_mw):g} MW of the order is left. It expects {goal.expected_eur:.2f} EUR/MWh, accepts "
            f"{goal.accepted_eur(child.sent_at):.2f} by now, and has its limit at {goal.limit_eur:.2f}. "
            f"The best offer is at {self.depth.met_by(goal.sell_mw)[0].price_eur:.2f}."
        )
        named = f"As {child.id}, in the contract {child.contract_id}"
        line = Line(child.order_id, INTRADAY, child.quarter, 1, child.sell_mw, child.price_eur, named)
        limits = limits_in_force(snapshot, self.order.submission)
        return entry(snapshot.now, kind, what, why, market=INTRADAY, limits=limits, lines=[line])


def is_held(snapshot: Snapshot) -> bool:
    """Whether no order may go, whatever the market. After an event, the new plan is awaited."""
    book = snapshot.book
    if book.halt or book.continuous_stop or is_outdated(snapshot):
        return True
    return bool(unpublished_outages(snapshot.known, snapshot.settings, snapshot.overrides))


def choices(
    snapshot: Snapshot, orders: Iterable[Order], market: ZoneMarket, depth_of: Callable[[str], Depth]
) -> Iterator[Choice]:
    """What could be sent now. Restoring comes first, and then the nearest quarter."""
    now = snapshot.now
    contracts = market.open_contracts(now)
    for order in sorted(orders, key=lambda each: (not is_restoring(each), each.quarter)):
        if not (contract := contracts.get(order.quarter)):
            continue
        goal, depth = _goal(snapshot.book, order, contract.closes_at), depth_of(contract.id)
        found = take(goal.sell_mw, goal.accepted_eur(now), depth)
        if (
            found
            and now < min(goal.gate, order.submission.valid_until) - _LAST_MOMENTS
            and not _is_closed_to(snapshot, order)
        ):
            yield Choice(
                order,
                ChildOrder(str(uuid4()), order.id, order.quarter, contract.id, *found, now),
                goal,
                depth,
            )


def _goal(book: Book, order: Order, closes_at: datetime | None) -> Goal:
    batch, gate = batch_of(order), book.settings.markets.intraday.gate_of(order.quarter)
    expected = batch.expected_eur_mwh
    expected_eur = (
        order.limit_eur if expected is None else float(expected[order.quarter - batch.orders.start])
    )
    period = batch.issued_at, min(gate, closes_at or gate)
    return Goal(order.left_mw, expected_eur, order.limit_eur, *period, is_restoring(order))


def _is_closed_to(snapshot: Snapshot, order: Order) -> bool:
    return bool(
        (paused(snapshot.overrides, snapshot.now, order.span) | snapshot.book.disputed(order.span)).any()
    )


def breaches_of(snapshot: Snapshot, choice: Choice) -> list[str]:
    """The limits are checked again, since the position may have moved while the order was worked."""
    batch, child = batch_of(choice.order), choice.child
    part = Orders(child.quarter, *np.array([[child.sell_mw], [child.price_eur], [0.0]]))
    return within_limits(snapshot, replace(batch, orders=part, replaces=(batch.key,)))[1]
