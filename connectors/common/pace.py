"""Keeps requests within a service's rate limits."""

from collections import deque
from datetime import datetime
from typing import NamedTuple

from connectors.common.http import OutOfTime, RetryPolicy
from models.core.calendar import Clock

_CLOCK_TICK_S = 1  # the clock shows whole seconds


class Rate(NamedTuple):
    requests: int
    per_s: float


class Pace:
    def __init__(self, retries: RetryPolicy, clock: Clock, *rates: Rate) -> None:
        self._retries, self._clock, self._rates = retries, clock, rates
        self._asked: deque[datetime] = deque(maxlen=max(rate.requests for rate in rates))

    def take_turn(self, deadline: datetime) -> None:
        """Wait until one more request is allowed, or give up if that would take too long."""
        now = self._clock()
        wait_s = max(self._wait_s(rate, now) for rate in self._rates)
        if wait_s > 0:
            if wait_s > min(self._retries.longest_wait_s, (deadline - now).total_seconds()):
                raise OutOfTime(f"The service's rate limit allows no request for {wait_s:.0f} s.")
            self._retries.sleep(wait_s)
        self._asked.append(self._clock())

    def _wait_s(self, rate: Rate, now: datetime) -> float:
        if len(self._asked) < rate.requests:
            return 0
        return rate.per_s + _CLOCK_TICK_S - abs((now - self._asked[-rate.requests]).total_seconds())
