"""Reads an mFRR activation order, with all that its answers must repeat."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from xml.etree.ElementTree import Element

from connectors.common.safe_input import parse_xml
from connectors.tso.iec62325 import DOWN, MFRR_PROCESS, UP, Coded
from models.bidding.reserves.records import Activation
from models.core.errors import InputError
from models.markets.reserve_rules import Provider

# A direct order runs to the end of the next quarter, so none comes near this.
_LONGEST = timedelta(hours=1)
# Each is checked against the plant while decisions wait. A park has three bids a quarter.
MAX_PERIODS = 100
SNIFFED_BYTES = 16_384
_MARKS = re.compile(rb"<(\w+:)?(Activation_MarketDocument|received_MarketDocument\.mRID)[\s>]")
_MISTAKES = {
    "Acknowledgement_MarketDocument": "an acknowledgement",
    "ReserveBid_MarketDocument": "a bid document",
}


@dataclass(frozen=True)
class OrderedBid:
    id: str
    provider: Coded
    business: str
    market_area: Coded
    zone: Coded
    direction: str
    resource: Coded | None
    activations: list[Activation]


@dataclass(frozen=True)
class ActivationOrder:
    """`id` stays the same when the TSO sends an order again, and `revision` rises."""

    id: str
    revision: int
    type: str
    document_id: str
    document_revision: int
    created_at: datetime
    sender: Coded
    receiver: Coded
    subject: Coded
    domain: Coded | None
    interval: tuple[datetime, datetime]
    bids: list[OrderedBid]

    @property
    def activations(self) -> list[Activation]:
        return [each for bid in self.bids for each in bid.activations]

    def check_addressee(self, provider: Provider) -> None:
        for party in (self.receiver, self.subject) if provider.has_party else ():
            if party.id != provider.party_id:
                raise _misdirected("party", party.id, provider.party_id)
        for bid in self.bids if provider.has_resource else ():
            is_heartbeat = not any(each.power_mw for each in bid.activations)
            if bid.resource and bid.resource.id != provider.resource_id and not is_heartbeat:
                raise _misdirected("resource", bid.resource.id, provider.resource_id)


def _misdirected(what: str, theirs: str, ours: str) -> InputError:
    return InputError(
        f"The activation order is for {what} {theirs!r}, but markets.provider.{what}_id is {ours!r}."
    )


def is_activation(data: bytes) -> bool:
    """Whether it is for `read_activation` to read or refuse: a damaged order, a response or a TSO's receipt too."""
    return bool(_MARKS.search(data[:SNIFFED_BYTES].replace(b"\0", b"")))  # UTF-16 has a zero in each letter


def read_activation(data: bytes, provider: Provider | None = None) -> ActivationOrder:
    """A scheduled or direct order. With `provider`, one for another party or resource is refused."""
    root = _Node(parse_xml(data), "The activation order")
    _check_kind(root)
    if (periods := len(root.element.findall("{*}TimeSeries/{*}Period"))) > MAX_PERIODS:
        raise InputError(
            f"The activation order has {periods:,} periods, and the limit is {MAX_PERIODS}. "
            "Pass on only the TimeSeries of this park."
        )
    receiver = root.coded("receiver_MarketParticipant.mRID", 16)
    order = ActivationOrder(
        id=root.id("order_MarketDocument.mRID"),
        revision=root.revision("order_MarketDocument.revisionNumber"),
        type=root.code("type", {"A39": "scheduled", "A40": "direct"}),
        document_id=root.id("mRID"),
        document_revision=root.revision("revisionNumber"),
        created_at=root.time("createdDateTime", seconds=r":\d\d(\.\d+)?"),
        sender=root.coded("sender_MarketParticipant.mRID", 16),
        receiver=receiver,
        subject=root.coded_if_given("subject_MarketParticipant.mRID", 16) or receiver,
        domain=root.coded_if_given("domain.mRID", 18),
        interval=root.interval("activation_Time_Period.timeInterval"),
        bids=[_bid(series) for series in root.each("TimeSeries")],
    )
    for one, other in pairwise(sorted(order.activations, key=lambda each: (each.bid_id, each.start))):
        if one.bid_id == other.bid_id and other.start < one.end:
            raise InputError(f"The activation order calls bid {one.bid_id!r} twice for the same time.")
    if provider:
        order.check_addressee(provider)
    return order


