"""The world with every link on: the gateway, the TSO and the continuous market, whose books are thin."""

import json
from collections import defaultdict
from datetime import timedelta
from functools import partial

import pytest

from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.records import EnergyBids
from models.core.calendar import day_span, quarter_of
from models.trading.trades import Source, Trade
from scheduler.demo.fake_services import Services
from scheduler.demo.fake_services.intraday.crowd import THIN, Resting
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.server import DATA, TRADING, IntradayApi, Mishap
from scheduler.demo.fake_services.intraday.unknowns import Unknowns
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.continuous.link import ContinuousLink
from tests.scheduler.continuous.desk import ON, talk
from tests.scheduler.gateway import desk as gateway
from tests.scheduler.jobs.rig import Crash
from tests.simulation.market import quarter, time_of
from tests.simulation.plant import MINUTE
from tests.simulation.tso import PLACES, TsoWorld
from tests.simulation.world import PARK
from tests.support import make_settings

_A_DAY = {
    "cut": 6,
    "outage": 2,
    "late feed": 3,
    "gap": 6,
    "bad frame": 3,
    "cancelled trade": 2,
    "colleague": 24,
}
_A_DAY |= {"whole park out": 0.3}
_STEP, _SLACK_MW = timedelta(seconds=12), 0.02
_CODES = "EXPOSURE_LIMIT_VALIDATION_ERROR", "TRADING_IS_NOT_AVAILABLE", "INTERNAL_SERVER_ERROR"


