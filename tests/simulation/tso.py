"""The same world, with the link between Medvind and the imitated TSO. No person carries what the link can."""

import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import time as day_time
from pathlib import Path

import pytest

from models.core.calendar import ONE_DAY, at_local, local_text, quarter_of, start_of
from models.markets.reserve_products import ENERGY_PRODUCTS
from models.planning.setpoints import Setpoints
from scheduler.daemon.live import TSO
from scheduler.demo.fake_services.tso import FCR, UP, ImitatedTso
from scheduler.demo.fake_services.tso_folders import FolderShuttle
from scheduler.inputs.tso.link import Link
from scheduler.monitoring.tso import read_tso_status
from scheduler.portfolio.positions import BID
from scheduler.trading.channels import read_book
from tests.scheduler.jobs.rig import Crash
from tests.scheduler.tso.broker import LOGIN, Broker, QueueShuttle
from tests.scheduler.tso.desk import FINLAND, LINK, PARTY, folders
from tests.simulation.faults import ALL, Faults
from tests.simulation.market import time_of
from tests.simulation.plant import MINUTE
from tests.simulation.wire import Wire
from tests.simulation.world import World

PLACES = {"FI": (*FINLAND, "tso.message_types.fcr=FCR-BID"), "SE3": ("park.zone=SE3", "park.latitude=59")}
_OTHER_FAULTS = ("wind out", "battery out", "solver fails", "restore", "halt", "renamed")
_A_DAY = {"kill": 8, "endpoint restart": 2, "bad message": 4}
_FCR = {"A01": "fcr-d-up", "A02": "fcr-d-down", "A03": "fcr-n"}


