"""An imitation of a Nordic TSO, with books of its own. It has the strictest rules known of any of them."""

import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from defusedxml.ElementTree import fromstring

from scheduler.demo.fake_services.tso_xml import Bid, Letters, bids_in, text_of

MFRR, AFRR, FCR = "A47", "A51", "A52"
UP = "A01"
_CET, _QUARTER, _MINUTE = ZoneInfo("Europe/Stockholm"), timedelta(minutes=15), timedelta(minutes=1)
_TYPES = {"ReserveBid": "BID", "Activation": "RESPONSE", "Acknowledgement": "ACK"}
_HEARTBEAT = "ACTIVATION_HEARTBEAT"


@dataclass
class SentOrder:
    """`answers` has, for each response, whether each bid was activated."""

    id: str
    bids: list[Bid]
    sent_at: datetime
    revision: int = 1
    is_direct: bool = False
    answered_at: datetime | None = None
    answers: list[dict[str, bool]] = field(default_factory=list)

    @property
    def is_heartbeat(self) -> bool:
        return self.bids[0].id == _HEARTBEAT

    @property
    def activated(self) -> list[Bid]:
        return [bid for bid in self.bids if self.answers and self.answers[-1][bid.id] and bid.power_mw]


def every_other_quarter(bids: list[Bid]) -> list[Bid]:
    """Up and down in turn, and a little of the best bid."""
    turn = int(bids[0].start.timestamp()) // 900 % 4
    wanted = [bid for bid in bids if turn % 2 == 0 and (bid.direction == UP) == (turn == 0)] or bids * (
        turn % 2 == 0
    )
    best = min(wanted, key=lambda bid: bid.price_eur if bid.direction == UP else -bid.price_eur, default=None)
    return [replace(best, power_mw=min(best.power_mw, 5))] if best else []


