"""What lies between Medvind and the imitated TSO. It loses, doubles and delays messages, and sees all that passes."""

import re
from collections import defaultdict
from xml.etree.ElementTree import fromstring

from scheduler.demo.fake_services.tso_xml import text_of
from tests.simulation.plant import MINUTE

CHANCES = {"lost": 0.03, "doubled": 0.03, "late": 0.03}
_ORDER = re.compile(rb"<order_MarketDocument.mRID>(.*?)<.*?revisionNumber>(\d+)<")


class Wire:
    """`owed` has the orders that have reached the endpoint, and `answers` what Medvind has said of each."""

    def __init__(self, world, shuttle):
        self.world, self.shuttle, self.tso = world, shuttle, shuttle.tso
        self.owed, self.answers = set(), defaultdict(dict)
        self._to_tso, self._to_medvind = [], []

    def _pass(self, queue, message):
        world = self.world
        fates = [name for name, chance in CHANCES.items() if world.strikes(f"message {name}", chance)]
        for _ in range(0 if "lost" in fates else 1 + ("doubled" in fates)):
            queue.append((world.now + MINUTE * world.rng.randint(1, 8) * ("late" in fates), message))

    def _arriving(self, queue):
        now = self.world.now
        due, queue[:] = [each for at, each in queue if at <= now], [each for each in queue if each[0] > now]
        return due

    def to_medvind(self):
        """How many messages the endpoint was given."""
        while self.tso.outgoing:
            self._pass(self._to_medvind, self.tso.outgoing.popleft())
        for content in (due := self._arriving(self._to_medvind)):
            self.shuttle.deliver(content)
            if order := _ORDER.search(content):
                self.owed.add((order[1].decode(), int(order[2])))
        return len(due)

    def to_tso(self):
        for message_type, content in (collected := list(self.shuttle.collect())):
            if message_type.endswith("RESPONSE"):
                self._note(fromstring(content))
            self._pass(self._to_tso, (message_type, content))
        for message in self._arriving(self._to_tso):
            self.tso.receive(self.world.now, *message)
        return len(collected)

    def _note(self, response):
        order_id, revision = (
            text_of(response, f"order_MarketDocument.{tag}") for tag in ("mRID", "revisionNumber")
        )
        series = response.iterfind("{*}TimeSeries")
        answer = {
            text_of(each, "mRID") for each in series if text_of(each, "marketObjectStatus.status") == "A07"
        }
        before = self.answers[order_id].setdefault(int(revision), answer)
        self.world.require(before == answer, "one order has two different answers")
        self.owed.discard((order_id, int(revision)))
        self.world.book_answer(self.tso.orders[order_id], set().union(*self.answers[order_id].values()))
