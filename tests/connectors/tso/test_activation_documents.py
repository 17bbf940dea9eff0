import re
from datetime import datetime

import pytest

from connectors.tso.activation import response_files
from connectors.tso.activation_order import read_activation
from connectors.tso.incoming import is_urgent
from models.bidding.reserves.records import Activation
from models.core.errors import InputError
from tests.connectors.tso.reserve_samples import PROVIDER, files_of, only, run, series_ids, texts, validate
from tests.support import make_settings


def utc(text):
    return datetime.fromisoformat(f"{text}Z")


def series(bid="up-1", direction="A01", start="23:00", end="23:15", mw="7"):
    return f"""<TimeSeries><mRID>{bid}</mRID>
    <resourceProvider_MarketParticipant.mRID codingScheme="NSE">4711</resourceProvider_MarketParticipant.mRID>
    <businessType>A97</businessType>
    <acquiring_Domain.mRID codingScheme="A01">10Y1001A1001A91G</acquiring_Domain.mRID>
    <connecting_Domain.mRID codingScheme="A01">10Y1001A1001A45N</connecting_Domain.mRID>
    <measurement_Unit.name>MAW</measurement_Unit.name>
    <flowDirection.direction>{direction}</flowDirection.direction>
    <marketObjectStatus.status>A10</marketObjectStatus.status>
    <registeredResource.mRID codingScheme="NSE">Åsen 1</registeredResource.mRID>
    <Period><timeInterval><start>2026-03-10T{start}Z</start><end>2026-03-10T{end}Z</end></timeInterval>
    <resolution>PT15M</resolution><Point><position>1</position><quantity>{mw}</quantity></Point></Period>
    </TimeSeries>"""


def order(*bids, kind="A39"):
    return f"""<Activation_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:activationdocument:6:2">
    <mRID>document-1</mRID><revisionNumber>1</revisionNumber><type>{kind}</type>
    <process.processType>A47</process.processType>
    <sender_MarketParticipant.mRID codingScheme="A01">10X1001A1001A418</sender_MarketParticipant.mRID>
    <sender_MarketParticipant.marketRole.type>A04</sender_MarketParticipant.marketRole.type>
    <receiver_MarketParticipant.mRID codingScheme="NSE">4711</receiver_MarketParticipant.mRID>
    <receiver_MarketParticipant.marketRole.type>A46</receiver_MarketParticipant.marketRole.type>
    <createdDateTime>2026-03-10T22:52:30Z</createdDateTime>
    <activation_Time_Period.timeInterval><start>2026-03-10T23:00Z</start><end>2026-03-10T23:30Z</end>
    </activation_Time_Period.timeInterval>
    <order_MarketDocument.mRID>order-9</order_MarketDocument.mRID>
    <order_MarketDocument.revisionNumber>2</order_MarketDocument.revisionNumber>
    {"".join(bids)}</Activation_MarketDocument>"""


TWO_BIDS = order(series(), series("down-1", "A02", mw="12.500"))


def answers(text, accepted, *overrides):
    settings, data = make_settings(*overrides), text.encode() if isinstance(text, str) else text
    now = utc("2026-03-10T22:52:41")
    return response_files(read_activation(data), accepted, now, settings.park, settings.markets)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scheduled_order_gives_up_as_positive_and_down_as_negative(encoding):
    data, period = TWO_BIDS.encode(encoding), (utc("2026-03-10T23:00"), utc("2026-03-10T23:15"))
    found = read_activation(data, make_settings(PROVIDER).markets.provider)
    assert is_urgent(data) and (found.id, found.revision) == ("order-9", 2)
    assert found.activations == [Activation("up-1", *period, 7), Activation("down-1", *period, -12.5)]


