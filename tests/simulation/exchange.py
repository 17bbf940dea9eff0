"""The same world, with the gateway between Medvind and the imitation of Nord Pool. No person reports a trade."""

import json
from collections import deque
from datetime import datetime, timedelta

import pytest

from models.core.calendar import CET, day_span, days_span
from scheduler.demo.fake_services import Fault, Services
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.demo.synthetic import SyntheticData
from scheduler.portfolio.positions import read_position
from tests.scheduler.gateway.desk import ON, in_book, in_files, sold_mw
from tests.simulation.faults import ALL, Faults
from tests.simulation.market import quarter, read_rows, time_of
from tests.simulation.world import PARK, World
from tests.support import make_settings

# Without reserves, since only then are blocks offered.
SETTINGS = (
    *ON,
    *(f"markets.{name}.enabled=false" for name in ("fcr", "mfrr_capacity", "mfrr_energy", "afrr_capacity")),
    "markets.day_ahead.blocks=true",
    "markets.intraday.timing=auctions",
    "schedule.submit=1-59/3 * * * *",
    "schedule.redispatch=0 * * * *",
)
MARKETS = ("day-ahead", "ida1", "ida2", "ida3")
ON_THE_WIRE = {
    Fault.DISCONNECT: "lost reply",
    Fault.ERROR_AFTERWARDS: "error after the effect",
    Fault.MAINTENANCE: "service down",
    Fault.UNAUTHORIZED: "expired token",
    Fault.BAD_REQUEST: "rejection",
    Fault.TOO_MANY_REQUESTS: "rate limit",
}
_CHANCE_ON_READING, _CHANCE_ON_WRITING = 0.03, 0.4


class ExchangeWorld(World):
    def __init__(self, folder, seed, first, days):
        self.services = Services(SyntheticData(make_settings(*PARK).park, seed), lambda: self.now).__enter__()
        kinds = [
            name
            for name in ALL
            if name.endswith(("restart", "wind out", "battery out", "solver fails", "restore", "renamed"))
        ]
        super().__init__(
            folder, seed, first, days, lambda world: Faults(world, kinds), *self.services.overrides, *SETTINGS
        )
        self._visited_at, self._failed_at = deque(maxlen=500), deque(maxlen=500)
        self.services.fail_when("nordpool", self._on_the_wire)

    def run(self, until=None):
        try:
            with pytest.MonkeyPatch.context() as patch:
                for name, value in CREDENTIALS.items():
                    patch.setenv(name, value)
                return super().run(until)
        finally:
            self.services.__exit__()

    def _strikes(self, name, chance):
        if struck := self.rng.random() < chance:
            self.faults.injected[f"exchange: {name}"] += 1
        return struck

    def _on_the_wire(self, _now):
        self._visited_at.append(self.now)
        reading, fault = self.services.requests[-1].method == "GET", self.rng.choice(list(ON_THE_WIRE))
        if not self._strikes(ON_THE_WIRE[fault], _CHANCE_ON_READING if reading else _CHANCE_ON_WRITING):
            return None
        self._failed_at.append(self.now)
        return fault

    def _barred_a_revision(self, folder):
        """Whether the exchange has failed at every visit since the newest bid was written."""
        meta = json.loads((folder / "day-ahead.meta.json").read_text())
        written_at = datetime.fromisoformat(meta["issued_at"])
        visits = {at for at in self._visited_at if at >= written_at}
        return bool(visits) and visits <= set(self._failed_at)

    def _books(self):
        return {
            (market, day): self.services.exchange.book(market, day)
            for market in MARKETS
            for day in self.open_days
        }

    def _market_hours(self):
        local, tomorrow = f"{self.now.astimezone(CET):%H:%M}", self.open_days[1]
        if local == "10:00":
            self._plan_trouble(tomorrow)
        for (market, day), book in self._books().items():
            self.require(
                max(len(book.standing(kind)) for kind in ("curves", "blocks")) <= 1, "there is a second order"
            )
            if self.now == book.closes_at:
                self._check_at_the_gate(market, day, book)
            if self.now == book.closes_at + book.results_after and not book.cancelled:
                for at, mw in sold_mw(book).items():
                    self.market.books["day-ahead" if market == "day-ahead" else "intraday"][at] += mw
                self.tally["block lists accepted"] += sum(
                    bool(book.accepted(o)) for o in book.standing("blocks")
                )
        if local in ("09:30", "14:30", "21:30", "23:45"):
            self._check_booked()

    def _plan_trouble(self, day):
        book = self.services.exchange.book("day-ahead", day)
        book.rejects_blocks = self._strikes("blocks rejected in the money", 0.3)
        book.results_after += timedelta(minutes=self.rng.randint(5, 70) * self._strikes("late result", 0.25))
        self.services.exchange.book("ida1", day).cancelled = self._strikes("cancelled auction", 0.05)
        if self._strikes("revision", 0.6):
            name, value = self.rng.choice((("wind_pct", 50), ("battery_mw", 0)))
            span = day_span(day)[self.rng.choice((0, 40)) :]
            self.later(self.rng.randint(65, 95), self._announce, name, span, value)

    def _announce(self, name, span, value):
        self.send(
            "overrides",
            [{"override": name, "start": time_of(span.start), "end": time_of(span.stop), "value": value}],
        )
        self.plant.outages.append((name, span, value))

    def _check_at_the_gate(self, market, day, book):
        """The book holds the newest files. It may lack them only if the operator has been told to upload them."""
        folder, held = self.market.folder / str(day), in_book(book)
        if market == "day-ahead":
            right = held == in_files(folder / "day-ahead.csv", folder / "day-ahead-blocks.csv")
        else:
            written = f"intraday-{book.closes_at - timedelta(minutes=20):%Y%m%dT%H}*.csv"
            last = max(folder.glob(written), default=None)
            is_withdrawn = last and (folder / last.name.replace("intraday", "cancel")).exists()
            rows = read_rows(last) if last and not is_withdrawn else []
            wanted = {quarter(row["time"]): float(row["sell_mw"]) for row in rows}
            right = wanted == {at: max((mw for _, mw in curve), key=abs) for (_, at), curve in held.items()}
        self.tally[f"gates with {'an order' if held else 'no order'}"] += 1
        if not right and not book.cancelled and day >= self.first:
            if held:
                is_barred = market == "day-ahead" and self._barred_a_revision(folder)
                self.require(is_barred, f"a stale {market} order stands at the gate")
                self.tally["revisions that the exchange barred"] += 1
            self.require(
                self.status().problem_counts["not_submitted"],
                f"the {market} bid is missing, and nobody is told",
            )
            self.tally["bids left to the operator"] += 1

    def _check_booked(self):
        span = days_span(*self.open_days)
        believed_mw = read_position(self.store.as_of(self.now), span).total_mw
        wrong = [at for at in span if abs(believed_mw[at - span.start] - self.market.position_mw(at)) > 1e-6]
        self.require(not wrong, f"the position differs from the exchange's at {[*map(time_of, wrong[:3])]}")
        self.tally["positions compared"] += 1

    def _check_position(self, known, status):
        """Results take some minutes to arrive, so positions are compared between the auctions instead."""

    def _take_outputs(self):
        if self.plant.read_setpoints():
            self.check_setpoints()
