"""Keeps requests within a service's rate limits."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, TypeVar

from connectors.common.http import NoTurn, RetryPolicy, Throttled
from models.core.calendar import Clock

T = TypeVar("T")

_CLOCK_TICK_S = 1  # the clock shows whole seconds, so a gap may be almost that much shorter than it looks
# A pause that the service asks for is waited out if it is short, and if it does not keep asking.
_LEAST_WAIT_S, _LONGEST_WAIT_S, _MOST_WAITS = 2, 70, 2


class Rate(NamedTuple):
    requests: int
    per_s: float


class Pace:
    """A request counts from its end, since it may have reached the service at any time until then."""

    def __init__(self, retries: RetryPolicy, clock: Clock, *rates: Rate) -> None:
        self._retries, self._clock, self._rates = retries, clock, rates
        self._ended: deque[datetime] = deque(maxlen=max(rate.requests for rate in rates))

    def in_turn(self, request: Callable[[], T], deadline: datetime) -> T:
        """Make the request once it is allowed, or give up if that would take too long."""
        now = self._clock()
        wait_s = max(self._wait_s(rate, now) for rate in self._rates)
        if wait_s > 0 and not self._wait(wait_s, deadline):
            raise NoTurn(f"The service's rate limit allows no request for {wait_s:.0f} s.")
        try:
            return self._through_short_pauses(request, deadline)
        finally:
            self._ended.append(self._clock())

    def _through_short_pauses(self, request: Callable[[], T], deadline: datetime) -> T:
        for _ in range(_MOST_WAITS):
            try:
                return request()
            except Throttled as error:
                wait_s = max(error.retry_after.total_seconds(), _LEAST_WAIT_S)
                if wait_s > _LONGEST_WAIT_S or not self._wait(wait_s, deadline):
                    raise
        return request()

    def _wait_s(self, rate: Rate, now: datetime) -> float:
        if len(self._ended) < rate.requests:
            return 0
        return rate.per_s + _CLOCK_TICK_S - abs((now - self._ended[-rate.requests]).total_seconds())

    def _wait(self, wait_s: float, deadline: datetime) -> bool:
        """False if that is too long, or would leave no time for the request."""
        left_s = (deadline - self._clock()).total_seconds()
        if wait_s > min(self._retries.longest_wait_s, left_s - _CLOCK_TICK_S):
            return False
        self._retries.sleep(wait_s)
        return True