class TsoWorld(World):
    """At a `rate` of 0 nothing goes wrong. The TSO sends heartbeats in either zone."""

    def __init__(self, folder, seed, first, days, zone="FI", by_broker=False, rate=1, overrides=()):
        self.rate, self.link, self.is_dead, self.endpoint_is_down, self._fuse = rate, None, False, False, None
        self.tso, self._stack, self._zone = ImitatedTso(zone, PARTY), ExitStack(), zone
        root = Path(folder)
        self.broker = self._stack.enter_context(Broker(root)).start() if by_broker else None
        shuttle = (
            QueueShuttle(self.tso, self.broker)
            if by_broker
            else FolderShuttle(self.tso, root / "out", root / "in")
        )
        link = *LINK, *(self.broker.settings if by_broker else [folders(root)]), "tso.heartbeat_minutes=12"
        kinds = [name for name in ALL if name.endswith(_OTHER_FAULTS)]
        others = "markets.afrr_capacity.enabled=false", *PLACES[zone], *overrides
        super().__init__(
            root / "state", seed, first, days, lambda world: Faults(world, kinds, rate), *link, *others
        )
        self.wire, self._delivered, self._awards_seen, self._kill_from = (
            Wire(self, shuttle),
            set(),
            0,
            self.now,
        )
        self.tso.activate, self.tso.fcr_price = self._activate, self._fcr_price
        self.tso.fault_in = lambda bid: "The bid is not to our liking." * self.strikes("faulty bid", 0.02)
        self.tso.refuses = lambda: "An error has occurred." * self.strikes("rejected document", 0.03)

    def run(self, until=None):
        with self._stack, pytest.MonkeyPatch.context() as patch:
            for name, value in LOGIN.items():
                patch.setenv(name, value)
            super().run(until)
            with closing(self.link):
                self.require(not self.tso.complaints, f"the TSO complains: {self.tso.complaints[:3]}")
        orders = [each for each in self.tso.orders.values() if not each.is_heartbeat]
        self.tally["activation orders"], self.tally["heartbeats"] = (
            len(orders),
            len(self.tso.orders) - len(orders),
        )
        self.tally["orders whose answer never arrived"] = sum(not each.answers for each in orders)
        return self

    def strikes(self, name, chance):
        if struck := self.rng.random() < chance * self.rate:
            self.faults.injected[f"tso: {name}"] += 1
        return struck

    def start_medvind(self):
        if self.link:
            self.link.close()
        super().start_medvind()
        (self.link,) = (each for each in self.timetable.clients if isinstance(each, Link))
        self._entries = [each for each in self._entries if each.name != TSO] * (not self.is_dead)
        self.store.write = self._mortal(type(self.store).write.__get__(self.store))
        for owner, name in (
            (self.link._endpoint, "send"),
            (self.link._spool, "store"),
            (self.link._spool, "file_away"),
        ):
            setattr(owner, name, self._mortal(getattr(owner, name)))

    def _mortal(self, act):
        """While the link has its turn, the process may die just before this, or just after."""

        def burn():
            if self._fuse is not None and self._is_talking:
                self._fuse -= 1
                if self._fuse < 0:
                    raise Crash

        def mortal(*arguments, **options):
            burn()
            act(*arguments, **options)
            burn()

        return mortal

    _is_talking = False

    def _die(self):
        self._fuse, self.is_dead, self._entries = None, True, []
        self.link.close()
        self.later(minutes := self.rng.choice((0, 0, 0, 1, 3, 10)), self._revive)
        self._kill_from = self.now + (minutes + 30) * MINUTE

    def _revive(self):
        self.is_dead = False
        self.start_medvind()

    def send(self, route, content, take_outputs=True):
        if self.is_dead:
            self.later(1, self.send, route, content, take_outputs)
        else:
            super().send(route, content, take_outputs)

    def _stop_endpoint(self):
        self.endpoint_is_down = True
        if self.broker:
            self.wire.shuttle.close()
            self.broker.stop()
        self.later(self.rng.choice((1, 1, 3, 10, 40)), self._start_endpoint)

    def _start_endpoint(self):
        self.endpoint_is_down = False
        if self.broker:
            self.broker.start()

    def _tick(self):
        if self.now < at_local(self.first - ONE_DAY, day_time(17)):  # there is nothing for the link before
            super()._tick()
            return
        if not self.is_dead:
            self._compare_bids()
        self._plan_trouble()
        self.tso.tick(self.now)
        self._take_fcr_awards()
        self._talk()
        if self.is_dead:  # nothing else strikes a daemon that is down
            self.faults.rate = 0
        super()._tick()
        self.faults.rate = self.rate
        self._talk()

    def _plan_trouble(self):
        if self._fuse is None and not self.is_dead and self.now >= self._kill_from:
            self._fuse = self.rng.randrange(40) if self.strikes("kill", _A_DAY["kill"] / 1440) else None
        if not self.endpoint_is_down and self.strikes("endpoint restart", _A_DAY["endpoint restart"] / 1440):
            self._stop_endpoint()
        if self.strikes("bad message", _A_DAY["bad message"] / 1440):
            self.tso.outgoing.append(self.rng.choice((b"", b"<a><b></a>", b"<a>" * 50, b"\xff" * 9000)))

    def _talk(self):
        """Until both are silent. Whatever has reached a running link must then have its answer."""
        for _ in range(60):
            given = 0 if self.endpoint_is_down else self.wire.to_medvind()
            error = None if self.is_dead else self._let_link_take(given)
            if self.endpoint_is_down or not (self.wire.to_tso() or given or self.tso.outgoing):
                break
        else:
            self.require(False, "the link never falls silent")
        if not (self.is_dead or self.endpoint_is_down):
            self.require(not error, f"the link fails: {error}")
            self.require(not self.wire.owed, f"{len(self.wire.owed)} orders have no answer")
            self._take_outputs()

    def _let_link_take(self, given):
        """A broker hands messages over in its own time, and a connection that has died shows at the first turn."""
        self._is_talking = True
        try:
            error, until = self.link.turn(self.context), time.monotonic() + 5
            while (
                not self.endpoint_is_down and time.monotonic() < until and (error or self._is_behind(given))
            ):
                error = self.link.turn(self.context, 0.01 * bool(self.broker))
                given = given if self.wire.to_tso() else 0
        except Crash:
            self._die()
            return None
        finally:
            self._is_talking = False
        return error

    def _is_behind(self, given):
        return self.wire.owed or (self.broker and given)

    def _activate(self, bids):
        """As the zone's regulation reaches them, and now and then a MW of any bid."""
        if self.rng.random() < 0.25 * self.rate:
            return [replace(self.rng.choice(bids), power_mw=1)]
        at, taken = quarter_of(bids[0].start), []
        for way, side in (("up", 1), ("down", -1)):
            price, left_mw = (
                self.series(f"mfrr_{way}_eur_mwh", at),
                int(0.1 * self.series(f"mfrr_{way}_activated_mw", at)),
            )
            for bid in (each for each in bids if (each.direction == UP) == (side > 0)):
                if side * (price - bid.price_eur) >= 0 and (mw := min(bid.power_mw, left_mw)):
                    left_mw -= mw
                    taken.append(replace(bid, power_mw=mw, price_eur=price))
        return taken

    def book_answer(self, order, accepted):
        """Each bid of each order counts once in the market's books, however often it is answered."""
        for bid in (each for each in order.bids if each.id in accepted and each.power_mw):
            if (order.id, bid.id) not in self._delivered:
                self._delivered.add((order.id, bid.id))
                self.market.books["mfrr-energy"][quarter_of(bid.start)] += bid.power_mw * (
                    1 if bid.direction == UP else -1
                )
                self.tally["activations"] += 1
                setpoints = self.store.as_of(self.now).last(Setpoints)
                self.require(
                    self.is_dead or setpoints.issued_at >= order.sent_at, "the set-points ignore an order"
                )

    def _order_activations(self, at):
        """The imitation does that."""

    def _check_energy_bids(self, at):
        """A bid that the TSO lacks shows as a problem, and its file may not be the last word."""
        if not self._tso_problems():
            super()._check_energy_bids(at)

    def _check_what_shows(self, status):
        super()._check_what_shows(status)
        self.require(not status.problem_counts["mismatch"], f"a true report does not fit: {status.problems}")
        self.require(not status.problem_counts["bug"], f"there is a bug: {status.problems}")

    def _fcr_price(self, bid):
        return self.series(f"{_FCR[bid.direction].replace('-', '_')}_eur_mw_h", quarter_of(bid.start))

    def _clear_capacity(self, auction, bids):
        if (auction.market, self._zone) != ("fcr", "FI"):
            super()._clear_capacity(auction, bids)
            if not any(float(bid["sell_mw"]) for bid in bids):  # as the manual asks after a withdrawal
                self.later(60, self.send, "trades", [self.market.award(bids[0])])
            return
        held = {
            bid.id: bid.power_mw
            for bid in self.tso.bids.values()
            if bid.process == FCR and bid.start > self.now
        }
        is_right = all(held.get(bid["bid_id"], 0) == float(bid["sell_mw"]) for bid in bids)
        self.require(
            is_right or self.is_dead or self._tso_problems(),
            "the TSO has other FCR bids, and no problem shows",
        )
        self.tally[f"FCR offers that the TSO has {'whole' if is_right else 'in part'}"] += 1

    def _take_fcr_awards(self):
        for award in self.tso.awards[self._awards_seen :]:
            for at in range(quarter_of(award.start), quarter_of(award.end)):
                self.market.books[_FCR[award.direction]][at] += award.power_mw
        self._awards_seen = len(self.tso.awards)

    def _tso_problems(self):
        problems = read_tso_status(read_book(self.store.as_of(self.now), self.context.settings))[1]
        return [each for each in problems if each.trouble.kind == "tso_bid"]

    def _compare_bids(self):
        """A minute after the last change. Only a problem with that very quarter's bids excuses a difference."""
        self.market.take_energy_bids(self.open_days)
        span = range(quarter_of(self.now) + 1, quarter_of(self.now) + 7)
        counted_mw, problems = self.store.as_of(self.now).series_or_zero(BID, span), self._tso_problems()
        for at in span:
            written = self.market.energy_bids[at]
            held = {
                bid.id for bid in self.tso.bids.values() if quarter_of(bid.start) == at and bid.process != FCR
            }
            self.require(
                held <= {row["bid_id"] for row in written.values()},
                "the TSO holds a bid that was never written",
            )
            is_excused = any(f"energy bids from {local_text(start_of(at))}" in each.text for each in problems)
            for row, product in enumerate(ENERGY_PRODUCTS):
                if bid := written.get(product.name.replace("_", "-")):
                    self._compare(bid, float(counted_mw[row, at - span.start]), is_excused)

    def _compare(self, written, counted_mw, is_excused):
        held = self.tso.bids.get(written["bid_id"])
        held_mw = held.power_mw if held else 0
        is_same = held_mw == counted_mw == float(written["volume_mw"])
        is_same &= not held_mw or held.price_eur == float(written["price_eur_mwh"])
        self.require(is_same or is_excused, f"the TSO has {held}, not {written}, and no problem shows")
        self.tally["bids that were equal" if is_same else "bids that differed, with a problem"] += 1
        self.tally["bids of which the TSO held more than was counted on"] += held_mw > counted_mw

    def _look_at_status(self):
        if not self.is_dead:
            super()._look_at_status()
            self._check_activations()

    def _check_activations(self):
        """Whatever the status says. While the endpoint is down, an answer may not have been seen yet."""
        span = range(quarter_of(self.now) - 8, quarter_of(self.now) + 2)
        called_mw = self.store.as_of(self.now).series_or_zero(
            [f"{p.name}_called_mw" for p in ENERGY_PRODUCTS[:3]], span
        )
        for at, mw in zip(span, called_mw[0] - called_mw[1] - called_mw[2], strict=True):
            is_right = abs(mw - self.market.books["mfrr-energy"][at]) < 1e-6
            self.require(
                is_right or self.endpoint_is_down or self.wire.owed, f"{mw} MW is delivered at {time_of(at)}"
            )
