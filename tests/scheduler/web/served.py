"""The real routes on loopback, over a job context whose clock the test moves."""

from contextlib import contextmanager

import httpx

from scheduler.config.access import read_access
from scheduler.config.http import Http
from scheduler.monitoring.metrics import Metrics
from scheduler.monitoring.status import read_status
from scheduler.web.app import build_app
from scheduler.web.server import listen, serving


class Watched:
    def __init__(self, context, stalled):
        self.metrics, self.context, self.stalled = Metrics(), lambda: context, lambda: stalled
        self._access = read_access(context.settings.http)

    def access(self):
        return self._access

    def look(self):
        context = self.context()
        known = context.store.as_of(context.clock())
        return known, context.settings, read_status(known, context.settings)


@contextmanager
def served(context, stalled=None, port=0):
    """Gives a client."""
    with (
        listen(Http(port=port)) as listener,
        serving(build_app(Watched(context, stalled)), listener) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        yield client
