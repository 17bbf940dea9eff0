"""A park's settings and state directory, with the services imitated on loopback."""

import json
import sqlite3
from contextlib import ExitStack, closing

from scheduler.config.loading.load import load_settings
from scheduler.daemon.scheduling import Pace
from scheduler.demo.fake_services import TOKEN, Services
from scheduler.demo.synthetic import SyntheticData
from tests.scheduler.daemon.process import Child, MovableClock, command, serve
from tests.support import cet, make_settings, write_config

BRISK = Pace(retry_s=0.3)


class Site(ExitStack):
    def __init__(self, folder, at, *overrides):
        super().__init__()
        self.folder, self.clock = folder, MovableClock(cet(at) if isinstance(at, str) else at)
        self.synthetic = SyntheticData(make_settings(*overrides).park, seed=1)
        self.services = self.enter_context(Services(self.synthetic, self.clock))
        self._overrides = [
            *self.services.overrides,
            "sources.entsoe.backfill_days=7",
            "http.port=0",
            *overrides,
        ]
        self.configure()
        self.state = folder / "state"
        self.bids, self.store_file = self.state / "outbox" / "bids", self.state / "medvind.sqlite"

    def configure(self, *overrides):
        self.config = write_config(self.folder, *self._overrides, *overrides)

    @property
    def settings(self):
        return load_settings(self.config)

    def move_to(self, at):
        self.clock.set(cet(at))

    def launch(self, target, *arguments, **env):
        return self.enter_context(
            Child(target, self.config, self.clock, *arguments, ENTSOE_TOKEN=TOKEN, **env)
        )

    def start(self, pace=BRISK, extra=(), **env):
        return self.launch(serve, pace, extra, **env)

    def command(self, *arguments, **options):
        return command(*arguments, "--config", self.config, **{"ENTSOE_TOKEN": TOKEN} | options)

    def metadata(self, day):
        path = self.bids / day / "day-ahead.meta.json"
        return json.loads(path.read_text()) if path.exists() else None

    def bid_files(self):
        """Each file's content and identity, which changes if it is written again."""
        files = (path for path in self.bids.rglob("[!.]*") if path.is_file())
        return {str(path.relative_to(self.bids)): (path.read_bytes(), path.stat().st_ino) for path in files}

    def query(self, statement, *parameters):
        with closing(sqlite3.connect(self.store_file, timeout=60, isolation_level=None)) as database:
            return database.execute(statement, parameters).fetchall()
