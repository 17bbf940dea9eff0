from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta

import pytest

from models.core.calendar import FOREVER
from scheduler.demo.fake_services import TOKEN, Services
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.fetched.ingest import build_sources, ingest
from scheduler.inputs.fetched.run import retries_of
from scheduler.inputs.fetched.status import SourceStatus
from scheduler.monitoring.status import read_status
from scheduler.store.sqlite import SqliteStore
from tests.support import cet, make_settings


class Rig:
    """The real sources and store, against the loopback services, on a clock that the test moves."""

    def __init__(self, stack, path, at, overrides):
        self.now, self._stack = cet(at), stack
        self.synthetic = SyntheticData(make_settings(*overrides).park, seed=1)
        self.services = stack.enter_context(Services(self.synthetic, lambda: self.now))
        self.store = stack.enter_context(closing(SqliteStore(path)))
        usual = "sources.meps.enabled=true", "sources.entsoe.backfill_days=0", f"state_dir={path.parent}"
        self._overrides = [*self.services.overrides, *usual, *overrides]
        self.restart()

    def restart(self, *overrides):
        self.settings = make_settings(*self._overrides, *overrides)
        self.retries = replace(retries_of(self.settings), sleep=self.sleep)
        built = build_sources(self.settings, clock=self.clock, retries=self.retries)
        self.sources = {source.name: self._stack.enter_context(closing(source)) for source in built}

    def clock(self):
        """Whole seconds, like the daemon's. The services see the fractions."""
        return self.now.replace(microsecond=0)

    def sleep(self, seconds):
        self.now += timedelta(seconds=seconds)

    def report(self):
        return read_status(self.store.as_of(self.now), self.settings)

    def run(self, name, at=None, limit_s=600):
        """Returns the requests that the run made."""
        self.now = cet(at) if at else self.now
        self.services.requests.clear()
        ingest(self.sources[name], self.store, self.settings, self.now + timedelta(seconds=limit_s))
        return list(self.services.requests)

    def stored(self, name, span):
        return self.store.as_of(FOREVER).series(name, span)

    def status(self, name):
        return self.store.as_of(FOREVER).get(SourceStatus, name)


@pytest.fixture
def rig_at(tmp_path, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    monkeypatch.setenv("FINGRID_API_KEY", TOKEN)

    def build(at, *overrides, markets=()):
        on = [f"markets.{market}.enabled=true" for market in markets]
        return Rig(stack, tmp_path / "store.sqlite", at, [*on, *overrides])

    with ExitStack() as stack:
        yield build
