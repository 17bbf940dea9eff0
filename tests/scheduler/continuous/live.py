"""The real daemon of a wind park that has sold 40 MW, with the imitated market turning in a thread."""

import threading
from contextlib import ExitStack
from datetime import timedelta
from itertools import count

from scheduler.demo.fake_services.intraday.crowd import EMPTY, Resting
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.server import IntradayApi
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from tests.scheduler.continuous.desk import NOT_INSIDE, ON
from tests.scheduler.daemon.process import Child, MovableClock, serve
from tests.scheduler.jobs.rig import hours
from tests.scheduler.operation.running import sold_40_mw, wind_park
from tests.support import DAY, cet, write_config

OUTAGE = hours("18:00", "23:00")


class LiveMarket(ExitStack):
    """It is 08:00, and all the wind will be out in `OUTAGE`. Each of its quarters is offered `offered_mw` at 41."""

    def __init__(self, folder, *overrides, market=Market, offered_mw=99):
        super().__init__()
        self.rig = sold_40_mw(wind_park(folder / "state"))
        self.clock, self.offered_mw, self._ids = MovableClock(cet(f"{DAY} 08:00")), offered_mw, count()
        self.exchange = Exchange(market("SE2", lambda _: 40.0, EMPTY))
        self.api = self.enter_context(IntradayApi(self.exchange, self.clock))
        outage = f"overrides=[{{override: wind_pct, start: {DAY} 18:00, end: {DAY} 23:00, value: 0}}]"
        settings = *self.rig.all_overrides, *self.api.overrides, *ON, NOT_INSIDE, outage, "http.port=0"
        self.config, self._stop = write_config(folder, *settings, *overrides), threading.Event()
        thread = threading.Thread(target=self._serve)
        thread.start()
        self.callback(thread.join)
        self.callback(self._stop.set)

    def _serve(self):
        while not self._stop.wait(0.1):
            with self.api.lock:
                for contract in map(self.exchange.market.contract, OUTAGE if self.offered_mw else ()):
                    if not contract.book.orders:
                        contract.book.add(
                            Resting(f"offer-{next(self._ids)}", "SELL", 4100, self.offered_mw * 1000)
                        )
                self.api.tick()

    def start(self):
        self.daemon = self.enter_context(Child(serve, self.config, self.clock, **CREDENTIALS))
        return self.daemon

    def skip(self, seconds):
        self.clock.set(self.clock() + timedelta(seconds=seconds))

    def bought_mw(self):
        """In each quarter, by the exchange's books and by Medvind's."""
        with self.api.lock:
            deals = list(self.exchange.deals)
        self.rig.clock.now = self.clock()
        theirs = [-round(sum(d.sell_mw for d in deals if d.order.contract.quarter == at), 6) for at in OUTAGE]
        return theirs, (-self.rig.position(OUTAGE).intraday_mw).round(6).tolist()

    def until_bought_back(self):
        """Time passes faster meanwhile."""

        def is_done():
            self.skip(3)
            theirs, ours = self.bought_mw()
            return min(theirs) >= 40 and theirs == ours and not self.rig.status.open_orders

        self.daemon.until(is_done)
        return self.bought_mw()[0]
