"""Reads the TSO's results: awarded capacity, activated bids, and bids that were set aside."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from connectors.sources.entsoe.areas import ZONES
from connectors.tso.iec62325 import AFRR_PROCESS, BOTH_WAYS, DOWN, MFRR_PROCESS, PROVIDER_ROLE, UP
from connectors.tso.reading import Node, Reasons, check_party
from models.core.errors import InputError
from models.markets.reserve_rules import Provider

# Fingrid takes 2,000 bids in a document.
MAX_POINTS = 5000
LONGEST_DAY_H, _SHORTEST_DAY = 25, timedelta(hours=23)
RESERVES = {
    **dict.fromkeys(("A28", "A52"), "fcr"),
    **dict.fromkeys((MFRR_PROCESS, "A30", "A58", "A60", "A61"), "mfrr"),
    **dict.fromkeys((AFRR_PROCESS, "A29"), "afrr"),
}
_WAYS = {UP: "up", DOWN: "down"}
_FCR_N, _FCR_D = "C26", "C27"
_NOT_ACCEPTED, _DIRECT, _SCHEDULED, _UNTIL_NEXT_POINT = "B09", "Z59", "Z58", "A03"


@dataclass(frozen=True)
class Allocation:
    """What was taken of one bid in one period. `priced_as` names the product, and `power_mw` is never negative."""

    bid_id: str
    priced_as: str
    start: datetime
    end: datetime
    power_mw: float
    price_eur: float | None
    bid_price_eur: float | None


@dataclass(frozen=True)
class AllocationResult:
    """`reserve` is `fcr`, `mfrr` or `afrr`. Other zones' series, and other resources' energy, are left out."""

    created_at: datetime
    reserve: str
    interval: tuple[datetime, datetime]
    allocations: list[Allocation]
    is_empty: bool


@dataclass(frozen=True)
class UnavailableBid:
    id: str
    reasons: Reasons
    was_asked_by_provider: bool


@dataclass(frozen=True)
class Availability:
    interval: tuple[datetime, datetime]
    bids: list[UnavailableBid]


def covers_a_day(interval: tuple[datetime, datetime]) -> bool:
    """As an auction's result does. That of activations is for a quarter or two."""
    return interval[1] - interval[0] >= _SHORTEST_DAY


def result_in(document: Node, provider: Provider, zone: str) -> AllocationResult:
    root = _addressed(document, "The allocation result", provider)
    root.code("type", {"A38": "allocation result"})
    if (points := len(root.element.findall("{*}TimeSeries/{*}Period/{*}Point"))) > MAX_POINTS:
        raise InputError(f"{root.where} has {points:,} points, and the limit is {MAX_POINTS:,}.")
    reserve = RESERVES[root.code("process.processType", RESERVES)]
    own = (each for each in root.any("TimeSeries") if _is_own(each, provider, zone, reserve))
    allocations = [each for series in own for each in _allocations(series, reserve)]
    if sum((each.end - each.start for each in allocations), timedelta()) > timedelta(hours=MAX_POINTS):
        raise InputError(
            f"{root.where} covers more than the limit of {MAX_POINTS:,} hours in all its series."
        )
    return AllocationResult(
        created_at=root.created_at(),
        reserve=reserve,
        interval=root.interval("reserveBid_Period.timeInterval", LONGEST_DAY_H),
        allocations=allocations,
        is_empty=not root.found("TimeSeries"),
    )


def availability_in(document: Node, provider: Provider) -> Availability:
    root = _addressed(document, "The list of unavailable bids", provider)
    root.code("type", {"B45": "bid availability"})
    bids = [
        UnavailableBid(
            each.id("mRID"),
            each.reasons(),
            each.words("requestingParty_MarketParticipant.marketRole.type") == PROVIDER_ROLE,
        )
        for each in root.any("BidTimeSeries")
    ]
    return Availability(root.interval("time_Period.timeInterval", LONGEST_DAY_H), bids)


def _addressed(document: Node, what: str, provider: Provider) -> Node:
    root = Node(document.element, what)
    check_party(what, root.coded("receiver_MarketParticipant.mRID", 16), provider)
    return root


def _is_own(series: Node, provider: Provider, zone: str, reserve: str) -> bool:
    """A provider gets one document for all its resources. Only energy is bid under the resource's id."""
    area, resource = series.words("connecting_Domain.mRID"), series.words("registeredResource.mRID")
    is_elsewhere = area != ZONES[zone] and area in ZONES.values()
    is_another = provider.has_resource and resource not in ("", provider.resource_id)
    return not (is_elsewhere or (is_another and reserve != "fcr" and _is_energy(series, series.reasons())))


def _allocations(series: Node, reserve: str) -> Iterator[Allocation]:
    series.code("quantity_Measurement_Unit.name", {"MAW": "megawatts"})
    if series.found("currency_Unit.name"):
        series.code("currency_Unit.name", {"EUR": "euros"})
    original = "bid_Original_MarketDocument.bid_BidTimeSeries.mRID"
    named = (tag for tag in (original, original.replace("_Bid", "_")) if series.found(tag))
    bid_id, reasons = series.id(next(named, "mRID")), series.reasons()
    is_energy = reserve != "fcr" and _is_energy(series, reasons)
    product = _product(series, reserve, is_energy)
    for point, start, end in _points(series):
        power_mw = (
            0.0
            if _NOT_ACCEPTED in reasons or _NOT_ACCEPTED in point.reasons()
            else point.power_mw("quantity")
        )
        price = point.price_if_given("energy_Price.amount" if is_energy else "price.amount")
        if power_mw and price is None and not is_energy:
            raise InputError(f"{point.where} awards {power_mw:g} MW, but has no price.amount.")
        yield Allocation(
            bid_id, product, start, end, power_mw, price, point.price_if_given("bid_Price.amount")
        )


def _is_energy(series: Node, reasons: Reasons) -> bool:
    has_energy_price = series.element.find("{*}Period/{*}Point/{*}energy_Price.amount") is not None
    return (
        has_energy_price
        or "ENERGY" in series.words("auction.mRID")
        or bool({_SCHEDULED, _DIRECT} & reasons.keys())
    )


def _product(series: Node, reserve: str, is_energy: bool) -> str:
    if reserve == "fcr" and series.code("businessType", {_FCR_N: "FCR-N", _FCR_D: "FCR-D"}) == _FCR_N:
        series.code("flowDirection.direction", {BOTH_WAYS: "up and down"})
        return "fcr_n"
    way = _WAYS[series.code("flowDirection.direction", _WAYS)]
    return f"fcr_d_{way}" if reserve == "fcr" else f"{reserve}_{way}" if is_energy else f"{reserve}_cap_{way}"


def _points(series: Node) -> Iterator[tuple[Node, datetime, datetime]]:
    for period in series.each("Period"):
        first, last = period.interval("timeInterval", LONGEST_DAY_H)
        length = period.text("resolution", r"PT[1-9]\d{0,3}[MH]", "minutes or hours, such as PT15M")
        step = timedelta(minutes=int(length[2:-1]) * (60 if length[-1] == "H" else 1))
        points = period.each("Point")
        starts = [first + (each.revision("position") - 1) * step for each in points]
        if starts != sorted(set(starts)) or starts[-1] >= last:
            raise InputError(f"{period.where} has positions that repeat, fall or lie beyond its end.")
        runs_on = series.words("curveType") == _UNTIL_NEXT_POINT
        ends = [*starts[1:], last] if runs_on else [min(start + step, last) for start in starts]
        yield from zip(points, starts, ends, strict=True)
