"""The child orders that have been sent, until it is certain what each has traded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from connectors.exchange.continuous.rows import Error, PrivateTrade, Report, ReportedOrder
from connectors.exchange.continuous.trading import CaughtUp, Trading
from models.trading.child_orders import ChildOrder, Outcome
from scheduler.store.journal import printable

_FINAL = "IACT", "REJECTED"
# After these the order may have been placed all the same.
_UNCERTAIN = "INTERNAL_SERVER_ERROR", "THIRD_PARTY"
# An order that is reported as active may be about to end by itself.
_SETTLING = timedelta(seconds=2)
_BETWEEN_DELETIONS = timedelta(seconds=5)
_FIRST_ASKED, _ASKED_AGAIN = timedelta(seconds=10), timedelta(minutes=5)
# After an order's expiry, for a clock that is off and a trade that is on its way.
_MARGIN = timedelta(seconds=15)


@dataclass
class _Sent:
    """What has been heard of one child. `breaks` is the connection's count of those when it left, if that is known."""

    child: ChildOrder
    breaks: int | None = None
    report: ReportedOrder | None = None
    reported_at: datetime | None = None
    error: Error | None = None
    executions: set[int] = field(default_factory=set)
    fills_kw: dict[str, int] = field(default_factory=dict)
    deleted_at: datetime | None = None

    @property
    def void_at(self) -> datetime:
        return self.child.expires_at + _MARGIN

    @property
    def has_ended(self) -> bool:
        return bool(self.report and self.report.state in _FINAL)

    def hear(self, report: ReportedOrder, now: datetime) -> None:
        if report.action.endswith("_EXECUTION"):
            self.executions.add(report.revision_no)
        held = self.report
        if held and held.order_id != report.order_id:  # a partial fill may end one id and start the next
            is_newer = not self.has_ended or held.action == "PARTIAL_EXECUTION"
        else:
            is_newer = not held or (report.state in _FINAL, report.revision_no) >= (
                self.has_ended,
                held.revision_no,
            )
        if is_newer:
            self.report, self.reported_at = report, now

    def outcome(self, caught_up: CaughtUp | None, breaks: int) -> Outcome:
        filled_kw, executed_kw = sum(self.fills_kw.values()), self._executed_kw()
        if filled_kw >= self.child.size_kw:
            return Outcome.DONE
        if self.error and self.error.error_code not in _UNCERTAIN and not (self.report or filled_kw):
            return Outcome.REJECTED
        if executed_kw is not None:
            return Outcome.DONE if filled_kw >= executed_kw else Outcome.UNKNOWN
        if not (caught_up and self._is_all_told(caught_up, breaks)):
            return Outcome.UNKNOWN
        return Outcome.DONE if self.report or filled_kw else Outcome.NOT_PLACED

    def _executed_kw(self) -> int | None:
        """A remainder of nothing says little, since it may be cleared when an order is deleted."""
        if not (self.has_ended and (report := self.report)):
            return None
        if report.action == "FULL_EXECUTION":
            return self.child.size_kw
        if report.action == "PARTIAL_EXECUTION":  # the rest may live on under another id
            return None
        return self.child.size_kw - report.remaining_quantity if report.remaining_quantity else None

    def _is_all_told(self, caught_up: CaughtUp, breaks: int) -> bool:
        """Silence shows nothing. The exchange must have been asked once the order was void, and told of that time."""
        still_rests = not self.has_ended and self.reported_at and self.reported_at >= caught_up.at
        if caught_up.at < self.void_at or still_rests or len(self.fills_kw) < len(self.executions):
            return False
        since = caught_up.whole_since
        return bool(since and since < self.child.sent_at) or (self.has_ended and self.breaks == breaks)


class Underway:
    def __init__(self, trading: Trading, unknown: Iterable[ChildOrder]) -> None:
        self._trading = trading
        self._sent = {each.id: _Sent(each) for each in unknown}

    @property
    def children(self) -> list[ChildOrder]:
        return [each.child for each in self._sent.values()]

    def holds_all(self, now: datetime) -> bool:
        """One order goes at a time. One that has ended, or of which asking has shown nothing, holds only its own.

        So does one that was sent on a clock that was ahead.
        """
        if not (caught_up := self._trading.caught_up):
            return False
        unended = (s for s in self._sent.values() if not s.has_ended and s.child.sent_at <= now + _MARGIN)
        return any(caught_up.at < each.void_at for each in unended)

    def add(self, child: ChildOrder) -> None:
        self._sent[child.id] = _Sent(child, self._trading.breaks)

    def forget(self, children: Iterable[ChildOrder]) -> None:
        for child in children:
            del self._sent[child.id]

    def hear(self, row: Report | PrivateTrade, now: datetime) -> None:
        if isinstance(row, PrivateTrade):
            for leg in (each for each in row.legs if each.client_order_id in self._sent):
                if leg.span and leg.side and leg.unit_price is not None:  # else it is not booked
                    fills_kw = self._sent[leg.client_order_id].fills_kw
                    fills_kw[row.trade_id] = max(leg.quantity or 0, fills_kw.get(row.trade_id, 0))
            return
        if row.errors and (sent := self._sent.get(row.request_id)):
            sent.error = row.errors[0]
        for order in (each for each in row.orders if each.client_order_id in self._sent):
            sent = self._sent[order.client_order_id]
            if errors := order.errors or row.errors or [Error()] * (order.state == "REJECTED"):
                sent.error = errors[0]
            elif order.state != "PENDING":
                sent.hear(order, now)

    def concluded(self, caught_up: CaughtUp | None) -> Iterator[ChildOrder]:
        """`caught_up` must be from before the last rows were heard."""
        for sent in self._sent.values():
            if (outcome := sent.outcome(caught_up, self._trading.breaks)) is not Outcome.UNKNOWN:
                error = sent.error if outcome is not Outcome.DONE else None
                reason = f"{error.error_code}: {error.error_message}".strip(": ") if error else ""
                yield replace(sent.child, outcome=outcome, reason=printable(reason)[:200])

    def follow_up(self, now: datetime) -> None:
        """Delete what rests after all, and ask about what has had no answer."""
        for sent in self._sent.values():
            if sent.report and sent.reported_at and not sent.has_ended:
                is_due = not sent.deleted_at or abs(now - sent.deleted_at) >= _BETWEEN_DELETIONS
                if is_due and _SETTLING <= now - sent.reported_at <= _MARGIN:
                    sent.deleted_at = now
                    self._trading.delete(sent.child, sent.report)
        if self._sent and (caught_up := self._trading.caught_up):
            moments = (at for s in self._sent.values() for at in (s.child.sent_at + _FIRST_ASKED, s.void_at))
            oldest = min(each.child.sent_at for each in self._sent.values())
            if (
                any(caught_up.at < at <= now for at in moments)
                or abs(now - max(caught_up.at, oldest)) >= _ASKED_AGAIN
            ):
                self._trading.catch_up()
