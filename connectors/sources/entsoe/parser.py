"""ENTSO-E's XML and ZIP replies as Periods of numbers, still under ENTSO-E's own codes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from connectors.common.safe_input import MAX_DOCUMENT_BYTES, UnsafeInput, parse_xml, unzip
from models.core.arrays import Floats, Ints
from models.core.calendar import QUARTER_S, QUARTERS_PER_DAY
from models.core.errors import InputError

MAX_PERIOD_DAYS = 732
MAX_QUARTERS = 2_000_000
_YEARS = range(2000, 2100)
_PRICES = ("price.amount", "imbalance_Price.amount", "activation_Price.amount", "procurement_Price.amount")


class DocumentError(InputError):
    """The data is not an ENTSO-E document that Medvind can use."""


class Unreadable(DocumentError):
    """It is no ENTSO-E document at all: a web page, or one that was cut short."""


class Acknowledgement(DocumentError):
    """ENTSO-E sent a reason in place of data. Its code is 999 whatever happened, so the text decides."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"ENTSO-E sent no data: {reason}")
        self.no_data = reason.startswith("No matching data found")
        self.transient = "Unexpected error occurred" in reason


@dataclass(frozen=True)
class Key:
    """What tells overlapping series apart. A code that is absent is empty."""

    contract: str
    sequence: str
    direction: str
    category: str
    psr_type: str
    business: str
    product: str
    auction: str


@dataclass(frozen=True)
class Period:
    """Intervals of `step` quarters that begin at the quarters `starts`. An absent number is NaN."""

    key: Key
    area: str
    currency: str
    step: int
    starts: Ints
    prices: Floats
    quantities: Floats


@dataclass(frozen=True)
class Document:
    type: str
    process: str
    status: str
    revision: int
    series_count: int
    periods: list[Period]

    @property
    def quarters(self) -> int:
        return sum(len(period.starts) * period.step for period in self.periods)


def parse(data: bytes) -> list[Document]:
    """The documents in bare XML or a ZIP archive. Raises nothing but DocumentError."""
    documents, room = [], MAX_QUARTERS
    try:
        files = unzip(data, MAX_DOCUMENT_BYTES) if data.startswith(b"PK") else [("", data)]
        for _name, content in files:
            documents.append(_document(parse_xml(content), room))
            room -= documents[-1].quarters
    except UnsafeInput as error:
        raise Unreadable(str(error)) from None
    if not documents:
        raise Unreadable("The ZIP archive is empty.")
    return documents


def _local(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, name: str) -> list[Element]:
    return [child for child in element if _local(child) == name]


def _fields(element: Element) -> defaultdict[str, str]:
    return defaultdict(str, {_local(child): (child.text or "").strip() for child in element})


def _nested(element: Element, child: str, name: str) -> str:
    return next((_fields(found)[name] for found in _children(element, child)), "")


def _document(root: Element, room: int) -> Document:
    if _local(root) == "Acknowledgement_MarketDocument":
        raise Acknowledgement(" ".join(_fields(reason)["text"] for reason in _children(root, "Reason")))
    if not _local(root).endswith("_MarketDocument"):
        raise Unreadable(f"The XML is not an ENTSO-E document: its root is <{_local(root):.60}>.")
    head, all_series, periods = _fields(root), _children(root, "TimeSeries"), []
    for series in all_series:
        for period in _periods(series, head):
            room -= len(period.starts) * period.step
            if room < 0:
                raise DocumentError(f"The document expands past the limit of {MAX_QUARTERS:,} quarters.")
            periods.append(period)
    revision = _whole(head["revisionNumber"] or "1", "revisionNumber")
    status = _nested(root, "docStatus", "value")
    return Document(head["type"], head["process.processType"], status, revision, len(all_series), periods)


