"""Reads an mFRR activation order, with all that its answers must repeat."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from connectors.common.safe_input import parse_xml
from connectors.tso.iec62325 import DOWN, MFRR_PROCESS, UP, Coded
from connectors.tso.reading import Node, check_party, misdirected
from models.bidding.reserves.records import Activation
from models.core.errors import InputError
from models.core.ids import stable_id
from models.markets.reserve_rules import Provider

HEARTBEAT = "ACTIVATION_HEARTBEAT"
# Each is checked against the plant while other orders wait. A park has three bids a quarter.
MAX_PERIODS = 100
_ORDER = "The activation order"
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
    is_heartbeat: bool = False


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
        return [each for bid in self.bids if not bid.is_heartbeat for each in bid.activations]

    @property
    def mark(self) -> str:
        """The same for every copy of this revision, whatever document it comes in."""
        return stable_id(self.id, self.revision, *self.activations)

    def check_addressee(self, provider: Provider) -> None:
        for party in (self.receiver, self.subject):
            check_party(_ORDER, party, provider)
        for bid in self.bids if provider.has_resource else ():
            may_be_a_heartbeat = bid.is_heartbeat or not any(each.power_mw for each in bid.activations)
            if bid.resource and bid.resource.id != provider.resource_id and not may_be_a_heartbeat:
                raise misdirected(_ORDER, "resource", bid.resource.id, provider.resource_id)


def read_activation(data: bytes, provider: Provider | None = None) -> ActivationOrder:
    return order_in(Node(parse_xml(data), ""), provider, HEARTBEAT)


def order_in(document: Node, provider: Provider | None, heartbeat_id: str) -> ActivationOrder:
    """A scheduled or direct order. With `provider`, one for another party or resource is refused."""
    root = Node(document.element, _ORDER)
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
        created_at=root.created_at(),
        sender=root.coded("sender_MarketParticipant.mRID", 16),
        receiver=receiver,
        subject=root.coded_if_given("subject_MarketParticipant.mRID", 16) or receiver,
        domain=root.coded_if_given("domain.mRID", 18),
        interval=root.interval("activation_Time_Period.timeInterval"),
        bids=[_bid(series, heartbeat_id) for series in root.each("TimeSeries")],
    )
    for one, other in pairwise(sorted(order.activations, key=lambda each: (each.bid_id, each.start))):
        if one.bid_id == other.bid_id and other.start < one.end:
            raise InputError(f"The activation order calls bid {one.bid_id!r} twice for the same time.")
    if provider:
        order.check_addressee(provider)
    return order


def _check_kind(root: Node) -> None:
    name = root.name
    if name != "Activation_MarketDocument":
        raise InputError(
            f"This is {_MISTAKES.get(name, f'XML named {name[:70]!r}')}, not an activation order."
        )
    if root.id("type") == "A41":
        raise InputError("This is a response to an activation order (type A41), not the order.")
    if root.found("process.processType"):
        root.code("process.processType", {MFRR_PROCESS: "mFRR"})


def _bid(series: Node, heartbeat_id: str) -> OrderedBid:
    series.code("marketObjectStatus.status", {"A10": "ordered"})
    series.code("measurement_Unit.name", {"MAW": "megawatts"})
    bid_id, direction = series.id("mRID"), series.code("flowDirection.direction", {UP: "up", DOWN: "down"})
    is_heartbeat = bid_id == heartbeat_id
    periods = series.any("Period") if is_heartbeat else series.each("Period")
    return OrderedBid(
        id=bid_id,
        provider=series.coded("resourceProvider_MarketParticipant.mRID", 16),
        business=series.id("businessType", 3),
        market_area=series.coded("acquiring_Domain.mRID", 18),
        zone=series.coded("connecting_Domain.mRID", 18),
        direction=direction,
        resource=series.coded_if_given("registeredResource.mRID", 60),
        activations=[_activation(period, bid_id, direction) for period in periods],
        is_heartbeat=is_heartbeat,
    )


def _activation(period: Node, bid_id: str, direction: str) -> Activation:
    size_mw = period.one("Point").power_mw("quantity")
    return Activation(bid_id, *period.interval("timeInterval"), size_mw if direction == UP else 0 - size_mw)
