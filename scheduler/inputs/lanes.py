"""The work that a link's message leads to, and that must not keep the next one waiting."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from models.markets.catalogue import ORDERED_MARKET
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import act_on, follow_orders

T = TypeVar("T")
_LANES = "setpoints", "reports"


class Lanes:
    """Set-points have one lane, and whatever waits for the decisions the other.

    Only the daemon opens them. Otherwise the caller's thread does the work.
    """

    def __init__(self) -> None:
        self._pools: dict[str, ThreadPoolExecutor] = {}
        self._wanted: dict[str, Callable[[], None]] = {}
        self._asked: dict[str, Future[None]] = {}

    def open(self, link: str) -> None:
        self._pools = {name: ThreadPoolExecutor(1, f"{link}-{name}") for name in _LANES}

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait=False)

    @staticmethod
    def at_once(work: Callable[[], T]) -> Future[T]:
        done: Future[T] = Future()
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)
        return done

    def in_turn(self, work: Callable[[], T]) -> Future[T]:
        return self._pools["reports"].submit(work) if self._pools else self.at_once(work)

    def follow_orders(self, context: JobContext) -> None:
        self._wanted["setpoints"] = partial(follow_orders, context)
        self.replan(context)

    def replan(self, context: JobContext, market: str = ORDERED_MARKET) -> None:
        self._wanted["reports"] = partial(act_on, context, [{"markets": [market]}])

    def begin(self) -> None:
        """Start the planning that has been asked for. One that still waits its turn will see the news too."""
        for lane in filter(self._wanted.__contains__, _LANES):
            work, before = self._wanted.pop(lane), self._asked.get(lane)
            if not self._pools:
                work()
            elif not before or before.running() or before.done():
                self._asked[lane] = self._pools[lane].submit(work)
