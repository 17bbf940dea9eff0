"""How fast orders may follow each other, and when rejections are too many."""

from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta

from connectors.exchange.continuous.trading import Throttle
from models.trading.child_orders import ChildOrder, Outcome
from scheduler.config.exchange import Continuous

_MINUTE, _HOUR = timedelta(minutes=1), timedelta(hours=1)
# The book may still show what the last order took.
_SAME_QUARTER = timedelta(seconds=5)
# Of the exchange's limits. The rest is for deletions, and for colleagues.
_SHARE = 0.9
# These say nothing about the order itself.
TOO_LATE = "It was not sent, since storing it took too long."
_PASSING = "REQUEST_OVER_THROTTLING", "TRADING_IS_NOT_AVAILABLE", TOO_LATE
_FIRST_PAUSE_S, _PASSING_PAUSE_S, _LONGEST_PAUSE_S = 5, 30, 120


class Pace:
    """`failures` counts the orders in a row that were rejected or lost."""

    def __init__(self, rules: Continuous) -> None:
        self._rules = rules
        self._sent: deque[ChildOrder] = deque()
        self._pause: tuple[datetime, timedelta] | None = None
        self.failures = 0

    @property
    def must_stop(self) -> bool:
        return self.failures >= self._rules.max_rejections

    def note_sent(self, child: ChildOrder) -> None:
        self._sent.append(child)
        while abs(child.sent_at - self._sent[0].sent_at) > _HOUR:
            self._sent.popleft()

    def note_outcome(self, child: ChildOrder, now: datetime) -> None:
        if child.outcome is Outcome.DONE:
            self.failures = 0
        elif child.reason.startswith(_PASSING):
            self._pause = now, timedelta(seconds=_PASSING_PAUSE_S)
        elif child.outcome is not Outcome.UNKNOWN:
            self._pause = now, timedelta(seconds=min(_FIRST_PAUSE_S * 2**self.failures, _LONGEST_PAUSE_S))
            self.failures += 1

    def allows(self, now: datetime, throttles: Iterable[Throttle] = ()) -> bool:
        if self._pause and abs(now - self._pause[0]) < self._pause[1]:
            return False
        if len(self._between(now - _MINUTE, now)) >= self._rules.max_orders_per_minute:
            return False
        return all(self._counted_by(each, now) + 1 <= max(_SHARE * each.most, 1) for each in throttles)

    def resting_quarters(self, now: datetime) -> set[int]:
        return {each.quarter for each in self._between(now - _SAME_QUARTER + timedelta(seconds=1), now)}

    def _counted_by(self, throttle: Throttle, now: datetime) -> int:
        since = now - throttle.window
        return throttle.used * (throttle.at >= since) + len(self._between(max(throttle.at, since), now))

    def _between(self, since: datetime, now: datetime) -> list[ChildOrder]:
        return [each for each in self._sent if since <= each.sent_at <= now + _MINUTE]
