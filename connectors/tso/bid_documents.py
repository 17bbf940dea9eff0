"""ReserveBid_MarketDocument, in the Nordic profile for mFRR energy and Fingrid's for FCR and aFRR energy."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from connectors.common.serialise import number
from connectors.sources.entsoe.areas import CONTROL_AREAS, ZONES
from connectors.tso.iec62325 import (
    AFRR_PROCESS,
    ALLOCATOR_ROLE,
    BOTH_WAYS,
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
from models.core.calendar import start_of, utc_text
from models.markets.catalogue import ORDERED_MARKET
from models.markets.reserve_products import ENERGY_PRODUCTS, EnergyProduct, energy_row_of
from models.markets.rules import Markets
from models.plant.park import Park
from models.trading.orders import Order

TSOS = {
    "SE": "10X1001A1001A418",
    "NO": "10X1001A1001A38Y",
    "DK": "10X1001A1001A248",
    "FI": "10X1001A1001A264",
}
NORDIC_MARKET_AREA = "10Y1001A1001A91G"
_DIVISIBLE, _AVAILABLE, _SCHEDULED_ONLY, _HOURLY, _DYNAMIC = "A01", "A06", "A05", "A13", "Z02"
_NO_BLOCK, _STANDARD_AFRR = "A02", "A01"
# Energinet lists no code for storage.
_OTHER, _WIND, _SOLAR = "B20", "B19", "B16"
# Business type, direction and product type.
_FCR = {
    "fcr_n": ("C26", BOTH_WAYS, None),
    "fcr_d_up": ("C27", UP, _DYNAMIC),
    "fcr_d_down": ("C27", DOWN, _DYNAMIC),
}


class Batch(NamedTuple):
    """The bids of one document: at least one, in order of time, and all in one delivery day."""

    id: str
    issued_at: datetime
    bids: list[Order]


class _Profile(NamedTuple):
    version: str
    type: str
    process: str
    receiver_role: str


def document_for(market: str, zone: str) -> Callable[[Batch, Park, Markets], bytes] | None:
    """What writes a market's XML, if its layout is known."""
    finnish = {"fcr": finnish_fcr_document, "afrr-energy": afrr_document}
    return mfrr_document if market == ORDERED_MARKET else finnish.get(market) if zone == "FI" else None


def mfrr_document(batch: Batch, park: Park, markets: Markets) -> bytes:
    profile = _Profile(_energy_schema(park, markets), "A37", MFRR_PROCESS, ALLOCATOR_ROLE)
    series = [_mfrr_series(bid, park, markets) for bid in batch.bids]
    return _document(profile, batch, series, park, markets)


def _energy_schema(park: Park, markets: Markets) -> str:
    """Energinet asks for the kind of resource, which only 7.4 can state."""
    return "7.4" if park.zone.startswith("DK") else markets.mfrr_energy.schema_version


def afrr_document(batch: Batch, park: Park, markets: Markets) -> bytes:
    series = [_afrr_series(bid, park) for bid in batch.bids]
    return _document(_Profile("7.4", "A37", AFRR_PROCESS, OPERATOR_ROLE), batch, series, park, markets)


def finnish_fcr_document(batch: Batch, park: Park, markets: Markets) -> bytes:
    series = [_fcr_series(bid) for bid in batch.bids]
    return _document(_Profile("7.4", "A24", "A52", OPERATOR_ROLE), batch, series, park, markets)


def _document(profile: _Profile, batch: Batch, series: list[Fields], park: Park, markets: Markets) -> bytes:
    country, provider = park.zone[:2], Coded(markets.provider.party_id, markets.provider.party_scheme)
    start, end = start_of(batch.bids[0].span.start), start_of(batch.bids[-1].span.stop)
    fields: Fields = [
        ("mRID", batch.id),
        ("revisionNumber", "1"),
        ("type", profile.type),
        ("process.processType", profile.process),
        *party("sender", provider, PROVIDER_ROLE),
        *party("receiver", Coded(TSOS[country]), profile.receiver_role),
        ("createdDateTime", utc_text(batch.issued_at)),
        ("reserveBid_Period.timeInterval", interval(start, end)),
        ("domain.mRID", Coded(CONTROL_AREAS[country])),
        *party("subject", provider, PROVIDER_ROLE),
        *(("Bid_TimeSeries", each) for each in series),
    ]
    return xml_bytes("ReserveBid", f"451-7:reservebiddocument:{profile.version.replace('.', ':')}", fields)


