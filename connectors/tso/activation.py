"""The answers to the TSO's mFRR activation orders."""

from collections.abc import Collection
from datetime import datetime

from connectors.common.serialise import Files, number
from connectors.tso.acknowledgement import Header, acknowledgement
from connectors.tso.activation_order import ActivationOrder, OrderedBid
from connectors.tso.iec62325 import (
    MFRR_PROCESS,
    OPERATOR_ROLE,
    PROVIDER_ROLE,
    Fields,
    interval,
    party,
    period,
    xml_bytes,
)
from models.core.calendar import day_of, stamp, utc_text
from models.core.ids import stable_id
from models.markets.rules import Markets
from models.plant.park import Park

_ACTIVATED, _UNAVAILABLE, _UNIT_UNAVAILABLE = "A07", "A11", "B59"


def response_files(
    order: ActivationOrder, accepted: Collection[str], now: datetime, park: Park, markets: Markets
) -> Files:
    """The acknowledgement, then the response. Bids whose ids are not `accepted` are called unavailable."""
    order.check_addressee(markets.provider)
    mark = stable_id(order.id, order.revision)[:8]  # the order's own id is the sender's text, and no path
    day = day_of(min((each.start for each in order.activations), default=order.interval[0]))
    stem = f"{day}/activations/{stamp(now)}-{mark}"
    return {
        f"{stem}.acknowledgement.xml": acknowledgement(
            _header(order), stable_id(park.name, stem, "A17"), now
        ),
        f"{stem}.response.xml": response(order, accepted, stable_id(park.name, stem, "A41"), now),
    }


def _header(order: ActivationOrder) -> Header:
    revision = str(order.document_revision)
    return Header(
        order.document_id, order.sender, order.receiver, revision, order.created_at, order.type, MFRR_PROCESS
    )


def response(order: ActivationOrder, accepted: Collection[str], document_id: str, now: datetime) -> bytes:
    fields: Fields = [
        ("mRID", document_id),
        ("revisionNumber", "1"),
        ("type", "A41"),
        ("process.processType", MFRR_PROCESS),
        *party("sender", order.receiver, PROVIDER_ROLE),
        *party("receiver", order.sender, OPERATOR_ROLE),
        ("createdDateTime", utc_text(now)),
        ("activation_Time_Period.timeInterval", interval(*order.interval)),
        ("domain.mRID", order.domain),
        *party("subject", order.subject, PROVIDER_ROLE),
        ("order_MarketDocument.mRID", order.id),
        ("order_MarketDocument.revisionNumber", str(order.revision)),
        *(("TimeSeries", _answer(bid, bid.is_heartbeat or bid.id in accepted)) for bid in order.bids),
    ]
    return xml_bytes("Activation", "451-7:activationdocument:6:2", fields)


def _answer(bid: OrderedBid, accepted: bool) -> Fields:
    periods = (period(a.start, a.end, [("quantity", number(abs(a.power_mw)))]) for a in bid.activations)
    return [
        ("mRID", bid.id),
        ("resourceProvider_MarketParticipant.mRID", bid.provider),
        ("businessType", bid.business),
        ("acquiring_Domain.mRID", bid.market_area),
        ("connecting_Domain.mRID", bid.zone),
        ("measurement_Unit.name", "MAW"),
        ("flowDirection.direction", bid.direction),
        ("marketObjectStatus.status", _ACTIVATED if accepted else _UNAVAILABLE),
        ("registeredResource.mRID", bid.resource),
        *(("Period", each) for each in periods),
        ("Reason", None if accepted else [("code", _UNIT_UNAVAILABLE)]),
    ]
