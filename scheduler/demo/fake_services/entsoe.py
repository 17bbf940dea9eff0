"""The Transparency Platform's API: its checks, publication times, paging and failures."""

import io
import zipfile
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from connectors.sources.entsoe.areas import CONTROL_AREAS, ZONES
from models.core.arrays import indices
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, day_span, days_in, days_span, quarter_of
from models.data.series import SERIES
from scheduler.demo.fake_services.entsoe_xml import TimeSeries, acknowledgement, document
from scheduler.demo.fake_services.faults import Fault, with_fault
from scheduler.demo.fake_services.wire import Request, Response, page
from scheduler.demo.synthetic import SyntheticData

_PAGE, _RATE_PER_MINUTE, _BAN = 100, 400, timedelta(minutes=10)
_NO_DATA = "No matching data found for this data item and interval."
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_CONTRACT, _DIRECTION = "contract_MarketAgreement.type", "flowDirection.direction"
_CANNED = {
    Fault.NO_DATA: acknowledgement(200, _NO_DATA),
    Fault.NO_DATA_WITH_400: acknowledgement(400, _NO_DATA),
    Fault.UNEXPECTED_ERROR: acknowledgement(200, "Unexpected error occurred."),
    Fault.ENTITIES: Response(200, b'<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>', "text/xml"),
}


@dataclass(frozen=True)
class _Curve:
    """A TimeSeries' codes, and the synthetic series behind each element of its Points."""

    codes: dict[str, str]
    elements: dict[str, str]
    point_codes: dict[str, str] = field(default_factory=dict)
    step: int = 1
    only_where: str | None = None


def _capacity(products: dict[str, str]) -> list[_Curve]:
    return [
        _Curve(
            {"businessType": "B95", "type_MarketAgreement.type": "A01", _DIRECTION: direction},
            {"quantity": f"{product}_procured_mw", "procurement_Price.amount": f"{product}_eur_mw_h"},
            step=QUARTERS_PER_HOUR,
        )
        for direction, product in products.items()
    ]


# By document and process type: the parameter that names the area, and the curves.
_ITEMS = {
    ("A44", ""): ("in_Domain", [_Curve({_CONTRACT: "A01"}, {"price.amount": "day_ahead_eur_mwh"})]),
    ("A65", "A01"): ("outBiddingZone_Domain", [_Curve({}, {"quantity": "zone_load_forecast_mw"})]),
    ("A69", "A01"): (
        "in_Domain",
        [_Curve({"MktPSRType": "<psrType>B19</psrType>"}, {"quantity": "zone_wind_forecast_mw"})],
    ),
    ("A85", ""): (
        "controlArea_Domain",
        [
            _Curve({}, {"imbalance_Price.amount": "imbalance_eur_mwh"}, {"imbalance_Price.category": side})
            for side in ("A04", "A05")
        ],
    ),
    ("A84", "A16"): (
        "controlArea_Domain",
        [
            _Curve(
                {"businessType": "A97", _DIRECTION: direction},
                {"activation_Price.amount": f"mfrr_{way}_eur_mwh"},
                only_where=f"mfrr_{way}_activated_mw",
            )
            for direction, way in (("A01", "up"), ("A02", "down"))
        ],
    ),
    ("A84", "A60"): ("controlArea_Domain", []),
    ("A81", "A47"): ("controlArea_Domain", _capacity({"A01": "mfrr_cap_up", "A02": "mfrr_cap_down"})),
    ("A81", "A52"): ("controlArea_Domain", _capacity({"A03": "fcr_n"})),
}
# By process type, the zones for which ENTSO-E is reported to have nothing.
_LACKING = {"A52": ("FI", "DK1"), "A47": ("DK1", "DK2")}