def _mfrr_series(bid: Order, park: Park, markets: Markets) -> Fields:
    is_old = _energy_schema(park, markets) == "7.2"
    unit = "Measure_Unit.name" if is_old else "Measurement_Unit.name"
    names_source = park.zone.startswith("DK")
    terms = [("minimum_Quantity.quantity", "0"), ("energy_Price.amount", number(bid.limit_eur, 2))]
    return [
        ("mRID", bid.id),
        ("auction.mRID", "MFRR_ENERGY_ACTIVATION_MARKET"),
        ("businessType", "B74"),
        ("acquiring_Domain.mRID", Coded(NORDIC_MARKET_AREA)),
        ("connecting_Domain.mRID", Coded(ZONES[park.zone])),
        (f"quantity_{unit}", "MAW"),
        ("currency_Unit.name", "EUR"),
        ("divisible", _DIVISIBLE),
        ("status", [("value", _AVAILABLE)]),
        ("registeredResource.mRID", Coded(markets.provider.resource_id, markets.provider.resource_scheme)),
        ("flowDirection.direction", UP if _energy_product(bid).direction == "up" else DOWN),
        (f"energyPrice_{unit}", "MWH"),
        ("standard_MarketProduct.marketProductType", _SCHEDULED_ONLY),
        ("mktPSRType.psrType", _source(bid, park) if names_source else None),
        ("Period", _period(bid, terms)),
    ]


def _afrr_series(bid: Order, park: Park) -> Fields:
    return [
        ("mRID", bid.id),
        ("businessType", "B74"),
        ("acquiring_Domain.mRID", Coded(NORDIC_MARKET_AREA)),
        ("connecting_Domain.mRID", Coded(ZONES[park.zone])),
        ("quantity_Measurement_Unit.name", "MAW"),
        ("currency_Unit.name", "EUR"),
        ("divisible", _DIVISIBLE),
        ("status", [("value", _AVAILABLE)]),
        ("flowDirection.direction", UP if _energy_product(bid).direction == "up" else DOWN),
        ("energyPrice_Measurement_Unit.name", "MWH"),
        ("standard_MarketProduct.marketProductType", _STANDARD_AFRR),
        ("Period", _period(bid, [("energy_Price.amount", number(bid.limit_eur, 2))])),
    ]


def _energy_product(bid: Order) -> EnergyProduct:
    return ENERGY_PRODUCTS[energy_row_of(bid.product)]


def _source(bid: Order, park: Park) -> str:
    if _energy_product(bid).resource == "battery":
        return _OTHER
    return _WIND if park.wind.capacity_mw >= park.solar.capacity_mw else _SOLAR


def _fcr_series(bid: Order) -> Fields:
    business, direction, product_type = _FCR[bid.product]
    return [
        ("mRID", bid.id),
        ("auction.mRID", "FCR"),
        ("businessType", business),
        ("acquiring_Domain.mRID", Coded(ZONES["FI"])),
        ("connecting_Domain.mRID", Coded(ZONES["FI"])),
        ("quantity_Measurement_Unit.name", "MAW"),
        ("currency_Unit.name", "EUR"),
        ("price_Measurement_Unit.name", "MAW"),
        ("divisible", _DIVISIBLE),
        ("blockBid", _NO_BLOCK),
        ("flowDirection.direction", direction),
        ("marketAgreement.type", _HOURLY),
        ("standard_MarketProduct.marketProductType", product_type),
        ("Period", _period(bid, [("price.amount", number(bid.limit_eur, 2))])),
    ]


def _period(bid: Order, terms: Fields) -> Fields:
    point: Fields = [("quantity.quantity", number(abs(bid.sell_mw))), *terms]
    return period(start_of(bid.span.start), start_of(bid.span.stop), point)