class ContinuousWorld(TsoWorld):
    """A person reports only the capacity awards that no link carries, and confirms that an outage is published."""

    def __init__(self, folder, seed, first, days, zone="SE3", rate=1):
        self.trader = None
        self.services = Services(
            SyntheticData(make_settings(*PARK, *PLACES[zone]).park, seed), lambda: self.now
        ).__enter__()
        links = *self.services.overrides, *gateway.ON, "schedule.submit=* 11-13 * * *"
        super().__init__(folder, seed, first, days, zone, rate=rate, overrides=links)
        self._stack.push(self.services)
        self.exchange = Exchange(
            Market(zone, partial(self.series, "intraday_eur_mwh"), THIN, seed), Unknowns()
        )
        self.api = self._stack.enter_context(IntradayApi(self.exchange, self.clock))
        self._stack.callback(lambda: self.trader.close())
        self._overrides += (*self.api.overrides, *ON)
        self.settings = make_settings(*self._overrides, *self._changes)
        self.api.mishap, self.exchange.refuses = self._mishap, self._refusal
        self.market.clear_day_ahead = list
        self.faults.day_ahead = lambda day, prices, *_: self.send("measurements", prices)
        self._wanted, self._published = defaultdict(list), set()
        self._orders_seen = self._deals_seen = 0
        self._is_confirming = False

    def run(self, until=None):
        with pytest.MonkeyPatch.context() as patch:
            for name, value in CREDENTIALS.items():
                patch.setenv(name, value)
            super().run(until)
        self._compare_trades()
        self.tally["orders sent"] = len(self.exchange.orders)
        self.tally["trades"] = len(self.exchange.deals)
        self.tally["MWh traded"] = round(sum(abs(each.sell_mw) for each in self.exchange.deals) / 4)
        return self

    def start_medvind(self):
        if self.trader:
            self.trader.close()
        super().start_medvind()
        (self.trader,) = (each for each in self.timetable.clients if isinstance(each, ContinuousLink))

    def _die(self):
        super()._die()
        self.trader.close()

    def send(self, route, content, take_outputs=True):
        if route in ("trades", "activations", "confirmations") and not self.is_dead:
            is_award = route == "trades" and all("price_eur_mw_h" in row for row in content)
            self.require(is_award or content == json.dumps({"market": "outage"}), f"a person sends {content}")
            self.tally["hand-overs of capacity awards" if is_award else "outages confirmed"] += 1
        super().send(route, content, take_outputs)

    def _happens(self, name, chance):
        if struck := self.rng.random() < chance * self.rate:
            self.faults.injected[f"continuous: {name}"] += 1
        return struck

    def _mishap(self):
        mishap = self.rng.choice(list(Mishap))
        return mishap if self._happens(mishap.name.lower().replace("_", " "), 0.02) else None

    def _refusal(self, _entry):
        return self.rng.choice(_CODES) if self._happens("rejection", 0.01) else None

    def _market_hours(self):
        super()._market_hours()
        book = self.services.exchange.book("day-ahead", self.open_days[1])
        if self.now == book.closes_at + book.results_after:
            self.market.books["day-ahead"].update(gateway.sold_mw(book))

    def _tick(self):
        """Seconds pass only while there is trading."""
        super()._tick()
        with self.api.lock:
            for name in (name for name, count in _A_DAY.items() if self._happens(name, count / 1440)):
                getattr(self, f"_{name.replace(' ', '_')}")()
        while self.now.second < 48:
            sent, self.clock.now = len(self.exchange.orders), self.now + _STEP
            self._trade()
            if self.is_dead or (sent == len(self.exchange.orders) and not self._is_underway):
                break
        self._talk()
        if self.now.minute == 30 and self._is_up and not self._is_underway:
            self._compare_trades(since=quarter_of(self.now) - 8)

    def _compare_bids(self):
        """Not those that a fill has led to in the last seconds, since their silence is no problem yet."""
        last = self.store.as_of(self.now).last(EnergyBids)
        if not last or self.now - last.issued_at >= MINUTE:
            super()._compare_bids()

    @property
    def _is_up(self):
        return not self.is_dead and self.trader.trader and self.trader.trader.trading.caught_up

    @property
    def _is_underway(self):
        return self._is_up and self.trader.trader._underway.children

    def _trade(self):
        self.api.tick()
        if self.is_dead:
            return
        self._is_talking = True
        try:
            talk(self.api, self.trader, self.context, self._after_a_turn)
        except Crash:
            self._die()
        finally:
            self._is_talking = False
        self._take_outputs()

    def _after_a_turn(self):
        """A new plan's orders are looked at before the next turn fills them."""
        if (last := self.store.as_of(self.now).last(OrderBatch)) and last.issued_at == self.now:
            self._take_outputs()

    def _clear_capacity(self, auction, bids):
        self.tally["capacity offers that sold something"] += any(float(bid["sell_mw"]) for bid in bids)
        self.tally["capacity offers"] += 1
        super()._clear_capacity(auction, bids)

    def _cut(self):
        self.api.cut(self.rng.choice((TRADING, DATA)))

    def _outage(self):
        self.api.is_down = True
        self.api.cut()
        self.later(self.rng.choice((1, 3, 20)), setattr, self.api, "is_down", False)

    def _late_feed(self):
        self.api.lag = timedelta(seconds=145)
        self.later(self.rng.choice((1, 5)), setattr, self.api, "lag", timedelta())

    def _gap(self):
        for peer in self.api.peers[DATA]:
            peer.skip("localview")

    def _bad_frame(self):
        for peer in self.api.peers[self.rng.choice((TRADING, DATA))]:
            peer.say('a["MESSAGE\\nno end')

    def _cancelled_trade(self):
        """Only while Medvind can hear of it, or its next order would rightly rest on another position."""
        deals = [each for each in self.exchange.deals[-20:] if each.sell_mw]
        if deals and self._is_up and all(each.is_open for each in self.api.peers[TRADING]) and not self._fuse:
            self.exchange.revise_deal(deal := self.rng.choice(deals), "CANCELLED")
            deal.wanted["left_mw"] += deal.kw / 1000
            self.market.books["intraday"][deal.order.contract.quarter] -= deal.booked_mw

    def _colleague(self):
        """For another portfolio of the company, and at the top of the book."""
        contract = self.rng.choice(list(self.exchange.market.contracts.values())[:12])
        side, cents = self.rng.choice(("BUY", "SELL")), round(contract.crowd.price_eur * 100)
        if not contract.book.within(side, cents):
            contract.book.add(Resting(f"colleague-{self.now}", side, cents, 2000, "COMPANY"))

    def _whole_park_out(self):
        span = range(quarter_of(self.now) + 8, quarter_of(self.now) + 16)
        is_free = all(each[1].start != span.start for each in self.plant.outages)
        if is_free and not self.is_dead and span.stop > day_span(self.first).start:
            self.later(1, self._announce, span)

    def _announce(self, span):
        if not self.is_dead:
            self.plant.outages.append(("wind_pct", span, 0))
            row = {
                "override": "wind_pct",
                "start": time_of(span.start),
                "end": time_of(span.stop),
                "value": 0,
            }
            self.send("overrides", [row])

    def _large_outages(self):
        found = ((name, span) for name, span, value in self.plant.outages if (name, value) == ("wind_pct", 0))
        return {each for each in found if each[1].stop > quarter_of(self.now)}

    def _check_what_shows(self, status):
        super()._check_what_shows(status)
        self.require(not status.problem_counts["unanswered_orders"], f"a person is needed: {status.problems}")
        self.require(not any("stopped itself" in each for each in status.problems), "trading has stopped")
        self.tally["looks with an unfilled restoring order"] += bool(status.problem_counts["unrestored"])
        self.tally["looks with an order that the limits held back"] += bool(
            status.problem_counts["limit_breach"]
        )
        self.tally["looks with a reserve that cannot be held"] += any(
            "cannot be held" in p for p in status.problems
        )
        if status.problem_counts["continuous_held"] and not self._is_confirming:
            self._is_confirming = True
            self.later(self.rng.randint(3, 30), self._confirm_outage)

    def _confirm_outage(self):
        if self.is_dead:
            self.later(1, self._confirm_outage)
            return
        self._is_confirming, self._published = False, self._large_outages()
        if self.status().problem_counts["continuous_held"]:
            self.send("confirmations", json.dumps({"market": "outage"}))

    def _take_outputs(self):
        for order in self.exchange.orders[self._orders_seen :]:
            self._check_sent(order)
        for deal in self.exchange.deals[self._deals_seen :]:
            self._check_deal(deal)
        self._orders_seen, self._deals_seen = len(self.exchange.orders), len(self.exchange.deals)
        self.require(not self.exchange.complaints, f"the exchange complains: {self.exchange.complaints[:1]}")
        super()._take_outputs()

    def _submit(self, orders):
        for row in orders:
            mw, limit_eur = float(row["sell_mw"]), float(row["limit_eur_mwh"])
            wanted = {"left_mw": abs(mw), "limit_eur": limit_eur, "until": self.now + 30 * MINUTE}
            self._wanted[quarter(row["time"]), mw > 0].append(wanted)

    def _check_sent(self, order):
        self.require(not self.halted_at, "a halted park sends an order")
        self.require(
            self._large_outages() <= self._published, "an order is sent before an outage is published"
        )
        self.require(not self.api.lag, "an order is sent on a late book")
        at, side = order.contract.quarter, 1 if order.entry["side"] == "SELL" else -1
        worse_eur = side * (self.series("day_ahead_eur_mwh", at) - order.entry["unitPrice"] / 100)
        self.require(worse_eur <= 500, "an order goes beyond the collar")

    def _check_deal(self, deal):
        """Each MW must be one that a file has ordered, within its limit and its time, and that is not yet traded."""
        at, side, grid = deal.order.contract.quarter, 1 if deal.sell_mw > 0 else -1, self.settings.park.grid
        fitting = [
            each
            for each in self._wanted[at, side > 0]
            if each["left_mw"] >= deal.kw / 1000 - 1e-6
            and side * (deal.cents / 100 - each["limit_eur"]) >= -1e-6
            and deal.at <= each["until"]
        ]
        self.require(fitting, f"{deal.sell_mw} MW is traded for {time_of(at)}, which no open order allows")
        deal.wanted, deal.booked_mw = fitting[-1], deal.sell_mw
        deal.wanted["left_mw"] -= deal.kw / 1000
        self.market.books["intraday"][at] += deal.sell_mw
        room_mw = grid.export_mw if side > 0 else grid.import_mw
        self.require(
            side * self.market.position_mw(at) <= room_mw + _SLACK_MW, "a trade goes beyond the grid"
        )

    def _compare_trades(self, since=0):
        trades = (
            each
            for each in self.store.as_of(self.now).all(Trade, time_of(since))
            if each.market == "intraday"
        )
        ours = {(t.source, t.id, t.quarter, t.sell_mw, t.price_eur) for t in trades}
        theirs = {
            (
                Source.CONTINUOUS,
                f"{d.id}/{d.order.entry['side']}",
                d.order.contract.quarter,
                d.sell_mw,
                d.cents / 100,
            )
            for d in self.exchange.deals
            if d.order.contract.quarter >= since
        }
        self.require(ours == theirs, f"the trades differ from the exchange's: {sorted(ours ^ theirs)[:3]}")
        self.tally["times that all trades were compared"] += 1
