"""The trading half of the link: it books what the exchange tells, and then sends the next order."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain

from connectors.exchange.continuous.market_data import MarketData
from connectors.exchange.continuous.rows import PrivateTrade
from connectors.exchange.nordpool_account import Account
from models.core.calendar import ONE_DAY, Clock, quarter_of
from models.markets.catalogue import INTRADAY
from models.trading.child_orders import ChildOrder, Outcome
from models.trading.halt import ContinuousStop
from models.trading.states import State
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.continuous.access import trading_for
from scheduler.inputs.continuous.fills import Fills
from scheduler.inputs.continuous.pace import TOO_LATE, Pace
from scheduler.inputs.continuous.underway import Underway
from scheduler.inputs.continuous.working import Choice, breaches_of, choices, is_held
from scheduler.inputs.reported.accept import deciding
from scheduler.store.base import Record, StoreView
from scheduler.store.journal import MEDVIND, EntryKind, JournalEntry, Line, entry
from scheduler.trading.book import LONGEST_LEAD
from scheduler.trading.publishing import withdraw
from scheduler.trading.reports import take_fills
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import is_free, valid_batches

# An order that is still unknown after a stop of this long is left to a person.
_LONGEST_ASKED = 7 * ONE_DAY
# Catching up brings every trade again. Those that are remembered need not be looked up in the store.
_REMEMBERED = 20_000
_SOON = timedelta(seconds=5)


class Trader:
    """It `has_traded` until the plan has been told. `counts` are of the orders, by what came of them."""

    def __init__(
        self, known: StoreView, settings: Settings, account: Account, clock: Clock, since: datetime
    ) -> None:
        self._clock, self._since = clock, since
        self.trading = trading_for(settings, account, clock, self._earliest_doubt)
        children = known.all(ChildOrder, ChildOrder.key_of(quarter_of(known.now - _LONGEST_ASKED)))
        self._underway = Underway(self.trading, (c for c in children if c.outcome is Outcome.UNKNOWN))
        self._pace, stop = Pace(settings.exchange.continuous), known.last(ContinuousStop)
        for child in sorted(children, key=lambda each: each.sent_at):  # a restart resets no limit
            self._pace.note_sent(child)
            if not stop or child.sent_at > stop.at:
                self._pace.note_outcome(child, child.sent_at)
        self._rows: list[PrivateTrade] = []
        self._undecided: list[PrivateTrade] = []
        self._booked: set[int] = set()
        self.has_traded, self.counts = False, Counter[str]()

    def _earliest_doubt(self) -> datetime:
        sent = (each.sent_at - timedelta(hours=1) for each in self._underway.children)
        return min([self._clock() - LONGEST_LEAD, *sent])

    def take_news(self, context: JobContext, area_id: int | None) -> bool:
        """True if an order has concluded. Whatever cannot be stored is kept for the next turn."""
        caught_up = self.trading.caught_up
        if area_id:
            self._rows, self._undecided = self._undecided + self._rows, []
        while self.trading.news:
            self._underway.hear(row := self.trading.news.popleft(), context.clock())
            if isinstance(row, PrivateTrade) and _version(row) not in self._booked:
                self._rows.append(row)
        if (concluded := list(self._underway.concluded(caught_up))) or self._rows:
            with deciding(context) as snapshot:
                self._book(snapshot, concluded, area_id)
        if not self.trading.news:
            self._underway.follow_up(context.clock())
        return bool(concluded)

    def _book(self, snapshot: Snapshot, concluded: list[ChildOrder], area_id: int | None) -> None:
        """A child's end is stored with its fills, so that no crash leaves one without the other."""
        fills = Fills(
            snapshot.known, snapshot.settings.markets.intraday.portfolio_id or "", area_id, self._since
        )
        fills.take(self._rows)
        failed = (
            _failure_entry(snapshot.now, each) for each in concluded if each.outcome is not Outcome.DONE
        )
        records: list[Record] = [*concluded, *failed, *fills.incidents]
        if fills.trades:
            take_fills(snapshot, list(fills.trades.values()), records)
        elif records:
            snapshot.write(records)
        self._booked = {
            *map(_version, self._rows),
            *(self._booked if len(self._booked) < _REMEMBERED else ()),
        }
        self._undecided += fills.undecided
        self._rows, self.has_traded = [], self.has_traded or bool(fills.trades)
        self._underway.forget(concluded)
        for child in concluded:
            self.counts[child.outcome] += 1
            self._pace.note_outcome(child, snapshot.now)
        if concluded and self._pace.must_stop:
            self._stop(snapshot, concluded[-1])

    def _stop(self, snapshot: Snapshot, last: ChildOrder) -> None:
        reason = (
            f"{self._pace.failures} orders in a row were rejected or lost. The last: {last.reason or 'lost'}"
        )
        told = entry(snapshot.now, EntryKind.HALT, "Continuous trading was stopped", reason, actor=MEDVIND)
        snapshot.write([ContinuousStop(True, snapshot.now, MEDVIND, reason), told])
        self._pace.failures = 0

    def is_busy(self) -> bool:
        return self._underway.holds_all(self._clock())

    def work(self, context: JobContext, data: MarketData) -> None:
        """It looks twice, so that it waits for a running decision only when there is something to send."""
        if not self._choose(Snapshot(context.clock(), context), data):
            return
        with deciding(context) as snapshot:
            if not (choice := self._choose(snapshot, data)):
                return
            if breaches := breaches_of(snapshot, choice):
                withdraw(snapshot, [choice.order], " ".join(breaches))
                return
            snapshot.write(
                [choice.child, choice.entry(snapshot, EntryKind.ORDER, "An order was sent to the exchange")]
            )
        self._pace.note_sent(choice.child)
        self._underway.add(choice.child)
        if abs(context.clock() - choice.child.sent_at) <= _SOON and data.market.area_id:
            self.counts["sent"] += 1
            self.trading.enter(choice.child, data.market.area_id)
        else:
            unsent = replace(choice.child, outcome=Outcome.NOT_PLACED, reason=TOO_LATE)
            with deciding(context) as snapshot:
                self._book(snapshot, [unsent], data.market.area_id)

    def _choose(self, snapshot: Snapshot, data: MarketData) -> Choice | None:
        now, book, trading = snapshot.now, snapshot.book, self.trading
        if (
            data.doubt()
            or trading.doubt(data.market.area_id)
            or trading.news
            or self._rows
            or self._undecided
            or self.is_busy()
        ):
            return None
        batches = (each for each in valid_batches(book) if book.state(each) is State.QUEUED)
        queued = [order for batch in batches for order in book.orders(batch) if order.state is State.QUEUED]
        if not (queued and self._pace.allows(now, chain(*trading.throttles.values()))):
            return None
        resting = self._pace.resting_quarters(now)
        found = choices(
            snapshot, [o for o in queued if o.quarter not in resting], data.market, data.market.depth
        )
        choice = next((each for each in found if is_free(book, each.order)), None)
        return choice if choice and not is_held(snapshot) else None


def _version(row: PrivateTrade) -> int:
    return hash((row.trade_id, row.revision_no, row.state, *(each.side for each in row.legs)))


def _failure_entry(now: datetime, child: ChildOrder) -> JournalEntry:
    what = (
        "The exchange rejected an order" if child.outcome is Outcome.REJECTED else "An order was never placed"
    )
    line = Line(child.order_id, INTRADAY, child.quarter, 1, child.sell_mw, child.price_eur, f"As {child.id}")
    return entry(now, EntryKind.ORDER_STATE, what, child.reason, market=INTRADAY, lines=[line])
