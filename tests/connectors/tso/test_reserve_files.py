import json
from datetime import date
from typing import get_args

import pytest

from connectors.outbox import Outbox
from models.bidding.reserves.records import energy_bid_id
from models.core.calendar import quarter_of
from models.core.errors import InputError
from models.plant.park import Zone
from tests.connectors.tso.reserve_samples import (
    PROVIDER,
    files_of,
    offer,
    only,
    rows,
    run,
    series_ids,
    texts,
    validate,
)
from tests.support import cet, make_settings

FINLAND = "park.zone=FI"
ALL_FCR = ("fcr_n", 0, 2.5, 23.49), ("fcr_d_up", 0, 4, 7), ("fcr_d_down", 23, 1.2, 1)
ALL_ENERGY = [[5, 0], [3, 0], [0, 20]]


def notes(files):
    return " ".join(json.loads(only(files, ".meta.json"))["notes"])


def test_a_capacity_offer_has_a_row_for_each_hour_and_product():
    files = files_of(offer(*ALL_FCR))
    assert list(files) == [f"2026-03-11/fcr-1-20260309T231000Z.{form}" for form in ("csv", "meta.json")]
    assert [line.rsplit(",", 2)[0] for line in only(files, ".csv").decode().splitlines()] == [
        "time,local_time,product,sell_mw,price_eur_mw_h",
        "2026-03-10T23:00:00Z,2026-03-11T00:00:00+01:00,fcr-n,2.5,23.49",
        "2026-03-10T23:00:00Z,2026-03-11T00:00:00+01:00,fcr-d-up,4,7",
        "2026-03-11T22:00:00Z,2026-03-11T23:00:00+01:00,fcr-d-down,1.2,1",
    ]
    assert "No official layout" in notes(files)


def test_dk1s_blocks_follow_the_local_clock_through_a_clock_change():
    day = date(2026, 10, 25)
    found = rows(files_of(offer(*(("fcr_dk1", hour, 2, 9) for hour in range(25)), day=day), "park.zone=DK1"))
    assert [row["local_time"][11:13] for row in found] == ["00", "04", "08", "12", "16", "20"]
    assert (found[0]["time"], found[0]["end"]) == ("2026-10-24T22:00:00Z", "2026-10-25T03:00:00Z")


def test_mfrr_capacity_is_only_a_csv_even_in_finland():
    products = "mfrr_cap_up", "mfrr_cap_down", "mfrr_cap_down_generation"
    files = files_of(offer(*((name, 5, 30, 4) for name in products), market="mfrr-capacity"), FINLAND)
    assert [row["product"] for row in rows(files)] == [
        "mfrr-cap-up",
        "mfrr-cap-down",
        "mfrr-cap-down-generation",
    ]
    assert len(files) == 2 and "No official layout" in notes(files)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_each_hour_of_a_clock_change_day_has_its_own_bid(day, hours):
    files = files_of(offer(*(("fcr_n", hour, 1, 5) for hour in range(hours)), day=day), FINLAND)
    assert len({row["time"] for row in rows(files)}) == len(set(series_ids(only(files, ".xml")))) == hours
    assert texts(only(files, ".xml"), "end")[0] == f"{day}T{22 if hours == 23 else 23}:00Z"


@pytest.mark.parametrize("nothing", [offer(), run([[0, 0]] * 3)])
def test_an_offer_of_nothing_is_a_header_and_no_document(nothing):
    files = files_of(nothing, FINLAND)
    assert only(files, ".csv").count(b"\n") == 1 and not any(name.endswith(".xml") for name in files)


