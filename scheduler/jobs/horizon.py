"""Which quarters a re-plan covers, and in which of them it may trade."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from models.bidding.energy.records import Clearing
from models.core.arrays import Bools
from models.core.calendar import ONE_DAY, day_of, day_span, days_in, first_quarter_from, start_of
from models.planning.inputs import PlanningInputs
from models.plant.overrides import is_pausing
from scheduler.config.cron import trigger_for
from scheduler.store.base import StoreView
from scheduler.trading.clearing import PRICES_OVERDUE
from scheduler.trading.snapshot import Snapshot


def replan_span(known: StoreView) -> range:
    """From the next quarter to the end of the last day that has cleared, or of that quarter's own day."""
    start, tomorrow = first_quarter_from(known.now), day_of(known.now) + ONE_DAY
    last = tomorrow if known.get(Clearing, str(tomorrow)) else day_of(start_of(start))
    return range(start, day_span(last).stop)


def within(span: range, parts: Iterable[range]) -> Bools:
    inside = np.zeros(len(span), dtype=bool)
    for part in parts:
        inside[max(part.start - span.start, 0) : max(part.stop - span.start, 0)] = True
    return inside


def tradable(known: StoreView, inputs: PlanningInputs, at: datetime | None) -> Bools:
    """The quarters that a run `at` that time can trade: their gate is open and their position certain."""
    rules, span = inputs.markets.intraday, inputs.forecasts.span
    found = (known.get(Clearing, str(day)) for day in days_in(inputs.decided))
    cleared = [each for each in found if each and rules.enabled]
    open_now = within(span, [rules.open_part(each.day, at) for each in cleared if at])
    priced = ~np.isnan(known.series("day_ahead_eur_mwh", span))
    if not (open_now & ~priced).any():
        return open_now & ~inputs.paused
    # A quarter waits for its price. Once that is overdue, it trades if its result does not rest on a guess.
    gate_for = inputs.markets.day_ahead.gate_for
    overdue = [each for each in cleared if known.now >= gate_for(each.day) + PRICES_OVERDUE]
    reported = ~np.isnan(known.series("day_ahead_reported_mw", span))
    certain = reported | within(span, [day_span(each.day) for each in overdue if not each.provisional])
    waited = within(span, [day_span(each.day) for each in overdue])
    return open_now & (priced | (waited & certain)) & ~inputs.paused


def managed_until(known: StoreView) -> int:
    """The end of the unbroken run of days, from the next quarter's, whose position is certain."""
    stop = first_quarter_from(known.now)
    while (clearing := known.get(Clearing, str(day_of(start_of(stop))))) and not clearing.provisional:
        stop = day_span(clearing.day).stop
    return stop


def tradable_next(snapshot: Snapshot, inputs: PlanningInputs) -> Bools:
    """The quarters that the next intraday run can still trade. That is the next one outside a pause."""
    trigger = trigger_for(*snapshot.settings.intraday_lines)
    run = trigger.next_after(snapshot.now)
    while run and run < start_of(inputs.decided.stop) and is_pausing(snapshot.overrides, run):
        run = trigger.next_after(run)
    return tradable(snapshot.known, inputs, run)