class Platform:
    def __init__(self, synthetic: SyntheticData, token: str) -> None:
        self._synthetic, self._token = synthetic, token
        self._asked: deque[datetime] = deque(maxlen=_RATE_PER_MINUTE + 1)
        self._banned_until: datetime | None = None

    def answer(self, request: Request, published_by: datetime, fault: Fault | None) -> Response:
        query = request.parameters
        token = request.headers.get("security_token") or query.get("securityToken")
        if token != self._token or fault is Fault.UNAUTHORIZED:
            return acknowledgement(401, "Unauthorized. Missing or invalid security token.")
        if self._is_banned(request.at, fault):
            return page(429, "Too many requests")
        if fault is Fault.BAD_REQUEST:  # quoting the token, which the client must not pass on
            return acknowledgement(400, f"The query is not valid: {request.query} with token {token}")
        if fault and fault in _CANNED:
            return _CANNED[fault]
        try:
            kind, process = query["documentType"], query.get("processType", "")
            parameter, curves = _ITEMS[kind, process]
            area, span = query[parameter], _span(query["periodStart"], query["periodEnd"])
            offset = int(query.get("offset", 0))
        except (KeyError, ValueError) as error:
            return acknowledgement(400, f"A parameter is missing or wrong: {error}")
        zone = self._synthetic.park.zone
        ours = area == ZONES[zone] or (parameter == "controlArea_Domain" and area == CONTROL_AREAS[zone[:2]])
        ours &= zone not in _LACKING.get(process, ())
        found = [s for curve in curves if ours for s in self._series(curve, kind, span, published_by, fault)]
        if kind == "A44" and fault is Fault.OVERLAPPING:
            found = [variant for series in found for variant in _overlapping(series)]
        if kind == "A81" and fault is Fault.PLACEHOLDER:
            found += [replace(s, values={tag: 0 * column for tag, column in s.values.items()}) for s in found]
        if kind in ("A44", "A81"):
            found = found[offset : offset + _PAGE]
        return _reply(kind, process, area, found, request.at, fault) if found else _CANNED[Fault.NO_DATA]

    def _is_banned(self, now: datetime, fault: Fault | None) -> bool:
        self._asked.append(now)
        too_fast = len(self._asked) > _RATE_PER_MINUTE and abs(now - self._asked[0]) < timedelta(minutes=1)
        if too_fast or fault is Fault.TOO_MANY_REQUESTS:
            self._banned_until = now + _BAN
        return self._banned_until is not None and now < self._banned_until

    def _series(
        self, curve: _Curve, kind: str, asked: range, published_by: datetime, fault: Fault | None
    ) -> Iterator[TimeSeries]:
        days = days_in(asked)
        whole_days = days_span(days[0], days[-1])
        span = whole_days if kind in ("A44", "A81") else asked
        quarters, name = indices(span), next(iter(curve.elements.values()))
        present = SERIES[name].published(quarters, quarters + 1) <= published_by.timestamp()
        if not present.any():
            return
        if curve.only_where:
            present &= self._synthetic.series(curve.only_where, span) > 0
        columns = {
            tag: with_fault(series, self._synthetic.series(series, span), fault)
            for tag, series in curve.elements.items()
        }
        hours = [range(start, start + QUARTERS_PER_HOUR) for start in whole_days[::QUARTERS_PER_HOUR]]
        for block in hours if fault is Fault.MANY_SERIES else map(day_span, days):
            part = slice(max(block.start - span.start, 0), max(block.stop - span.start, 0))
            if present[part].any():
                values = {tag: np.where(present, column, np.nan)[part] for tag, column in columns.items()}
                yield TimeSeries(curve.codes, curve.point_codes, span.start + part.start, curve.step, values)


def _span(start: str, end: str) -> range:
    first, stop = (quarter_of(datetime.strptime(t, "%Y%m%d%H%M").replace(tzinfo=UTC)) for t in (start, end))
    if not 0 < stop - first <= 28 * QUARTERS_PER_DAY:
        raise ValueError("the period must be positive and no longer than 28 days")
    return range(first, stop)


def _other_prices(series: TimeSeries, codes: dict[str, str]) -> TimeSeries:
    values = {tag: column + 17 * tag.endswith("amount") for tag, column in series.values.items()}
    return replace(series, codes=series.codes | codes, values=values)


def _overlapping(series: TimeSeries) -> list[TimeSeries]:
    return [
        _other_prices(series, {_SEQUENCE: "2"}),
        replace(series, codes=series.codes | {_SEQUENCE: "1"}),
        _other_prices(series, {_CONTRACT: "A07", _SEQUENCE: "1"}),
    ]


def _reply(
    kind: str, process: str, area: str, found: list[TimeSeries], now: datetime, fault: Fault | None
) -> Response:
    currency = "PLN" if fault is Fault.FOREIGN_CURRENCY else "EUR"
    members = [document(kind, process, area, currency, found, now, "A02")]
    if kind not in ("A85", "A81") or fault is Fault.BARE_XML:
        return Response(200, members[0], "text/xml")
    if kind == "A85" and fault is Fault.SPLIT_ZIP:
        earlier = [_other_prices(series, {}) for series in found]
        members.append(document(kind, process, area, currency, earlier, now, "A01"))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, member in enumerate(members, 1):
            archive.writestr(f"{number:03}-{kind}.xml", member)
    return Response(200, packed.getvalue(), "application/zip")
