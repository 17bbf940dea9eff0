"""An invented activation order, as the TSO would send it, to try the chain with."""

from datetime import datetime

from connectors.common.serialise import number
from connectors.sources.entsoe.areas import CONTROL_AREAS, ZONES
from connectors.tso.bid_documents import NORDIC_MARKET_AREA, TSOS
from connectors.tso.iec62325 import (
    DOWN,
    MFRR_PROCESS,
    OPERATOR_ROLE,
    PROVIDER_ROLE,
    UP,
    Coded,
    Fields,
    interval,
    party,
    period,
    xml_bytes,
)
from models.bidding.reserves.records import Activation
from models.core.calendar import utc_text
from models.markets.reserve_rules import Provider
from models.trading.trades import SAMPLE_MARK

_SCHEDULED, _MANUAL_RESERVE, _ORDERED = "A39", "A97", "A10"


def sample_order(activation: Activation, now: datetime, zone: str, provider: Provider) -> bytes:
    """A scheduled order for one bid. Its id marks it as a sample, and is the same whenever that bid is ordered."""
    order_id = SAMPLE_MARK + activation.bid_id
    own = Coded(provider.party_id, provider.party_scheme)
    series: Fields = [
        ("mRID", activation.bid_id),
        ("resourceProvider_MarketParticipant.mRID", own),
        ("businessType", _MANUAL_RESERVE),
        ("acquiring_Domain.mRID", Coded(NORDIC_MARKET_AREA)),
        ("connecting_Domain.mRID", Coded(ZONES[zone])),
        ("measurement_Unit.name", "MAW"),
        ("flowDirection.direction", UP if activation.power_mw > 0 else DOWN),
        ("marketObjectStatus.status", _ORDERED),
        ("registeredResource.mRID", Coded(provider.resource_id, provider.resource_scheme)),
        (
            "Period",
            period(activation.start, activation.end, [("quantity", number(abs(activation.power_mw)))]),
        ),
    ]
    fields: Fields = [
        ("mRID", order_id),
        ("revisionNumber", "1"),
        ("type", _SCHEDULED),
        ("process.processType", MFRR_PROCESS),
        *party("sender", Coded(TSOS[zone[:2]]), OPERATOR_ROLE),
        *party("receiver", own, PROVIDER_ROLE),
        ("createdDateTime", utc_text(now)),
        ("activation_Time_Period.timeInterval", interval(activation.start, activation.end)),
        ("domain.mRID", Coded(CONTROL_AREAS[zone[:2]])),
        *party("subject", own, PROVIDER_ROLE),
        ("order_MarketDocument.mRID", order_id),
        ("order_MarketDocument.revisionNumber", "1"),
        ("TimeSeries", series),
    ]
    return xml_bytes("Activation", "451-7:activationdocument:6:2", fields)
