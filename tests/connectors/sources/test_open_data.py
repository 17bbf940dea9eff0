"""The clients of Energinet, eSett and Fingrid, given fixed replies by a server on loopback."""

import json
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from connectors.common.http import RetryPolicy, ServiceError
from connectors.sources.energinet import Energinet
from connectors.sources.esett import Esett, area_code
from connectors.sources.fingrid import Fingrid
from models.core.calendar import quarter_of, start_of

NOW = datetime(2026, 12, 1, tzinfo=UTC)
PATIENCE = RetryPolicy(1, 0, 0, 10, sleep=lambda seconds: None)


def fetched(service, zone, feed, day, reply):
    """By series and UTC time, the values of the day and the one before. `reply` may depend on the path."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(200)
            self.end_headers()
            self.wfile.write(json.dumps(reply(self.path) if callable(reply) else reply).encode())

    first, found = quarter_of(datetime.fromisoformat(f"{day}T00:00Z")) - 96, {}
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url, place = f"http://127.0.0.1:{server.server_port}", (lambda: "key") if service is Fingrid else zone
        try:
            with closing(service(url, place, PATIENCE, lambda: NOW)) as client:
                for arrivals in client.fetch(feed, range(first, first + 192), NOW + timedelta(minutes=5)):
                    for facts in arrivals:
                        times = (f"{start_of(quarter):%d %H:%M}" for quarter in facts.quarters)
                        found[facts.name] = dict(zip(times, facts.values.tolist(), strict=True))
        finally:
            server.shutdown()
    return found


@pytest.mark.parametrize(
    ("recording", "zone", "feed", "known"),
    [
        (
            "DayAheadPrices_repeated_hour_2025-10-26",
            "DK1",
            "day_ahead",
            {"day_ahead_eur_mwh": {"26 00:00": 3.99, "26 01:00": 2.89}},
        ),
        ("FcrDK1_2026-10-14", "DK1", "fcr_dk1", {"fcr_dk1_eur_mw_h": {"14 06:00": 18.75, "14 09:45": 18.75}}),
        (
            "FcrNdDK2_wrong_stamps_2025-10-26",
            "DK2",
            "fcr",
            {"fcr_n_eur_mw_h": {"26 00:00": 16.104795, "26 01:15": 16.352865, "26 02:00": 15.609106}},
        ),
        (
            "FcrNdDK2_records_DK2_SE3_2026-10-06",
            "SE3",
            "fcr",
            {"fcr_n_eur_mw_h": {"05 22:00": 19.300813}, "fcr_n_procured_mw": {"05 22:00": 246}},
        ),
        (
            "mFRRCapacityMarket_2026-10-14",
            "DK1",
            "mfrr_capacity",
            {"mfrr_cap_up_eur_mw_h": {"14 19:00": 10.03}, "mfrr_cap_up_procured_mw": {"14 19:00": 426}},
        ),
        (
            "AfrrReservesNordic_nulls_2024-10-02",
            "DK1",
            "afrr_capacity",
            {"afrr_cap_up_eur_mw_h": {"02 08:00": 80.2}},
        ),
        ("ImbalancePrice_records_2026-09-15", "DK1", "balancing", {"imbalance_eur_mwh": {"15 21:15": 66.46}}),
    ],
)
def test_energinets_recordings_give_their_known_values(reference, recording, zone, feed, known):
    reply = json.loads(reference(f"services/energinet/{recording}.json").read_text())
    found = fetched(
        Energinet, zone, feed, recording[-10:], {"records": reply} if isinstance(reply, list) else reply
    )
    assert {name: {at: found[name].get(at) for at in values} for name, values in known.items()} == known


@pytest.mark.parametrize(
    ("day", "stamps", "placed"),
    [
        ("2026-10-25", ["01:00", "01:01", "02:00"], {"00": 1, "01": 2, "02": 3}),
        ("2026-10-25", ["01:01", "01:00"], {"00": 2, "01": 1}),
        ("2026-10-25", ["00:00", "01:00"], {"00": 1, "01": 2}),
        ("2026-10-25", ["00:00", "01:01"], {"00": 1, "01": 2}),
        ("2026-10-25", ["00:00", "01:00", "01:01"], {"00": 1, "01": 2}),
        ("2026-10-25", ["01:00"], {"01": 1}),
        ("2026-10-24", ["01:00", "01:01"], {"01": 1}),
    ],
)
def test_an_added_minute_marks_the_second_pass_of_the_repeated_hour_and_nothing_else(day, stamps, placed):
    records = [
        {"HourUTC": f"{day}T{stamp}:00", "FCRdk_EUR": price, "FCRdomestic_MW": 0, "FCRabroad_MW": 9}
        for price, stamp in enumerate(stamps, 1)
    ]
    found = fetched(Energinet, "DK1", "fcr_dk1", day, {"records": records})["fcr_dk1_eur_mw_h"]
    minutes = "00", "15", "30", "45"
    assert found == {f"{day[-2:]} {hour}:{at}": price for hour, price in placed.items() for at in minutes}


def test_energinets_empty_reply_gives_nothing(reference):
    reply = json.loads(reference("services/energinet/DayAheadPrices_empty.json").read_text())
    assert fetched(Energinet, "DK1", "day_ahead", "2026-10-14", reply) == {"day_ahead_eur_mwh": {}}


@pytest.mark.parametrize(
    ("recording", "at", "price"),
    [
        ("prices_DK1_2026-10-20", "20 00:30", 127.32),
        ("prices_rows_NO1_2026-09-01", "01 00:15", 126.6),
        ("prices_row_DK2_unsettled_2026-10-18", "18 20:30", None),
    ],
)
def test_esetts_recordings_give_their_known_values(reference, recording, at, price):
    reply = json.loads(reference(f"services/esett/{recording}.json").read_text())
    assert (
        fetched(Esett, reply[0]["mba"], "balancing", recording[-10:], reply)["imbalance_eur_mwh"].get(at)
        == price
    )


@pytest.mark.parametrize(("dataset", "product", "total"), [(317, "fcr_n", 562.46), (318, "fcr_d_up", 300.89)])
def test_fingrids_recordings_give_their_known_values(reference, dataset, product, total):
    reply = json.loads(reference(f"services/fingrid/{dataset}_{product}_price_2026-10-08.json").read_text())
    found = fetched(
        Fingrid, "FI", "fcr", "2026-10-08", lambda path: reply if f"/{dataset}/" in path else {"data": []}
    )
    prices = found.pop(f"{product}_eur_mw_h")
    assert len(prices) == 96 and sum(prices.values()) / 4 == pytest.approx(total) and not any(found.values())


def esett_row(time, price, above_day_ahead=0):
    prices = dict.fromkeys(("imblSalesPrice", "upRegPrice", "downRegPrice"), price)
    return {"timestampUTC": f"{time}:00Z", "mba": "NO4", "imblSpotDifferencePrice": above_day_ahead, **prices}


def test_esetts_old_rows_are_hours_and_true_zeros_are_kept():
    rows = [
        esett_row("2022-07-01T01:00", 0),
        esett_row("2022-07-01T02:00", 0, -30),
        esett_row("2022-07-01T03:00", None),
    ]
    found = fetched(Esett, "NO4", "balancing", "2022-07-01", rows)["imbalance_eur_mwh"]
    assert found == dict.fromkeys(("01 01:00", "01 01:15", "01 01:30", "01 01:45"), 0)


def test_esett_spells_some_codes_with_underscores():
    codes = [area_code(zone) for zone in ("FI", "NO2", "NO5", "DK1")]
    assert codes == ["10YFI_1________U", "10YNO_2________T", "10Y1001A1001A48H", "10YDK-1--------W"]


def test_fingrids_settled_hour_beats_its_quarters_and_null_is_no_value():
    spans = ("10:00", "11:00", 50), ("10:15", "10:30", 99), ("11:00", "11:15", None), ("11:15", "11:30", 7)
    rows = [
        {"startTime": f"2025-03-15T{a}:00.000Z", "endTime": f"2025-03-15T{b}:00.000Z", "value": v}
        for a, b, v in spans
    ]
    found = fetched(Fingrid, "FI", "imbalance", "2025-03-15", {"data": rows})["imbalance_eur_mwh"]
    assert found == dict.fromkeys(("15 10:00", "15 10:15", "15 10:30", "15 10:45"), 50) | {"15 11:15": 7}


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (
            {"records": [{"PriceArea": "DK1", "TimeUTC": "2026-10-14T00:00:00", "Price": 3}]},
            "DayAheadPriceEUR is missing",
        ),
        ({"total": 96, "records": []}, "only 0 of its 96"),
        ([], "not what this release knows"),
    ],
)
def test_a_changed_or_shortened_reply_is_an_error_and_no_gap(reply, message):
    with pytest.raises(ServiceError, match=message):
        fetched(Energinet, "DK1", "day_ahead", "2026-10-14", reply)