def test_finnish_fcr_follows_fingrids_profile():
    files = files_of(offer(*ALL_FCR), FINLAND, PROVIDER)
    document = only(files, ".xml")
    expected = {
        "type": ["A24"],
        "process.processType": ["A52"],
        "receiver_MarketParticipant.mRID": ["10X1001A1001A264"],
        "receiver_MarketParticipant.marketRole.type": ["A04"],
        "businessType": ["C26", "C27", "C27"],
        "flowDirection.direction": ["A03", "A01", "A02"],
        "standard_MarketProduct.marketProductType": ["Z02", "Z02"],
        "resolution": ["PT60M"] * 3,
        "quantity.quantity": ["2.5", "4", "1.2"],
        "price.amount": ["23.49", "7", "1"],
    }
    assert {tag: texts(document, tag) for tag in expected} == expected
    assert series_ids(document) == [row["bid_id"] for row in rows(files)]
    assert "layout" not in notes(files) and "provider" not in notes(files)


@pytest.mark.parametrize(
    ("product", "mw", "parts"),
    [
        ("fcr_n", 5, ["5"]),
        ("fcr_n", 5.1, ["2.6", "2.5"]),
        ("fcr_n", 15, ["5", "5", "5"]),
        ("fcr_d_up", 10.3, ["5.2", "5.1"]),  # 10 and 0.3 would break the 1 MW minimum
        ("fcr_d_down", 29.9, ["10", "10", "9.9"]),
    ],
)
def test_large_finnish_offers_are_split_within_the_bid_limits(product, mw, parts):
    document = only(files_of(offer((product, 0, mw, 5)), FINLAND), ".xml")
    assert texts(document, "quantity.quantity") == parts and len(set(series_ids(document))) == len(parts)


def test_a_revised_offer_keeps_its_bid_ids_and_the_second_auction_has_its_own():
    first, revised, second = (
        rows(files_of(offer(("fcr_n", 0, 1, 5), **changes)))[0]["bid_id"]
        for changes in ({}, {"at": "2026-03-10 00:20"}, {"auction": 2})
    )
    assert first == revised != second


@pytest.mark.parametrize(("version", "unit"), [("7.2", "Measure"), ("7.4", "Measurement")])
def test_energy_bids_are_divisible_and_for_scheduled_activation(version, unit):
    files = files_of(run(ALL_ENERGY), PROVIDER, f"markets.mfrr_energy.schema_version={version}")
    document = files["2026-03-10/mfrr-energy/20260310T100800Z.xml"]
    expected = {
        "type": ["A37"],
        "createdDateTime": ["2026-03-10T10:08:00Z"],
        "sender_MarketParticipant.mRID": ["4711"],
        "start": ["2026-03-10T11:00Z"] * 3 + ["2026-03-10T11:15Z"],
        "end": ["2026-03-10T11:30Z", "2026-03-10T11:15Z", "2026-03-10T11:15Z", "2026-03-10T11:30Z"],
        "registeredResource.mRID": ["Åsen 1"] * 3,
        "divisible": ["A01"] * 3,
        "standard_MarketProduct.marketProductType": ["A05"] * 3,
        f"energyPrice_{unit}_Unit.name": ["MWH"] * 3,
        "flowDirection.direction": ["A01", "A02", "A02"],
        "quantity.quantity": ["5", "3", "20"],
        "energy_Price.amount": ["85.5", "12", "-7.25"],
    }
    assert {tag: texts(document, tag) for tag in expected} == expected
    assert f"reservebiddocument:7:{version[-1]}".encode() in document and notes(files) == ""
    assert [(row["product"], row["volume_mw"], row["price_eur_mwh"]) for row in rows(files)] == [
        ("mfrr-up", "5", "85.5"),
        ("mfrr-down", "3", "12"),
        ("mfrr-down-generation", "20", "-7.25"),
    ]


def test_an_update_and_a_cancellation_reuse_the_bids_ids_in_a_new_document():
    first = only(files_of(run([[0, 5], [0, 3], [0, 9]])), ".xml")
    later = run([[4, 0], [0, 0], [9, 0]], [[1, 0], [1, 0], [0, 0]], "2026-03-10 12:15", "2026-03-10 11:23")
    second = only(files_of(later), ".xml")
    assert series_ids(second) == series_ids(first)[:2] and texts(second, "quantity.quantity") == ["4", "0"]
    assert texts(first, "mRID")[0] != texts(second, "mRID")[0]
    quarter = quarter_of(cet("2026-03-10 12:15"))
    assert series_ids(first)[2] == energy_bid_id(make_settings().park, quarter, "mfrr_down_generation")


