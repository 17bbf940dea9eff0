"""The real routes on loopback, over a desk whose clock the test moves."""

from contextlib import contextmanager

import httpx

from scheduler.config.settings import Http
from scheduler.monitoring.metrics import Metrics
from scheduler.monitoring.status import read_status
from scheduler.web.app import build_app
from scheduler.web.server import listen, serving


class Watched:
    def __init__(self, desk, stalled):
        self.metrics, self.desk, self.stalled = Metrics(), lambda: desk, lambda: stalled

    def look(self):
        desk = self.desk()
        known = desk.store.as_of(desk.clock())
        return known, desk.settings, read_status(known, desk.settings)


@contextmanager
def served(desk, stalled=None):
    """Gives a client."""
    with (
        listen(Http(port=0)) as listener,
        serving(build_app(Watched(desk, stalled)), listener) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        yield client
