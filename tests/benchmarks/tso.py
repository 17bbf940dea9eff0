"""The link to the TSO. Run `python -m tests.benchmarks.tso answers [amqp]` or `... hand-overs`.

`answers` times orders through the real daemon while it makes day-ahead bids without pause.
`hand-overs` counts what a person must still carry in a simulated week without faults.
"""

import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from models.core.calendar import ONE_DAY, at_local
from models.core.settings import parse_clock
from scheduler.demo.fake_services.tso import ImitatedTso
from scheduler.demo.simulated_run import import_past
from scheduler.demo.synthetic import SyntheticData
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.timetable import Entry
from scheduler.trading.snapshot import Snapshot
from tests.benchmarks.simulation import be_quiet, side_by_side, simulate
from tests.scheduler.daemon.process import Child, EverySecond, serve
from tests.scheduler.tso.broker import LOGIN, Broker
from tests.scheduler.tso.desk import DOWN, GENERATION, PARTY, UP
from tests.scheduler.tso.live import LivePark
from tests.simulation.market import read_rows
from tests.simulation.tso import TsoWorld
from tests.support import DAY, cet

ORDERS, HEARTBEATS = 200, 100
DAYS = 7


def _serve_busily(config, clock):
    def bid_for_a_while(now, context):
        while context.clock() < now + timedelta(seconds=5):
            bid_day_ahead(Snapshot(context.clock(), context), afresh=True)

    serve(config, clock, extra=[Entry("busy", EverySecond(), bid_for_a_while)])


def _send(row, desk):
    return desk.tso.send_heartbeat(desk.clock.now) if row is None else desk.order(row, 0.1)


def _timed(park, send):
    """Seconds from the TSO's sending until it has the response, and until the set-point file is new."""
    file = park.desk.state.outbox / "setpoints.csv"
    before, began = _planned_mw(file), time.monotonic()
    order = park.ask(send)
    while not order.answers:
        time.sleep(0.002)
    answered_s = time.monotonic() - began
    assert all(order.answers[0].values()), "an order was refused"
    while not order.is_heartbeat and _planned_mw(file) == before:
        time.sleep(0.01)
    return answered_s, time.monotonic() - began


def _planned_mw(file):
    return next(
        (row["battery_mw"], row["generation_limit_mw"])
        for row in read_rows(file)
        if "T10:00" in row["local_time"]
    )


def answers(by_broker):
    be_quiet()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        broker = stack.enter_context(Broker(Path(folder))).start() if by_broker else None
        park = stack.enter_context(LivePark(Path(folder), broker, "strategy.name=stochastic"))
        desk = park.desk
        import_past(
            SyntheticData(desk.settings.park, 1),
            desk.store,
            desk.settings,
            cet(f"{DAY} 00:00") - 9 * ONE_DAY,
            45,
        )
        with park.turn:  # without the checks against the schemas, which would be timed too
            desk.tso = park.tso = park.shuttle.tso = ImitatedTso("SE2", PARTY)
            park.tso.activate, park.tso.sends_heartbeats = lambda bids: [], False
        daemon = park.daemon = stack.enter_context(Child(_serve_busily, park.config, park.clock, **LOGIN))
        park.until(lambda desk: all(desk.at_tso()) and daemon.logged("day-ahead bid written"))
        park.move_to("09:46")
        bids_before, solving_s = (
            len(daemon.logged("day-ahead bid written")),
            daemon.metric("solve_duration_seconds_sum"),
        )
        began, rng, rows = time.monotonic(), random.Random(1), (UP, DOWN, GENERATION, GENERATION)
        kinds = [rows[at % 4] for at in range(ORDERS)] + [None] * HEARTBEATS
        times = {True: [], False: []}
        for row in rng.sample(kinds, len(kinds)):
            time.sleep(rng.uniform(0, 0.5))
            times[row is None].append(_timed(park, partial(_send, row)))
        took_s, bids = time.monotonic() - began, len(daemon.logged("day-ahead bid written")) - bids_before
        solving_s = daemon.metric("solve_duration_seconds_sum") - solving_s
    print(f"In {took_s:.0f} s: {bids} day-ahead bids, and {solving_s:.0f} s in the decisions' solver.")
    orders, beats = np.array(times[False]), np.array(times[True])
    for name, found in (
        ("Orders", orders[:, 0]),
        ("Their set-points", orders[:, 1]),
        ("Heartbeats", beats[:, 0]),
    ):
        median, p99, most = np.percentile(found, [50, 99, 100])
        print(
            f"{name}: {len(found)}, median {median:.2f} s, 99th percentile {p99:.2f} s, longest {most:.2f} s."
        )
    return np.percentile(orders[:, 0], 99) < 2


def _count(world):
    """A file that a person submits, and a report that one sends back, are each one hand-over."""
    first, last = (at_local(day, parse_clock("00:00")) for day in (world.first, world.last + ONE_DAY))

    def files(pattern):
        issued = {path.name: path for path in world.market.folder.glob(f"*/{pattern}")}
        return sum(f"{first:%Y%m%dT%H}" <= name.rpartition("-")[2] < f"{last:%Y%m%dT%H}" for name in issued)

    reports = Counter(market for at, market in world.reports if first <= at < last)
    bids = world.market.folder.glob("*/revisions/day-ahead.???.csv")
    revisions = sum(str(world.first) <= path.parts[-3] <= str(world.last) for path in bids)
    orders = [each for each in world.tso.orders.values() if first <= each.sent_at < last]
    fcr = {"FCR offers": files("fcr-*.csv")}
    person = {
        "day-ahead bids": revisions,
        "mFRR capacity offers": files("mfrr-capacity-*.csv"),
        "intraday batches": files("intraday-*.csv"),
    }
    link = {
        "energy bid files": files("mfrr-energy/*.csv"),
        "orders": sum(not each.is_heartbeat for each in orders),
    }
    (link if world.settings.park.zone == "FI" else person).update(fcr)
    person |= {f"{market} reports": count for market, count in reports.items()}
    print(f"{world.settings.park.zone}, a day. Alerts: {dict(world.alerts)}")
    for who, counts in (("A person", person), ("The link", link)):
        print(
            f"  {who}: {sum(counts.values()) / DAYS:.1f}:",
            {name: round(n / DAYS, 1) for name, n in counts.items()},
        )
    return True


class _Counted(TsoWorld):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, rate=0, **options)
        self.reports = []

    def send(self, route, content, take_outputs=True):
        if route == "trades":
            self.reports.append((self.now, content[0]["market"].split("-")[0]))
        super().send(route, content, take_outputs)


def _hand_overs(zone):
    return simulate(1, date(2025, 3, 10), DAYS, kind=partial(_Counted, zone=zone), then=_count)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    is_met = (
        answers("amqp" in sys.argv)
        if sys.argv[1] == "answers"
        else all([*side_by_side(_hand_overs, ("FI", "SE3"))])
    )
    sys.exit(not is_met)
