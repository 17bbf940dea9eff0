"""The imitated TSO's documents. They are written and read apart from Medvind's own code for them."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

_OPERATORS = {
    "SE": "10X1001A1001A418",
    "NO": "10X1001A1001A38Y",
    "DK": "10X1001A1001A248",
    "FI": "10X1001A1001A264",
}
_NORDIC = "10Y1001A1001A91G"


@dataclass(frozen=True)
class Bid:
    """`process` is A47 for mFRR, A51 for aFRR and A52 for FCR. `direction` is A01 up, A02 down or A03 both."""

    id: str
    process: str
    business: str
    direction: str
    zone: str
    resource: str
    start: datetime
    end: datetime
    power_mw: float
    price_eur: float
    created_at: datetime


def text_of(element: Element, path: str) -> str:
    return element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/")), "")


def bids_in(root: Element) -> list[Bid]:
    return [_bid(root, series) for series in root.iterfind("{*}Bid_TimeSeries")]


def _bid(root: Element, series: Element) -> Bid:
    price = text_of(series, "Period/Point/energy_Price.amount") or text_of(
        series, "Period/Point/price.amount"
    )
    return Bid(
        id=text_of(series, "mRID"),
        process=text_of(root, "process.processType"),
        business=text_of(series, "businessType"),
        direction=text_of(series, "flowDirection.direction"),
        zone=text_of(series, "connecting_Domain.mRID"),
        resource=text_of(series, "registeredResource.mRID"),
        start=datetime.fromisoformat(text_of(series, "Period/timeInterval/start")),
        end=datetime.fromisoformat(text_of(series, "Period/timeInterval/end")),
        power_mw=float(text_of(series, "Period/Point/quantity.quantity")),
        price_eur=float(price),
        created_at=datetime.fromisoformat(text_of(root, "createdDateTime")),
    )


def _interval(tag: str, start: datetime, end: datetime) -> str:
    first, last = (f"{each.astimezone(UTC):%Y-%m-%dT%H:%MZ}" for each in (start, end))
    return f"<{tag}><start>{first}</start><end>{last}</end></{tag}>"


def _period(start: datetime, end: datetime, point: str) -> str:
    resolution = f"<resolution>PT{(end - start).seconds // 60}M</resolution>"
    point = f"<Point><position>1</position>{point}</Point>"
    return f"<Period>{_interval('timeInterval', start, end)}{resolution}{point}</Period>"


def _coded(tag: str, code: str) -> str:
    return f'<{tag} codingScheme="A01">{escape(code)}</{tag}>'


def _reason(code: str, text: str = "") -> str:
    return f"<Reason><code>{code}</code>{f'<text>{escape(text)}</text>' if text else ''}</Reason>"


@dataclass(frozen=True)
class Letters:
    """From the TSO of `zone` to the provider `party`. Each comes with its id."""

    zone: str
    party: str

    @property
    def operator(self) -> str:
        return _OPERATORS[self.zone[:2]]

    def _parties(self) -> str:
        return "".join(
            _coded(f"{side}_MarketParticipant.mRID", who)
            + f"<{side}_MarketParticipant.marketRole.type>{role}</{side}_MarketParticipant.marketRole.type>"
            for side, who, role in (("sender", self.operator, "A04"), ("receiver", self.party, "A46"))
        )

    def _head(self, now: datetime, kind: str, process: str) -> str:
        what = f"<type>{kind}</type><process.processType>{process}</process.processType>"
        return "<revisionNumber>1</revisionNumber>" + what + self._parties() + _created(now)

    def acknowledgement(
        self, now: datetime, of: str, refusal: str = "", faults: Mapping[str, str] = {}
    ) -> tuple[str, bytes]:
        named = "".join(
            f"<Rejected_TimeSeries><mRID>{bid_id}</mRID>{_reason('999', why)}</Rejected_TimeSeries>"
            for bid_id, why in faults.items()
        )
        body = f"{_created(now)}{self._parties()}<received_MarketDocument.mRID>{of}</received_MarketDocument.mRID>"
        verdict = _reason("A02", refusal) if refusal else _reason("A01")
        return _document("Acknowledgement", "451-1:acknowledgementdocument:8:1", body + named + verdict)

    def order(
        self, now: datetime, order_id: str, revision: int, bids: list[Bid], *, direct: bool = False
    ) -> tuple[str, bytes]:
        """Each of `bids` has the power and the period that are ordered."""
        series = "".join(
            f"<TimeSeries><mRID>{bid.id}</mRID>{_coded('resourceProvider_MarketParticipant.mRID', self.party)}"
            f"<businessType>A97</businessType>{_domains(bid)}<measurement_Unit.name>MAW</measurement_Unit.name>"
            f"<flowDirection.direction>{bid.direction}</flowDirection.direction>"
            f"<marketObjectStatus.status>A10</marketObjectStatus.status>"
            f"{_coded('registeredResource.mRID', bid.resource)}"
            f"{_period(bid.start, bid.end, f'<quantity>{bid.power_mw:g}</quantity>')}</TimeSeries>"
            for bid in bids
        )
        body = (
            self._head(now, "A40" if direct else "A39", "A47")
            + _interval("activation_Time_Period.timeInterval", bids[0].start, bids[0].end)
            + f"<order_MarketDocument.mRID>{order_id}</order_MarketDocument.mRID>"
            + f"<order_MarketDocument.revisionNumber>{revision}</order_MarketDocument.revisionNumber>"
        )
        return _document("Activation", "451-7:activationdocument:6:2", body + series)

    def result(
        self, now: datetime, process: str, period: tuple[datetime, datetime], taken: Iterable[Bid]
    ) -> tuple[str, bytes]:
        """Each of `taken` has the power that is taken, and the price that is paid."""
        body = self._head(now, "A38", process) + _interval("reserveBid_Period.timeInterval", *period)
        series = "".join(_allocated(bid, is_energy=process == "A47") for bid in taken)
        domain = _coded("domain.mRID", _NORDIC)
        return _document(
            "ReserveAllocationResult", "451-7:reserveallocationresultdocument:6:4", body + domain + series
        )

    def unavailable(self, now: datetime, bids: list[Bid], code: str, text: str) -> tuple[str, bytes]:
        series = "".join(
            f"<BidTimeSeries><mRID>{bid.id}</mRID><bidDocument_MarketDocument.mRID>NA</bidDocument_MarketDocument.mRID>"
            "<bidDocument_MarketDocument.revisionNumber>1</bidDocument_MarketDocument.revisionNumber>"
            "<requestingParty_MarketParticipant.marketRole.type>A49</requestingParty_MarketParticipant.marketRole.type>"
            f"<businessType>C41</businessType>{_coded('domain.mRID', bid.zone)}{_reason(code, text)}</BidTimeSeries>"
            for bid in bids
        )
        body = self._head(now, "B45", bids[0].process) + _interval(
            "time_Period.timeInterval", bids[0].start, bids[0].end
        )
        return _document("BidAvailability", "451-n:bidavailabilitydocument:1:1", body + series)


def _created(now: datetime) -> str:
    return f"<createdDateTime>{now.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}</createdDateTime>"


def _domains(bid: Bid) -> str:
    return _coded("acquiring_Domain.mRID", _NORDIC) + _coded("connecting_Domain.mRID", bid.zone)


def _allocated(bid: Bid, *, is_energy: bool) -> str:
    original, price = (
        "bid_Original_MarketDocument.bid_BidTimeSeries.mRID",
        "energy_Price" if is_energy else "price",
    )
    point = f"<quantity>{bid.power_mw:g}</quantity><{price}.amount>{bid.price_eur:.2f}</{price}.amount>"
    return (
        f"<TimeSeries><mRID>{uuid.uuid4()}</mRID><{original}>{bid.id}</{original}>"
        f"<businessType>{'A97' if is_energy else bid.business}</businessType>{_domains(bid)}"
        "<quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        f"<flowDirection.direction>{bid.direction}</flowDirection.direction>{_period(bid.start, bid.end, point)}"
        f"{_reason('B49' if is_energy else 'A73' if bid.power_mw else 'B09')}</TimeSeries>"
    )


def _document(name: str, schema: str, body: str) -> tuple[str, bytes]:
    document_id, root = str(uuid.uuid4()), f"{name}_MarketDocument"
    text = f'<{root} xmlns="urn:iec62325.351:tc57wg16:{schema}"><mRID>{document_id}</mRID>{body}</{root}>'
    return document_id, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()
