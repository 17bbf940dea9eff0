"""Keeps the links to the TSO and the continuous market turning. Even a job's second would be too long to wait."""

import threading

import structlog

from scheduler.context import JobContext
from scheduler.daemon.live import Timetable
from scheduler.inputs.continuous.link import ContinuousLink
from scheduler.inputs.tso.link import Link
from scheduler.support.fallbacks import cause_of

log = structlog.get_logger()

_WAIT_S = 0.1
# After a failure it tries again soon, and after many more slowly, lest a wrong password lock the account.
_SOON_S, _SLOWLY_S, _MANY = 0.5, 5, 60
_STOP_S = 10


class LinkThread:
    """It does nothing for a timetable without a link."""

    def __init__(self, timetable: Timetable, context: JobContext) -> None:
        self._stopping = threading.Event()
        links = (each for each in timetable.clients if isinstance(each, Link | ContinuousLink))
        self._threads = [
            threading.Thread(target=self._serve, args=(each, context), daemon=True) for each in links
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(_STOP_S)

    def _serve(self, link: Link | ContinuousLink, context: JobContext) -> None:
        structlog.contextvars.bind_contextvars(job=link.NAME)
        link.lanes.open(link.NAME)
        failures = 0
        while not self._stopping.is_set():
            try:
                failures = failures + 1 if link.turn(context, _WAIT_S) else 0
            except Exception as error:  # the state directory has failed; the status misses the turns
                if not failures:
                    log.error("the link is down", error=cause_of(error))
                failures += 1
            if failures:
                self._stopping.wait(_SLOWLY_S if failures > _MANY and not link.is_connected else _SOON_S)
        link.close()