class ImitatedTso:
    """`outgoing` has its messages for the endpoint, and `complaints` all that a provider should not have done.

    `activate` picks from a quarter's bids, with the power and the price. `fault_in` may name a fault in a bid.
    """

    def __init__(self, zone: str, party: str) -> None:
        self.letters = Letters(zone, party)
        self.bids: dict[str, Bid] = {}
        self.orders: dict[str, SentOrder] = {}
        self.awards: list[Bid] = []
        self.outgoing: deque[bytes] = deque()
        self.complaints: list[str] = []
        self.unacknowledged: dict[str, datetime] = {}
        self.refusals: list[str] = []
        self.activate: Callable[[list[Bid]], list[Bid]] = every_other_quarter
        self.fault_in: Callable[[Bid], str | None] = lambda bid: None
        self.refuses: Callable[[], str | None] = lambda: None
        self.fcr_price: Callable[[Bid], float] = lambda bid: 20.0
        self.sends_heartbeats = True
        self._seen: set[str] = set()
        self._acknowledgements: set[str] = set()
        self._unavailable: set[datetime] = set()
        self._minute: datetime | None = None

    def _post(self, letter: tuple[str, bytes], now: datetime) -> None:
        self.unacknowledged[letter[0]] = now
        self.outgoing.append(letter[1])

    def receive(self, now: datetime, message_type: str, content: bytes) -> None:
        root = fromstring(content)
        name, document_id = root.tag.rpartition("}")[2].removesuffix("_MarketDocument"), text_of(root, "mRID")
        parties = (
            text_of(root, "sender_MarketParticipant.mRID"),
            text_of(root, "receiver_MarketParticipant.mRID"),
        )
        if not message_type.endswith(_TYPES[name]) or parties != (self.letters.party, self.letters.operator):
            self.complaints.append(f"{name} as {message_type}, between {parties}")
        elif name == "Acknowledgement":
            self._take_acknowledgement(root)
        elif now - datetime.fromisoformat(text_of(root, "createdDateTime")) <= 6 * _MINUTE:
            take = self._take_bids if name == "ReserveBid" else self._take_response
            refusal, faults = (
                ("The document's id has been used.", {}) if document_id in self._seen else take(now, root)
            )
            self._seen.add(document_id)
            letter_id, letter = self.letters.acknowledgement(now, document_id, refusal, faults)
            self._acknowledgements.add(letter_id)
            self.outgoing.append(letter)

    def _take_acknowledgement(self, root: Element) -> None:
        if (of := text_of(root, "received_MarketDocument.mRID")) in self._acknowledgements:
            self.complaints.append("An acknowledgement was acknowledged")
        if text_of(root, "Reason/code") != "A01":
            self.refusals.append(text_of(root, "Reason/text"))
        self.unacknowledged.pop(of, None)

    def gate_of(self, bid: Bid) -> datetime:
        if bid.process == FCR:
            return datetime.combine(bid.start.astimezone(_CET).date() - timedelta(days=1), time(17, 30), _CET)
        return bid.start - _MINUTE * (45 if bid.process == MFRR else 25)

    def _take_bids(self, now: datetime, root: Element) -> tuple[str, dict[str, str]]:
        """One faulty bid, or one closed quarter, rejects the whole document."""
        bids = bids_in(root)
        if (
            len({bid.start.astimezone(_CET).date() for bid in bids}) != 1
            or bids[0].created_at > now + _MINUTE
        ):
            self.complaints.append("A bid document is not for one day, or is dated ahead")
            return "The document is malformed.", {}
        if any(now >= self.gate_of(bid) for bid in bids):
            return "Message was received after deadline.", {}
        if any(bid.id in self.bids and bid.created_at <= self.bids[bid.id].created_at for bid in bids):
            return "A later document has been received.", {}
        if refusal := self.refuses():
            return refusal, {}
        if faults := {bid.id: fault for bid in bids if (fault := self._fault(bid))}:
            return "Message fully rejected.", faults
        self.bids |= {bid.id: bid for bid in bids}
        return "", {}

    def _fault(self, bid: Bid) -> str | None:
        before, step_mw = self.bids.get(bid.id), 0.1 if bid.process == FCR else 1
        if not before and not bid.power_mw:
            return "There is no such bid to cancel."
        if before and (before.start, before.direction, before.resource) != (
            bid.start,
            bid.direction,
            bid.resource,
        ):
            return "A bid's period, direction and resource cannot change."
        if abs(bid.power_mw / step_mw - round(bid.power_mw / step_mw)) > 1e-6:
            return f"The quantity is no multiple of {step_mw} MW."
        return self.fault_in(bid)

    def _take_response(self, now: datetime, root: Element) -> tuple[str, dict[str, str]]:
        order = self.orders.get(text_of(root, "order_MarketDocument.mRID"))
        series = root.iterfind("{*}TimeSeries")
        answer = {
            text_of(each, "mRID"): text_of(each, "marketObjectStatus.status") == "A07" for each in series
        }
        revision = int(text_of(root, "order_MarketDocument.revisionNumber"))
        if not order or answer.keys() != {bid.id for bid in order.bids} or revision > order.revision:
            self.complaints.append("A response fits no order")
            return "There is no such order.", {}
        if order.is_heartbeat and not all(answer.values()):
            self.complaints.append("A heartbeat was answered as unavailable")
        order.answered_at = order.answered_at or now
        order.answers.append(answer)
        return "", {}

    def send_order(self, now: datetime, bids: list[Bid], *, direct: bool = False) -> SentOrder:
        order = SentOrder(str(uuid.uuid4()), bids, now, is_direct=direct)
        self.orders[order.id] = order
        self._post(self.letters.order(now, order.id, 1, bids, direct=direct), now)
        return order

    def send_heartbeat(self, now: datetime) -> SentOrder:
        start = datetime.fromtimestamp((now.timestamp() // 900 + 1) * 900, UTC)
        beat = Bid(
            _HEARTBEAT, MFRR, "A97", UP, "10Y1001A1001A91G", "NONE", start, start + _QUARTER, 0, 0, now
        )
        return self.send_order(now, [beat])

    def standing(self, start: datetime, process: str = MFRR) -> list[Bid]:
        return [
            bid
            for bid in self.bids.values()
            if bid.start == start and bid.power_mw and bid.process == process
        ]

    def tick(self, now: datetime) -> None:
        """Does each minute's work once. After a jump of the clock it goes on from the present."""
        minute = now.astimezone(UTC).replace(second=0, microsecond=0)
        if minute == self._minute:
            return
        self._minute, into = minute, minute.minute % 15
        quarter = minute - into * _MINUTE
        self._follow_up(now, quarter)
        if minute.minute % 5 == 2 and self.sends_heartbeats:
            self.send_heartbeat(now)
        bids = (
            self.standing(quarter + _QUARTER)
            if into == 7 and quarter + _QUARTER not in self._unavailable
            else []
        )
        if chosen := bids and self.activate(bids):
            self.send_order(now, chosen)
        if into == 2:
            self._report(now, quarter - _QUARTER)
        if minute.astimezone(_CET).time() == time(18):
            self._clear_fcr(now)

    def _follow_up(self, now: datetime, quarter: datetime) -> None:
        """An order is sent again after a minute. A heartbeat that is missed costs the next two quarters."""
        for order in (each for each in self.orders.values() if not each.answered_at):
            waited = now - order.sent_at
            if order.is_heartbeat and 2 * _MINUTE < waited <= 4 * _MINUTE:
                self._unavailable |= {quarter + _QUARTER, quarter + 2 * _QUARTER}
            elif not order.is_heartbeat and order.revision == 1 and _MINUTE <= waited < 5 * _MINUTE:
                order.revision = 2
                self._post(self.letters.order(now, order.id, 2, order.bids, direct=order.is_direct), now)

    def _report(self, now: datetime, start: datetime) -> None:
        """On the quarter that has ended. A direct activation is reported once it has."""
        ended = [
            bid for order in self.orders.values() for bid in order.activated if bid.end == start + _QUARTER
        ]
        if ended:
            period = min(bid.start for bid in ended), start + _QUARTER
            self._post(self.letters.result(now, MFRR, period, ended), now)
        if start in self._unavailable and (bids := self.standing(start)):
            self._post(self.letters.unavailable(now, bids, "B59", "No answer to a heartbeat"), now)
        self.bids = {bid.id: bid for bid in self.bids.values() if bid.end > now - 8 * _QUARTER}

    def _clear_fcr(self, now: datetime) -> None:
        bids = [bid for bid in self.bids.values() if bid.process == FCR and bid.power_mw]
        closed = sorted(
            (b for b in bids if timedelta() < now - self.gate_of(b) < 4 * _QUARTER), key=lambda b: b.start
        )
        prices = [self.fcr_price(bid) for bid in closed]
        taken = [
            replace(bid, power_mw=bid.power_mw * (bid.price_eur <= price), price_eur=price)
            for bid, price in zip(closed, prices, strict=True)
        ]
        if taken:
            self.awards += taken
            self._post(self.letters.result(now, "A28", (taken[0].start, taken[-1].end), taken), now)
