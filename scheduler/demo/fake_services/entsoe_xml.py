"""Writing ENTSO-E's documents, with repeated values left out as curve type A03 has it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from xml.sax.saxutils import escape

import numpy as np

from models.core.arrays import Floats
from models.core.calendar import start_of, utc_text
from scheduler.demo.fake_services.wire import Response

_URN = "urn:iec62325.351:tc57wg16"
_PUBLICATION = ("Publication_MarketDocument", "451-3:publicationdocument:7:3")
_LOAD = ("GL_MarketDocument", "451-6:generationloaddocument:3:0")
_BALANCING = ("Balancing_MarketDocument", "451-6:balancingdocument:4:4")
_ROOTS = {"A44": _PUBLICATION, "A65": _LOAD, "A69": _LOAD}
_AREA_TAGS = {
    "A44": ("in_Domain.mRID", "out_Domain.mRID"),
    "A65": ("outBiddingZone_Domain.mRID",),
    "A69": ("inBiddingZone_Domain.mRID",),
}


@dataclass(frozen=True)
class TimeSeries:
    """`values` has a number for each quarter from `start`. NaN ends a Period."""

    codes: dict[str, str]
    point_codes: dict[str, str]
    start: int
    step: int
    values: dict[str, Floats]

    @property
    def stop(self) -> int:
        return self.start + len(next(iter(self.values.values())))


def _tags(values: Mapping[str, object]) -> str:
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def _root(name: str, namespace: str, body: str) -> bytes:
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f'{declaration}\n<{name} xmlns="{_URN}:{namespace}">{body}</{name}>'.encode()


def _interval(start: int, stop: int) -> str:
    return _tags({"start": f"{start_of(start):%Y-%m-%dT%H:%MZ}", "end": f"{start_of(stop):%Y-%m-%dT%H:%MZ}"})


def acknowledgement(status: int, text: str) -> Response:
    body = _tags({"mRID": "invented", "Reason": _tags({"code": 999, "text": escape(text)})})
    xml = _root("Acknowledgement_MarketDocument", "451-1:acknowledgementdocument:7:0", body)
    return Response(status, xml, "text/xml")


def document(
    kind: str, process: str, area: str, currency: str, found: list[TimeSeries], now: datetime, status: str
) -> bytes:
    root = _ROOTS.get(kind, _BALANCING)
    head = {"mRID": "invented", "revisionNumber": "1", "type": kind}
    head |= {"process.processType": process or "A16"} if root is not _PUBLICATION else {}
    head["createdDateTime"] = utc_text(now)
    head |= {"docStatus": _tags({"value": status})} if kind == "A85" else {}
    head |= {"area_Domain.mRID": area} if root is _BALANCING else {}
    whole = _interval(min(series.start for series in found), max(series.stop for series in found))
    head["time_Period.timeInterval" if root is _LOAD else "period.timeInterval"] = whole
    shared = dict.fromkeys(_AREA_TAGS.get(kind, ()), area)
    shared |= {} if root is _LOAD else {"currency_Unit.name": currency}
    in_mw = root is _LOAD or kind == "A81"
    shared |= {"quantity_Measure_Unit.name": "MAW"} if in_mw else {"price_Measure_Unit.name": "MWH"}
    body = [_tags(head)]
    for number, series in enumerate(found, 1):
        codes = _tags({"mRID": number, **shared, **series.codes, "curveType": "A03"})
        body.append(_tags({"TimeSeries": codes + "".join(_periods(series))}))
    return _root(*root, "\n".join(body))


def _periods(series: TimeSeries) -> Iterator[str]:
    rows = np.column_stack(list(series.values.values()))[:: series.step].round(2)
    edges = np.flatnonzero(np.diff(np.concatenate(([0], ~np.isnan(rows[:, 0]), [0])))).tolist()
    blanks = dict.fromkeys(["position", *series.values], "{}")
    point = _tags({"Point": _tags(blanks | series.point_codes)})
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        run = rows[first:stop].tolist()
        points = (point.format(at + 1, *row) for at, row in enumerate(run) if not at or row != run[at - 1])
        interval = _interval(series.start + first * series.step, series.start + stop * series.step)
        head = _tags({"timeInterval": interval, "resolution": f"PT{15 * series.step}M"})
        yield _tags({"Period": head + "".join(points)})
