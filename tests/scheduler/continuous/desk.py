"""A park with the link, and the imitated continuous market at the other end of its sockets."""

import time
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from itertools import count

import pytest

from models.trading.child_orders import ChildOrder
from models.trading.trades import Source
from scheduler.demo.fake_services.intraday.crowd import EMPTY, Resting
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.server import DATA, TRADING, IntradayApi
from scheduler.demo.fake_services.intraday.unknowns import Unknowns
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.inputs.continuous.link import ContinuousLink
from scheduler.inputs.reported.accept import confirm
from tests.scheduler.daemon.process import PATIENCE_S
from tests.scheduler.jobs.rig import quarter
from tests.scheduler.operation.running import Running, override, result
from tests.scheduler.web.test_reporting import CONFIRMED, WIND_ONLY

ON = CONFIRMED, "exchange.continuous.enabled=true", "sources.attempts=1"
# A whole outage of the test park is 100 MW.
NOT_INSIDE = "markets.limits.inside_information_mw=101"
# The imitation's own way, and then each unknown the other way.
EITHER_WAY = [
    {},
    *({each.name: not each.default} for each in fields(Unknowns) if isinstance(each.default, bool)),
    {"private_snapshots": "empty"},
    {"private_snapshots": "none"},
    {"scope": "intraday_api"},
    {"drops_rest_of_ioc": False, "orders_survive_disconnection": False},
]


def once(mishap):
    return partial(next, iter([mishap]), None)


def _has_arrived(api, role, session):
    with api.lock:
        peer = next((each for each in api.peers[role] if each.path == session.path and each.is_open), None)
        return session.failure or (peer and (peer.received, peer.sent) == (session.sent, session.received))


def await_messages(api, link):
    """Until both ends have read all that the other has sent. The clock stands still meanwhile."""
    lines, deadline = (
        {DATA: link.data, TRADING: link.trader and link.trader.trading},
        time.monotonic() + PATIENCE_S,
    )
    for role, line in lines.items():
        while line and line.session and not _has_arrived(api, role, line.session):
            assert time.monotonic() < deadline, f"a message of the {role} socket never arrives"
            time.sleep(0.0003)


def talk(api, link, context, after_each=lambda: None):
    """Turns of the link, until one leads to nothing more."""

    def progress():
        trading = link.trader and link.trader.trading
        sessions = [line.session for line in (link.data, trading) if line and line.session]
        said = [(each.path, each.received, each.failure) for each in sessions]
        return said, trading and (trading.caught_up, len(trading.news))

    for _ in range(500):
        await_messages(api, link)
        before = progress()
        assert not (error := link.turn(context)), error
        await_messages(api, link)
        after_each()
        if progress() == before:
            return
    raise AssertionError("the link never falls silent")


class Desk(Running, ExitStack):
    """It is 08:00, and the link is up. Prices are 40 EUR/MWh, and the books are empty until a test fills them."""

    def __init__(self, folder, *overrides, unknowns=None, prepare=None):
        ExitStack.__init__(self)
        self.link, self._ids = None, count()
        patch = self.enter_context(pytest.MonkeyPatch.context())
        for name, value in CREDENTIALS.items():
            patch.setenv(name, value)
        Running.__init__(self, folder, CONFIRMED, *overrides)
        (prepare or _sell_40_mw)(self)
        self.exchange = Exchange(
            Market(self.settings.park.zone, lambda _: 40.0, EMPTY), unknowns or Unknowns()
        )
        self.api = self.enter_context(IntradayApi(self.exchange, self.at("08:00").clock))
        self.callback(lambda: self.link and self.link.close())
        self.restart(*self.api.overrides, *ON, *overrides).react().wait(6)

    def restart(self, *overrides):
        super().restart(*overrides)
        if self.link:
            self.link.close()
        is_on = self.settings.exchange.continuous.enabled
        self.link = ContinuousLink(self.settings, self.clock) if is_on else None
        return self

    def talk(self):
        talk(self.api, self.link, self.context)
        return self

    def wait(self, seconds, step=1):
        for _ in range(seconds // step):
            self.later(seconds=step).api.tick()
            self.talk()
        return self

    def offer(self, side, mw, price_eur, *clocks):
        """By someone else, for those quarters."""
        with self.api.lock:
            for clock in clocks or ["10:00"]:
                order = Resting(f"offer-{next(self._ids)}", side, round(price_eur * 100), round(mw * 1000))
                self.exchange.market.contract(quarter(clock)).book.add(order)
            self.api.flush()
        return self

    def steal_next(self, mw):
        """Someone takes that much of the offers for 10:00, just before Medvind's next order arrives."""
        thefts = [round(mw * 1000)]

        def steal(_entry):
            self.exchange.market.contract(quarter("10:00")).book.match("BUY", 999_900, sum(thefts))
            thefts.clear()

        self.exchange.refuses = steal
        return self

    def confirm_reports(self):
        confirm(self.context, "intraday", self.day)

    def outage(self, start="10:00", end="10:15"):
        """All the wind is out, so 40 MW are to be bought back."""
        return self.later(seconds=1).report(override("wind_pct", start, end, 0))

    def revise(self, deal, state):
        with self.api.lock:
            self.exchange.revise_deal(deal, state)
            self.api.flush()
        return self.wait(1)

    def sent(self):
        """What the exchange has got from Medvind: MW, with a purchase negative, and the price."""
        entries = (each.entry for each in self.exchange.orders if each.by_api)
        return [
            (e["quantity"] / (1000 if e["side"] == "SELL" else -1000), e["unitPrice"] / 100) for e in entries
        ]

    def traded_mw(self, clock="10:00"):
        """By the exchange's books, which Medvind's must equal."""
        at = quarter(clock)
        mw = round(sum(each.sell_mw for each in self.exchange.deals if each.order.contract.quarter == at), 6)
        assert self.booked_mw(clock) == mw and not self.exchange.complaints
        return mw

    def booked_mw(self, clock="10:00"):
        return round(float(self.position(range(quarter(clock), quarter(clock) + 1)).intraday_mw[0]), 6)

    def trades(self):
        return [each for each in self.snapshot.book.trades_on(self.day) if each.source is Source.CONTINUOUS]

    def outcomes(self):
        return [each.outcome for each in sorted(self.known.all(ChildOrder), key=lambda each: each.sent_at)]

    def counted(self, kind):
        return self.status.problem_counts[kind]


def _sell_40_mw(rig):
    rig.at("11:00", -1).run("day-ahead").at("13:05", -1).report(result(40))


def wind_desk(folder, *overrides, **unknowns):
    return Desk(folder, WIND_ONLY, NOT_INSIDE, *overrides, unknowns=Unknowns(**unknowns))