def test_a_direct_order_takes_its_times_from_the_period_whatever_the_namespaces_prefix():
    text = order(series(start="23:04", end="23:30"), kind="A40")
    data = re.sub(r"<(/?)", r"<\1ns0:", text).replace("xmlns=", "xmlns:ns0=").encode()
    assert is_urgent(data)
    assert read_activation(data).activations == [
        Activation("up-1", utc("2026-03-10T23:04"), utc("2026-03-10T23:30"), 7)
    ]
    assert texts(only(answers(data, ["up-1"]), ".response.xml"), "resolution") == ["PT26M"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (order(), "has no TimeSeries"),
        (order(series(), kind="A36"), r"type is 'A36', but must be A39 \(scheduled\) or A40"),
        (order(series(), series()), "calls bid 'up-1' twice"),
        (order(series(direction="A03")), "TimeSeries 1: flowDirection.direction is 'A03'"),
        (order(series(end="23:00")), "must end after its start"),
        (order(series(start="20:00")), "within an hour"),
        (order(series(start="25:00")), "no real time"),
        (order(series(bid="x" * 61)), "1 to 60 characters"),
        *((order(series(mw=mw)), f"quantity is '{mw}'") for mw in ("-7", "NaN", "1e400", "7,5", "")),
        (TWO_BIDS.replace("23:15Z", "23:15"), "a time in UTC"),
        (TWO_BIDS.replace("MAW", "KWT"), r"must be MAW \(megawatts\)"),
        (TWO_BIDS.replace(">A10<", ">A09<"), r"must be A10 \(ordered\)"),
        (TWO_BIDS.replace("A47", "A51"), r"must be A47 \(mFRR\)"),
        (TWO_BIDS.replace("</Point>", "</Point><Point/>"), "has 2 of Point"),
        (TWO_BIDS.replace("order_MarketDocument.mRID", "x"), "has no order_MarketDocument.mRID"),
        (TWO_BIDS[:900], "cut short"),
        (f'<!DOCTYPE a [<!ENTITY b "c">]>{TWO_BIDS}', "document type"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_a_faulty_order_is_refused_with_its_cause(text, message):
    assert is_urgent(text.encode())
    with pytest.raises(InputError, match=message):
        read_activation(text.encode())


def test_other_documents_given_by_mistake_are_named():
    files, bids = answers(TWO_BIDS, []), only(files_of(run([[1], [0], [0]])), ".xml")
    for data, name in zip(
        [*files.values(), bids], ("an acknowledgement", "a response", "a bid"), strict=True
    ):
        with pytest.raises(InputError, match=f"This is {name}"):
            read_activation(data)
    assert all(map(is_urgent, files.values()))
    assert not any(map(is_urgent, (bids, b"", b"time,soc_pct\n", b"<Publication_MarketDocument/>")))


@pytest.mark.parametrize(("key", "theirs"), [("party_id", "4711"), ("resource_id", "Åsen 1")])
def test_an_order_for_someone_else_is_refused_and_not_answered(key, theirs):
    other = f"markets.provider.{key}=other"
    with pytest.raises(InputError, match=f"'{theirs}', but markets.provider.{key} is 'other'"):
        read_activation(TWO_BIDS.encode(), make_settings(other).markets.provider)
    with pytest.raises(InputError, match=key):
        answers(TWO_BIDS, [], other)


def test_the_response_repeats_the_order_and_answers_each_bid():
    files = answers(TWO_BIDS, {"down-1"}, PROVIDER)
    assert files == answers(TWO_BIDS, {"down-1"}, PROVIDER)
    assert all(name.startswith("2026-03-11/activations/20260310T225241Z-") for name in files)
    receipt, response = files.values()
    assert (texts(receipt, "received_MarketDocument.mRID"), texts(receipt, "code")) == (
        ["document-1"],
        ["A01"],
    )
    expected = {
        "type": ["A41"],
        "sender_MarketParticipant.mRID": ["4711"],
        "receiver_MarketParticipant.mRID": ["10X1001A1001A418"],
        "order_MarketDocument.mRID": ["order-9"],
        "order_MarketDocument.revisionNumber": ["2"],
        "flowDirection.direction": ["A01", "A02"],
        "marketObjectStatus.status": ["A11", "A07"],
        "quantity": ["7", "12.5"],
        "code": ["B59"],
    }
    assert {tag: texts(response, tag) for tag in expected} == expected
    assert (
        series_ids(response) == ["up-1", "down-1"] and texts(response, "mRID")[0] != texts(receipt, "mRID")[0]
    )


def test_the_senders_text_stays_text_and_names_no_file():
    files = answers(TWO_BIDS.replace("order-9", "../../&lt;a&gt;&amp;"), [])
    assert texts(only(files, ".response.xml"), "order_MarketDocument.mRID") == ["../../<a>&"]
    assert not any(".." in name for name in files) and not files.keys() & answers(TWO_BIDS, []).keys()


def test_the_fixture_and_its_answers_validate(reference):
    for document in (TWO_BIDS.encode(), *answers(TWO_BIDS, ["up-1"]).values()):
        validate(document, reference)


_SCHEDULED = "CvhxHJDm", "2021-11-22T22:45", "2021-11-22T23:00", {"cbe9e8ab": 15, "6ce03f0d": 57}
_DIRECT = "vRPUllMk", "2022-02-04T13:24", "2022-02-04T13:45"
# The order's id, its period and each bid's power. Ids are cut to eight characters.
REQUESTS = {
    "svk/SVK_Activation_MarketDocument_Scheduled_Request": _SCHEDULED,
    "statnett/SN_Activation_MarketDocument_Scheduled_Request": _SCHEDULED,
    "svk/SVK_Activation_MarketDocument_Direct_Request": (*_DIRECT, {"e55e4241": 10}),
    "statnett/SN_Activation_MarketDocument_Direct_Request": (*_DIRECT, {"45fb8cb1": 10}),
    "fingrid/mFRR_Activation": ("0aa1b007", "2025-04-08T12:30", "2025-04-08T12:45", {"3ebc7225": -1}),
}


def test_the_tsos_requests_are_read_and_answered(reference):

    for name, (order_id, start, end, bids) in REQUESTS.items():
        data = reference(f"formats/examples/{name}.xml").read_bytes()
        found = read_activation(data)
        assert is_urgent(data) and (found.id[:8], found.revision) == (order_id, 1)
        assert [(each.bid_id[:8], each.start, each.end, each.power_mw) for each in found.activations] == [
            (bid, utc(start), utc(end), mw) for bid, mw in bids.items()
        ]
        for document in answers(data, [found.activations[0].bid_id]).values():
            validate(document, reference)


@pytest.mark.parametrize(
    "name",
    [
        "svk/SVK_Activation_MarketDocument_Scheduled_Response",
        "svk/SVK_Activation_MarketDocument_Direct_Respons",
        "svk/SVK_Positive_Acknowledgement_MarketDocument",
        "svk/SVK_Simple_ReserveBid_MarketDocument",
        "statnett/SN_Activation_MarketDocument_Direct_Response",
        "statnett/SN_Negative_Acknowledgement_MarketDocument_TimeSeries_level",
        "statnett/SN_Complex_Multipart_ReserveBid_MarketDocument",
        "invalid/SN_Complex_Inclusive_ReserveBid_MarketDocument",
        "fingrid/mFRR_Acknowledgement",
        "fingrid/mFRR_AllocationResult",
        "fingrid/FCR_AllocationResult_per_bid",
        "repaired/Fingrid_mFRR_BidAvailability",
        "repaired/Fingrid_FCR_N_ReserveBid_v7_4",
    ],
)
def test_the_tsos_other_documents_are_refused(reference, name):
    data = reference(f"formats/examples/{name}.xml").read_bytes()
    with pytest.raises(InputError, match="This is "):
        read_activation(data)
