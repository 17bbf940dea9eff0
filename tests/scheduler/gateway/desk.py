"""A park with the real gateway, before the imitation of Nord Pool on loopback."""

import csv
from collections import defaultdict
from contextlib import closing

from models.core.calendar import ONE_DAY, days_span
from models.core.errors import MedvindError
from scheduler.demo.fake_services import Services
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.gateway import Gateway
from scheduler.jobs.day_ahead import bid_day_ahead
from tests.scheduler.jobs.rig import LiveRig, daily_prices
from tests.simulation.market import quarter
from tests.support import make_settings

ON = "markets.fills=confirmed", "exchange.enabled=true", "exchange.submit=automatic"


def in_files(*paths):
    """From the CSV files alone: each quarter's curve, and each block's price and sale by quarter."""
    found = defaultdict(list)
    for row in (
        row for path in paths if path.exists() for row in csv.DictReader(path.read_text().splitlines())
    ):
        point = float(row["price_eur_mwh"]), float(row["sell_mw"])
        found[row.get("block"), quarter(row["time"])].append(point)
    return dict(found)


def in_book(book):
    """The same from the exchange. Only contracts of one quarter may be used."""
    found = defaultdict(list)
    for curve in (curve for order in book.standing("curves") for curve in order["curves"]):
        (at,) = book.contracts[curve["contractId"]]
        found[None, at] += [(point["price"], -point["volume"]) for point in curve["curvePoints"]]
    for block in (block for order in book.standing("blocks") for block in order["blocks"]):
        for period in block["periods"]:
            (at,) = book.contracts[period["contractId"]]
            found[block["name"], at].append((block["price"], -period["volume"]))
    return dict(found)


def sold_mw(book):
    found = defaultdict(float)
    for contract, bought_mw in (each for order in book.orders for each in book.accepted(order)):
        for at in book.contracts[contract]:
            found[at] -= bought_mw
    return found


class Desk(LiveRig):
    def __init__(self, stack, folder, *overrides, prices=daily_prices, **options):
        self.services = stack.enter_context(
            Services(SyntheticData(make_settings().park), lambda: self.clock.now)
        )
        self.overrides = *self.services.overrides, *ON, *overrides
        super().__init__(folder, *self.overrides, **options)
        self.gateway = stack.enter_context(closing(Gateway(self.settings, self.clock)))
        self.book = self.services.exchange.book("day-ahead", self.day)
        past = days_span(self.day - 45 * ONE_DAY, self.day - ONE_DAY)
        self.publishes("day_ahead_eur_mwh", past, prices(past)).with_wind()
        self.at("11:00", -1).run("day-ahead")

    def submit(self):
        """Returns the error, if there is one."""
        try:
            self.later(minutes=1).gateway.run(self.clock.now, self.context)
        except MedvindError as error:
            return str(error)
        return None

    def revise(self, wind_mw=25):
        self.later(minutes=1).with_wind(wind_mw)
        bid_day_ahead(self.snapshot, afresh=True)
        return self

    @property
    def writes(self):
        sent = (each for each in self.services.requests if each.method != "GET" and "token" not in each.path)
        return [(each.method, each.path.split("/")[3]) for each in sent]

    @property
    def holds_the_files(self):
        return in_book(self.book) == in_files(
            self.folder / "day-ahead.csv", self.folder / "day-ahead-blocks.csv"
        )

    @property
    def complaints(self):
        return [text for text in self.status.problems if "Nord Pool" in text or "approval" in text]
