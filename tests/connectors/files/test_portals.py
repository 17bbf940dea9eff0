"""The portals' exports: invented rows in their layouts, and the real files with their known answers."""

import csv
import io
import re

import pytest

from connectors.files import ReadOptions, read_history
from connectors.files.series.write import history_lines
from tests.connectors.common.test_safe_input import zipped
from tests.connectors.files.support import read, refusal, values
from tests.connectors.sources.test_entsoe_documents import document, period, series
from tests.support import cet

NORD_POOL = "Delivery Start (CET);Delivery End (CET);"
SUMMERS_LAST_HOUR = "26.10.2025 02:00:00;26.10.2025 02:00:00;"
WINTERS_FIRST_HOUR = "26.10.2025 02:00:00;26.10.2025 03:00:00;"
# Each gives 1.5 for 00:00 UTC and 2.5 for 01:00 UTC on the night that the clock goes back.
LAYOUTS = {
    "day_ahead_eur_mwh": [
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|SE3"\n'
        '"26.10.2025 02:00 - 26.10.2025 03:00","1.5","EUR"\n'
        '"26.10.2025 02:00 - 26.10.2025 03:00","2.5","EUR"\n',
        f"{NORD_POOL}SE3 Price (EUR);SE4 Price (EUR)\n{SUMMERS_LAST_HOUR}1.5;9\n{WINTERS_FIRST_HOUR}2.5;9\n",
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2025-10-26 01:00;2025-10-26 02:00;SE3;19;2,5\n2025-10-26 00:00;2025-10-26 02:00;SE3;11;1,5\n",
    ],
    "zone_wind_forecast_mw": [
        "MTU (CET/CEST),Area,Day-ahead (MW),Actual (MW)\n"
        "26/10/2025 02:00:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|SE3,1.5,n/e\n"
        "26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00,BZN|SE3,2.5,9\n"
    ],
    "intraday_eur_mwh": [
        f"{NORD_POOL}SE3 High Price (EUR/MWh);SE3 Average Price (EUR/MWh)\n"
        f"{SUMMERS_LAST_HOUR}9;1.5\n{WINTERS_FIRST_HOUR}9;2.5\n"
    ],
    "imbalance_eur_mwh": [
        f"{NORD_POOL}SE3 Imbalance Price (EUR)\n{SUMMERS_LAST_HOUR}1.5\n{WINTERS_FIRST_HOUR}2.5\n",
        "Date/Time CET/CEST;Date/Time UTC;MBA;Imbalance Sales Price [EUR/MWh]\n"
        "26.10.2025/02:00;26.10.2025/01:00;SE3;2,5\n26.10.2025/02:00;26.10.2025/00:00;SE3;1,5\n"
        "26.10.2025/02:00;26.10.2025/00:00;SE1;9\n",
    ],
    "fcr_n_eur_mw_h": [
        "Datum;FCR-N Pris (EUR/MW);SE3 FCRN;\n"
        "2025-10-26 02:00:00;1,5;9\n2025-10-26 02:00:00;2,5;9\nSumma;4;18;\n"
    ],
    "mfrr_cap_up_eur_mw_h": [
        "Period;Elområde;mFRR Upp Pris (EUR/MW);\n"
        "2025-10-26 02:00;SN3;1,5\n2025-10-26 02:00;SN4;9\n2025-10-26 02:00;SN3;2,5\nSumma;13;\n"
    ],
}


@pytest.mark.parametrize(("name", "content"), [(n, c) for n in LAYOUTS for c in LAYOUTS[n]], ids=range(9))
def test_each_portals_layout_is_recognised(name, content):
    (facts,) = read(content, zone="SE3").facts
    assert (facts.name, facts.values.tolist()) == (name, [1.5] * 4 + [2.5] * 4)
    assert facts.span.start * 900 == cet("2025-10-26 02:00").timestamp()
    assert len(facts.span) == 8
    assert "not for NO2" in refusal(content, zone="NO2")


def test_a_portals_headers_may_be_retyped_with_spaces():
    assert values("Hour UTC;Price area;Spot price EUR\n2025-01-15 00:00;DK1;1,5\n") == [1.5]


def test_prices_of_a_zone_outside_the_nordics_are_not_taken_for_the_parks():
    assert "is for DE_LU" in refusal(LAYOUTS["day_ahead_eur_mwh"][0].replace("SE3", "DE-LU"), zone="SE3")


def test_a_portals_prices_in_crowns_need_a_rate():
    content = f"{NORD_POOL}NO2 Price (NOK)\n15.01.2025 00:00:00;15.01.2025 00:15:00;120\n"
    assert "--rate NOK=" in refusal(content)
    assert values(content, rates=["NOK=12"]) == [10]


def test_entsoe_documents_are_read_plain_and_zipped():
    xml = document(series(period({1: 10, 3: 30})))
    assert values(xml) == values(zipped({"a.xml": xml, "b.xml": xml})) == [10, 10, 30, 30]
    assert re.match("f.csv: .*not for SE3", refusal(xml, zone="SE3"))


ANSWERS = {
    "entsoe_day_ahead_se3_2023": ("day_ahead_eur_mwh", 144, 0, 7107.43, "2023-03-24T23"),
    "entsoe_wind_forecast_no1_2024": ("zone_wind_forecast_mw", 120, 0, 15945.44, "2024-03-29T23"),
    "nordpool_day_ahead_no2_2025": ("day_ahead_eur_mwh", 47, 196, 10997.76, "2025-03-29T23"),
    "nordpool_balance_market_no2_2025": ("imbalance_eur_mwh", 0, 292, 9666.98, "2025-10-24T22"),
    "nordpool_intraday_statistics_no2_2025": ("intraday_eur_mwh", 73, 0, 2531.30, "2025-10-24T22"),
    "energinet_elspot_dk2_2024": ("day_ahead_eur_mwh", 72, 0, 7174.29, "2024-10-26T00"),
    "energinet_regulating_balance_dk2_2024": ("imbalance_eur_mwh", 72, 0, 7109.20, "2024-10-26T00"),
    "esett_imbalance_prices_2026-06-24": ("imbalance_eur_mwh", 0, 72, 4286.72, "2026-06-23T22"),
    "mimer_fcr_2026-06-24": ("fcr_n_eur_mw_h", 24, 0, 487.67, "2026-06-23T22"),
    "mimer_mfrr_capacity_2026-06-24": ("mfrr_cap_up_eur_mw_h", 24, 0, 159.50, "2026-06-23T22"),
}


@pytest.mark.parametrize("file", ANSWERS)
def test_real_exports_convert_to_their_known_answers(reference, file):
    name, hours, quarters, total, first = ANSWERS[file]
    options = ReadOptions(zone="SE3" if file.startswith(("esett", "mimer")) else None)
    history = read_history(reference(f"exports/{file}.csv"), options)
    rows = list(csv.DictReader(io.StringIO("".join(history_lines(history.facts)))))
    numbers = [float(row[name]) for row in rows]
    assert (len(rows), rows[0]["time"]) == (4 * hours + quarters, f"{first}:00:00Z")
    assert sum(numbers[: 4 * hours]) / 4 + sum(numbers[4 * hours :]) == pytest.approx(total, abs=0.006)
