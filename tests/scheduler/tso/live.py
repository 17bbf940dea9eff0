"""The real daemon on a desk's store, with the imitated TSO turning in a thread."""

import threading
from contextlib import ExitStack

from scheduler.demo.fake_services.tso_folders import FolderShuttle
from tests.scheduler.daemon.process import Child, MovableClock, serve
from tests.scheduler.tso.broker import LOGIN, QueueShuttle
from tests.scheduler.tso.desk import Desk
from tests.support import DAY, cet, write_config


class LivePark(ExitStack):
    """At 09:08, before that quarter's bids are written. Without a `broker`, the link goes through folders."""

    def __init__(self, folder, broker=None, *overrides):
        super().__init__()
        self.desk = desk = Desk(folder, *overrides)
        desk.at("11:00", -1).run("day-ahead").at("13:10", -1).run("clear").at("09:05").run("redispatch")
        self.config = write_config(
            folder, *desk.all_overrides, *(broker.settings if broker else ()), "http.port=0"
        )
        self.tso, self.clock = desk.tso, MovableClock(cet(f"{DAY} 09:08"))
        self.shuttle = (
            QueueShuttle(self.tso, broker)
            if broker
            else FolderShuttle(self.tso, folder / "out", folder / "in")
        )
        self.turn, self._stop, self._failure = threading.RLock(), threading.Event(), None
        self.is_cut_off = False
        thread = threading.Thread(target=self._serve_tso)
        thread.start()
        self.callback(thread.join)
        self.callback(self._stop.set)

    def _serve_tso(self):
        try:
            while not self._stop.wait(0.02):
                with self.turn:
                    if not self.is_cut_off:
                        self.shuttle.turn(self.clock())
        except Exception as error:
            self._failure = error
        finally:
            getattr(self.shuttle, "close", lambda: None)()

    def start(self, **env):
        self.daemon = self.enter_context(Child(serve, self.config, self.clock, **LOGIN | env))
        return self.daemon

    def move_to(self, time):
        self.clock.set(cet(f"{DAY} {time}"))

    def ask(self, question):
        """Of the desk, at the daemon's time, while the TSO stands still."""
        with self.turn:
            if self._failure:
                raise self._failure
            self.desk.clock.now = self.clock()
            return question(self.desk)

    def until(self, question):
        return self.daemon.until(lambda: self.ask(question))