@dataclass(frozen=True)
class _Node:
    """An element, and how to name it in an error."""

    element: Element
    where: str

    def found(self, tag: str) -> list[Element]:
        return self.element.findall(f"{{*}}{tag}")

    def each(self, tag: str) -> list["_Node"]:
        if not (found := self.found(tag)):
            raise InputError(f"{self.where} has no {tag}.")
        return [_Node(each, f"{self.where}, {tag} {count}") for count, each in enumerate(found, 1)]

    def one(self, tag: str) -> "_Node":
        first, *others = self.each(tag)
        if others:
            raise InputError(f"{self.where} has {len(others) + 1} of {tag}, but must have one.")
        return _Node(first.element, f"{self.where}, {tag}")

    def text(self, tag: str, pattern: str, wanted: str) -> str:
        text = (self.one(tag).element.text or "").strip()
        if not re.fullmatch(pattern, text, re.ASCII):
            raise InputError(f"{self.where}: {tag} is {text[:70]!r}, but must be {wanted}.")
        return text

    def id(self, tag: str, longest: int = 60) -> str:
        return self.text(tag, f".{{1,{longest}}}", f"an id of 1 to {longest} characters")

    def code(self, tag: str, meanings: dict[str, str]) -> str:
        wanted = " or ".join(f"{code} ({meaning})" for code, meaning in meanings.items())
        return self.text(tag, "|".join(meanings), wanted)

    def revision(self, tag: str) -> int:
        return int(self.text(tag, r"[1-9]\d{0,2}", "a number from 1 to 999"))

    def coded(self, tag: str, longest: int) -> Coded:
        return Coded(self.id(tag, longest), self.one(tag).element.get("codingScheme", "A01"))

    def coded_if_given(self, tag: str, longest: int) -> Coded | None:
        return self.coded(tag, longest) if self.found(tag) else None

    def time(self, tag: str, seconds: str = "(:00)?") -> datetime:
        text = self.text(tag, rf"2\d{{3}}-\d\d-\d\dT\d\d:\d\d{seconds}Z", "a time in UTC, ending in Z")
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{self.where}: {tag} is {text[:70]!r}, which is no real time.") from None

    def interval(self, tag: str) -> tuple[datetime, datetime]:
        node = self.one(tag)
        start, end = node.time("start"), node.time("end")
        if not start < end <= start + _LONGEST:
            raise InputError(f"{node.where} must end after its start, and within an hour of it.")
        return start, end


def _check_kind(root: _Node) -> None:
    name = root.element.tag.rpartition("}")[2]
    if name != "Activation_MarketDocument":
        raise InputError(
            f"This is {_MISTAKES.get(name, f'XML named {name[:70]!r}')}, not an activation order."
        )
    if root.id("type") == "A41":
        raise InputError("This is a response to an activation order (type A41), not the order.")
    if root.found("process.processType"):
        root.code("process.processType", {MFRR_PROCESS: "mFRR"})


def _bid(series: _Node) -> OrderedBid:
    series.code("marketObjectStatus.status", {"A10": "ordered"})
    series.code("measurement_Unit.name", {"MAW": "megawatts"})
    bid_id, direction = series.id("mRID"), series.code("flowDirection.direction", {UP: "up", DOWN: "down"})
    return OrderedBid(
        id=bid_id,
        provider=series.coded("resourceProvider_MarketParticipant.mRID", 16),
        business=series.id("businessType", 3),
        market_area=series.coded("acquiring_Domain.mRID", 18),
        zone=series.coded("connecting_Domain.mRID", 18),
        direction=direction,
        resource=series.coded_if_given("registeredResource.mRID", 60),
        activations=[_activation(period, bid_id, direction) for period in series.each("Period")],
    )


def _activation(period: _Node, bid_id: str, direction: str) -> Activation:
    size_mw = float(period.one("Point").text("quantity", r"\+?\d{1,4}(\.\d*)?", "0 to 9999 MW"))
    return Activation(bid_id, *period.interval("timeInterval"), size_mw if direction == UP else 0 - size_mw)