def test_bids_across_midnight_go_in_a_document_for_each_central_european_day():
    files = files_of(run([[1, 2], [0, 0], [0, 0]], start="2026-07-01 23:45"), FINLAND)
    documents = {name[:10]: content for name, content in files.items() if name.endswith(".xml")}
    assert {day: texts(content, "start") for day, content in documents.items()} == {
        "2026-07-01": ["2026-07-01T21:45Z"] * 2,
        "2026-07-02": ["2026-07-01T22:00Z"] * 2,
    }
    assert len({texts(content, "mRID")[0] for content in documents.values()}) == 2


@pytest.mark.parametrize(
    ("zone", "codes"),
    [
        ("SE3", ["10X1001A1001A418", "10YSE-1--------K", "10Y1001A1001A46L"]),
        ("NO2", ["10X1001A1001A38Y", "10YNO-0--------C", "10YNO-2--------T"]),
        ("DK1", ["10X1001A1001A248", "10Y1001A1001A796", "10YDK-1--------W"]),
        ("FI", ["10X1001A1001A264", "10YFI-1--------U", "10YFI-1--------U"]),
    ],
)
def test_each_zone_bids_to_its_own_tso(zone, codes):
    files = files_of(run(ALL_ENERGY), f"park.zone={zone}")
    tags = "receiver_MarketParticipant.mRID", "domain.mRID", "connecting_Domain.mRID"
    assert [texts(only(files, ".xml"), tag)[0] for tag in tags] == codes
    assert texts(only(files, ".xml"), "mktPSRType.psrType") == (
        ["B20", "B20", "B19"] if zone == "DK1" else []
    )
    assert ("Energinet" in notes(files)) == (zone == "DK1") and "markets.provider" in notes(files)


def test_publishing_again_changes_nothing_and_a_later_offer_replaces_nothing(tmp_path):
    settings = make_settings(FINLAND)
    outbox = Outbox(tmp_path, settings.park, settings.markets)

    def publish(*submissions):
        for submission in submissions:
            outbox.publish(submission)
            assert outbox.shows(submission)
        return {path: path.stat().st_ino for path in tmp_path.rglob("*.*")}

    first = publish(offer(*ALL_FCR), run(ALL_ENERGY))
    assert len(first) == 6 and publish(offer(*ALL_FCR), run(ALL_ENERGY)) == first
    assert (
        publish(offer(at="2026-03-10 00:20"), run(ALL_ENERGY, at="2026-03-10 11:09")).items() > first.items()
    )


def test_the_parks_name_stays_text_and_ids_that_the_schemas_forbid_are_refused():
    files = files_of(run(ALL_ENERGY), "park.name==1+<b>/../")
    assert json.loads(only(files, ".meta.json"))["park"] == "=1+<b>/../"
    assert b"=1+" not in only(files, ".csv") + only(files, ".xml")
    for wrong in ("party_id=12345678901234567", "party_scheme=XYZ", "resource_id=<a>"):
        with pytest.raises(InputError, match=wrong.partition("=")[0]):
            make_settings(f"markets.provider.{wrong}")


@pytest.mark.parametrize("version", ["7.2", "7.4"])
def test_energy_documents_of_every_zone_validate(reference, version):
    with_cancellations = run(ALL_ENERGY, changed=[[1, 1]] * 3)
    for zone in get_args(Zone):
        overrides = f"park.zone={zone}", f"markets.mfrr_energy.schema_version={version}", PROVIDER
        validate(only(files_of(with_cancellations, *overrides), ".xml"), reference)


def test_the_finnish_fcr_document_validates(reference):
    validate(only(files_of(offer(*ALL_FCR, ("fcr_n", 9, 12.3, 0)), FINLAND), ".xml"), reference)
