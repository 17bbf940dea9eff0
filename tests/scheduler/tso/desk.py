"""A park with the link, and the imitated TSO at the other end of its folders."""

from dataclasses import replace
from xml.etree.ElementTree import fromstring

from models.core.calendar import start_of
from scheduler.demo.fake_services.tso import ImitatedTso
from scheduler.demo.fake_services.tso_folders import FolderShuttle
from scheduler.inputs.tso.link import Link
from scheduler.portfolio.positions import BID
from tests.conftest import REFERENCE
from tests.connectors.tso.reserve_samples import validate
from tests.scheduler.jobs.rig import quarter
from tests.scheduler.operation.running import Running

PARTY = "10X-PARK"
LINK = (
    "markets.fills=confirmed",
    f"markets.provider={{party_id: {PARTY}, resource_id: PARK-1}}",
    "tso={enabled: true, receiver: SERVICE-MFRR}",
    "tso.message_types={mfrr_energy: MFRR-BID, activation_response: MFRR-RESPONSE, acknowledgement: MFRR-ACK}",
)
FINLAND = "park.zone=FI", "park.longitude=25", "files.time_zone=CET"
UP, DOWN, GENERATION = range(3)


def folders(root):
    return f"tso.folder={{outgoing: {root}/out, incoming: {root}/in}}"


def validated(content):
    """Against its schema, where the publishers' files are at hand."""
    if (REFERENCE / "formats" / "xsd").is_dir():
        validate(content, REFERENCE.joinpath)
    return content


class WatchedTso(ImitatedTso):
    """Validates every document both ways, and keeps those that it gets. It activates only when told to."""

    def __init__(self, zone):
        super().__init__(zone, PARTY)
        self.got, self.activate = [], lambda bids: []

    def receive(self, now, message_type, content):
        self.got.append((message_type, validated(content)))
        super().receive(now, message_type, content)
        for each in self.outgoing:
            validated(each)

    def _post(self, letter, now):
        super()._post((letter[0], validated(letter[1])), now)

    def count(self, suffix):
        return sum(message_type.endswith(suffix) for message_type, _ in self.got)

    def last(self, suffix):
        return fromstring(
            next(content for message_type, content in reversed(self.got) if message_type.endswith(suffix))
        )


class Desk(Running):
    """The battery of 10 MW and 20 MWh holds 10 MWh, and 40 MW of wind are sold."""

    def __init__(self, folder, *overrides):
        live = (
            "markets.mfrr_energy={enabled: true, down_mw: 25}",
            "redispatch.enabled=true",
            "plant.stale_after_minutes=180",
        )
        quiet = "tso.heartbeat_minutes=0", "park.battery.soc_initial=0.5"
        self.link = None
        super().__init__(folder / "state", *LINK, folders(folder), *live, *quiet, *overrides)
        self.tso = WatchedTso(self.settings.park.zone)
        self.endpoint = FolderShuttle(self.tso, folder / "out", folder / "in")
        self.tso.sends_heartbeats = False

    def restart(self, *overrides):
        super().restart(*overrides)
        if self.link:
            self.link.close()
        self.link = Link(self.settings) if self.settings.tso.enabled else None
        return self

    def bidding(self):
        """At 09:08, with bids for 10:00 and 10:15 that have not been sent: 7 MW up, and 10 and 15 down."""
        self.at("11:00", -1).run("day-ahead").at("13:10", -1).run("clear")
        self.at("09:00").learns("soc_mwh", range(quarter("08:45"), quarter("09:00")), 10)
        return self.at("09:05").run("redispatch").at("09:08").run("mfrr-energy")

    def turn(self):
        """Medvind's side alone. Returns what is wrong."""
        return self.link.turn(self.context)

    def lose_outgoing(self):
        return list(self.endpoint.collect())

    def pass_on(self, *messages):
        for message_type, content in messages or self.endpoint.collect():
            self.tso.receive(self.clock.now, message_type, content)
        return self

    def talk(self):
        """Until neither side has more to say."""
        for _ in range(20):
            while self.tso.outgoing:
                self.endpoint.deliver(self.tso.outgoing.popleft())
            assert not self.turn()
            if not (messages := self.lose_outgoing()):
                assert not self.tso.complaints
                return self
            self.pass_on(*messages)
        raise AssertionError("the two never fall silent")

    def tso_bid(self, clock, row):
        """The TSO's own record of a bid, which it finds by the id in the file."""
        product = ("mfrr-up", "mfrr-down", "mfrr-down-generation")[row]
        rows = [
            r
            for r in self.rows("mfrr-energy/*.csv")
            if r["local_time"][11:16] == clock and r["product"] == product
        ]
        return self.tso.bids.get(rows[-1]["bid_id"]) if rows else None

    def at_tso(self, clock="10:00"):
        return [bid.power_mw if (bid := self.tso_bid(clock, row)) else 0 for row in range(3)]

    def counted_on(self, clock="10:00"):
        return self.known.series_or_zero(BID, range(quarter(clock), quarter(clock) + 1))[:3, 0].tolist()

    def activated(self, clock="10:00"):
        return self.position(range(quarter(clock), quarter(clock) + 1)).activations_mw[:3, 0].tolist()

    def order(self, row, mw, clock="10:00", **changes):
        bid = replace(self.tso_bid(clock, row), power_mw=mw, **changes)
        return self.tso.send_order(self.clock.now, [bid], direct=bid.start != start_of(quarter(clock)))

    def tso_problems(self):
        return [text for text in self.status.problems if "TSO" in text]

    def states(self):
        return {bid.state for bid in self.status.tso.bids}