def _periods(series: Element, head: defaultdict[str, str]) -> Iterator[Period]:
    fields = _fields(series)
    key = Key(
        contract=fields["contract_MarketAgreement.type"] or fields["type_MarketAgreement.type"],
        sequence=fields["classificationSequence_AttributeInstanceComponent.position"],
        direction=fields["flowDirection.direction"],
        category="",
        psr_type=fields["mktPSRType.psrType"] or _nested(series, "MktPSRType", "psrType"),
        business=fields["businessType"],
        product=fields["standard_MarketProduct.marketProductType"],
        auction=head["allocationDecision_DateAndOrTime.dateTime"],
    )
    area = (
        fields["in_Domain.mRID"]
        or fields["inBiddingZone_Domain.mRID"]
        or fields["outBiddingZone_Domain.mRID"]
        or head["area_Domain.mRID"]
        or head["controlArea_Domain.mRID"]
    )
    if fields["curveType"] not in ("", "A01", "A03"):
        raise DocumentError(f"The curve type {fields['curveType']!r:.20} is not supported.")
    for element in _children(series, "Period"):
        intervals = _intervals(element)
        for category, points in _points(element, len(intervals)).items():
            positions, numbers = _expand(points, len(intervals), repeats=fields["curveType"] == "A03")
            starts = intervals.start + (positions - 1) * intervals.step
            named, currency = replace(key, category=category), fields["currency_Unit.name"]
            yield Period(named, area, currency, intervals.step, starts, numbers[:, 0], numbers[:, 1])


def _intervals(period: Element) -> range:
    """The first quarter of each of the Period's intervals."""
    start, end = (_quarter(_nested(period, "timeInterval", edge)) for edge in ("start", "end"))
    resolution = _fields(period)["resolution"]
    match = re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", resolution)
    minutes = int(match[1]) * (60 if match[2] == "H" else 1) if match else 0
    if not minutes or minutes % 15:
        raise DocumentError(f"The resolution {resolution!r:.20} is not a whole number of quarters.")
    if end - start > MAX_PERIOD_DAYS * QUARTERS_PER_DAY:
        raise DocumentError(f"A Period is longer than the limit of {MAX_PERIOD_DAYS} days.")
    if end <= start or (end - start) % (minutes // 15):
        raise DocumentError(f"A Period's start and end do not hold whole intervals of {resolution}.")
    return range(start, end, minutes // 15)


def _quarter(text: str) -> int:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if moment.tzinfo and moment.year in _YEARS and not moment.timestamp() % QUARTER_S:
            return int(moment.timestamp()) // QUARTER_S
    raise DocumentError(f"The time {text!r:.40} is not a quarter's start such as 2025-10-01T22:00Z.")


def _points(period: Element, count: int) -> dict[str, dict[int, tuple[float, float]]]:
    """Price and quantity, by category and position."""
    found: dict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
    for point in _children(period, "Point"):
        fields = _fields(point)
        position = _whole(fields["position"], "position")
        if not 1 <= position <= count:
            raise DocumentError(f"Position {position} lies outside its Period of {count} intervals.")
        price = next((fields[name] for name in _PRICES if name in fields), "")
        found[fields["imbalance_Price.category"]][position] = _number(price), _number(fields["quantity"])
    return found


def _expand(points: dict[int, tuple[float, float]], count: int, *, repeats: bool) -> tuple[Ints, Floats]:
    """With `repeats`, each point holds until the next one or the Period's end."""
    given = sorted(points)
    positions, numbers = np.array(given, dtype=np.int64), np.array([points[at] for at in given])
    if not repeats:
        return positions, numbers
    lengths = np.diff(positions, append=count + 1)
    return np.arange(given[0], count + 1, dtype=np.int64), np.repeat(numbers, lengths, axis=0)


def _whole(text: str, name: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise DocumentError(f"The {name} {text!r:.20} is not a whole number.")
    return int(text)


def _number(text: str) -> float:
    if not text:
        return math.nan
    with suppress(ValueError):
        if abs(number := float(text)) < 1e100:
            return number
    raise DocumentError(f"The value {text!r:.20} is not a number.")
