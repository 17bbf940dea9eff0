"""The parser against the recordings, and against synthetic documents for what no recording shows."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.sources.entsoe.documents import facts_in
from connectors.sources.entsoe.parser import Acknowledgement, DocumentError, parse
from models.core.calendar import quarter_of, start_of
from tests.connectors.common.test_safe_input import zipped
from tests.support import cet

SE2, SE3 = "10Y1001A1001A45N", "10Y1001A1001A46L"


def tags(values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def period(points, start="2026-01-05T00:00Z", end="2026-01-05T01:00Z", step="PT15M", value="price.amount"):
    rows = [{"position": at} | (v if isinstance(v, dict) else {value: v}) for at, v in points.items()]
    head = tags({"timeInterval": tags({"start": start, "end": end}), "resolution": step})
    return tags({"Period": head + "".join(tags({"Point": tags(row)}) for row in rows)})


def series(periods, fields=None):
    usual = {"in_Domain.mRID": SE2, "currency_Unit.name": "EUR", "curveType": "A03"}
    return tags({"TimeSeries": tags(usual | (fields or {})) + periods})


def document(*all_series, type="A44", head=None):
    body = tags({"type": type} | (head or {})) + "".join(all_series)
    return f'<Publication_MarketDocument xmlns="urn:x:7:3">{body}</Publication_MarketDocument>'.encode()


def values_in(data, zone=None):
    return {facts.name: facts.values.tolist() for facts in facts_in(data, zone)}


def summary(periods, element):
    starts = np.concatenate([p.starts for p in periods])
    numbers = np.concatenate([p.quantities if element == "quantity" else p.prices for p in periods])
    return {
        "intervals": len(starts),
        "distinct_starts": len(set(starts)),
        "first_start": f"{start_of(starts.min()):%Y-%m-%dT%H:%MZ}",
        "last_start": f"{start_of(starts.max()):%Y-%m-%dT%H:%MZ}",
        "sum": pytest.approx(numbers.sum(), abs=0.006),
    }


RECORDINGS = [
    "a15_DE_afrr_bids_full_page_2023-06-15.zip",
    "a44_BE_mixed_resolution_three_periods_2024-10-06.xml",
    "a44_DELU_pt60m_pt15m_overlap_2024-10-06.xml",
    "a44_DELU_two_sequences_pt15m_2026-02-02.xml",
    "a44_ES_intraday_auctions_2025-09-29.xml",
    "a44_ES_switch_pt60m_to_pt15m_2025-10-01.xml",
    "a44_FI_pt15m_a03_gaps_2025-10-12.xml",
    "a44_FI_pt60m_a01_2022-07-05.xml",
    "a44_NL_pt15m_a03_one_gap_2026-03-03.xml",
    "a44_NO2_pt15m_hourly_values_2025-02-23.xml",
    "a44_NO2_pt15m_repeated_hour_omitted_2025-03-27.xml",
    "a44_NO2_pt60m_a03_2025-01-22.xml",
    "a44_SE4_pt60m_a01_two_days_2023-08-07.xml",
    "a65_DK2_load_forecast_2023-12-28.xml",
    "a65_NL_load_forecast_a03_2024-09-02.xml",
    "a69_FI_wind_solar_current_2024-02-08.xml",
    "a69_FI_wind_solar_day_ahead_2024-02-08.xml",
    "a69_NL_wind_solar_a03_2024-09-02.xml",
    "a81_NL_afrr_up_down_2025-06-16.xml",
    "a81_NL_fcr_dst_23h_2025-03-30.xml",
    "a84_NL_activation_prices_2025-05-29.xml",
    "a85_AT_imbalance_2024-01-01.zip",
]


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_gives_its_expected_totals_and_groups(reference, name):
    expected = json.loads(reference("services/entsoe/expected.json").read_text())["files"][name]
    periods = [p for found in parse(reference(f"services/entsoe/{name}").read_bytes()) for p in found.periods]
    for group in [expected, *expected.get("groups", [])]:
        fields = ("contract", "sequence", "direction", "category", "psr_type")
        codes = {field: group[field] for field in fields if field in group}
        chosen = [
            p
            for p in periods
            if codes.items() <= vars(p.key).items() and f"PT{15 * p.step}M" in group["resolution"]
        ]
        found = summary(chosen, expected["value_element"])
        assert {field: group[field] for field in found} == found


@pytest.mark.parametrize(
    "name",
    [
        "ack_http200_no_data_intraday_2026-05-24.xml",
        "ack_http200_no_data_reserves_2026-05-07.xml",
        "ack_no_data_day_ahead_2026-03-03.xml",
    ],
)
def test_recorded_acknowledgements_mean_no_data(reference, name):
    data = reference(f"services/entsoe/{name}").read_bytes()
    with pytest.raises(Acknowledgement) as raised:
        parse(data)
    assert raised.value.no_data


@pytest.mark.parametrize(
    ("name", "quarters", "total"),
    [
        ("a44_DELU_two_sequences_pt15m_2026-02-02.xml", 192, 19797.06),
        ("a44_DELU_pt60m_pt15m_overlap_2024-10-06.xml", 192, 4 * 3326.83),
        ("a44_BE_mixed_resolution_three_periods_2024-10-06.xml", 288, 10761.0 + 4 * 1691.96),
    ],
)
def test_recorded_prices_are_the_coupled_auctions_by_quarter(reference, name, quarters, total):
    (facts,) = facts_in(reference(f"services/entsoe/{name}").read_bytes())
    assert (len(facts), facts.values.sum()) == (quarters, pytest.approx(total))


def test_omitted_values_repeat_to_the_periods_end_and_never_between_periods():
    later = period({1: 7}, "2026-01-05T02:00Z", "2026-01-05T03:00Z", "PT60M")
    (facts,) = facts_in(document(series(period({1: -5, 3: 6}) + later)))
    assert facts.values.tolist() == [-5, -5, 6, 6, 7, 7, 7, 7]
    assert (facts.quarters - quarter_of(cet("2026-01-05 01:00"))).tolist() == [0, 1, 2, 3, 8, 9, 10, 11]
    assert set(facts.known_at_s) == {cet("2026-01-04 13:00").timestamp()}


def test_a_missing_point_of_a_full_curve_stays_missing():
    data = document(series(period({1: 5, 3: 6}), {"curveType": "A01"}))
    assert values_in(data) == {"day_ahead_eur_mwh": [5, 6]}


def test_other_auctions_and_currencies_do_not_replace_the_day_ahead_price():
    others = [
        series(period({1: 9}), {"classificationSequence_AttributeInstanceComponent.position": 2}),
        series(period({1: 9}), {"contract_MarketAgreement.type": "A07"}),
        series(period({1: 9}), {"currency_Unit.name": "SEK"}),
        series(period({1: 9}, step="PT60M")),
    ]
    assert values_in(document(*others, series(period({1: 5})), *others)) == {"day_ahead_eur_mwh": [5] * 4}


def test_final_imbalance_prices_beat_intermediate_and_withdrawn_ones():
    def member(status, price):
        body = series(period({1: price}, step="PT60M", value="imbalance_Price.amount"))
        return document(body, type="A85", head={"docStatus": tags({"value": status})})

    (facts,) = facts_in(zipped({"a": member("A02", 40), "b": member("A01", 41), "c": member("A13", 42)}))
    assert facts.values.tolist() == [40] * 4
    assert set(facts.known_at_s) == {cet("2026-01-05 03:00").timestamp()}  # an hour after the hour's end


def test_wind_is_onshore_plus_offshore_where_both_are_given():
    def kind(code, value, end):
        body = period({1: value}, end=f"2026-01-05T{end}Z", value="quantity")
        return series(body, {"MktPSRType": tags({"psrType": code})})

    parts = kind("B19", 100, "01:00"), kind("B18", 20, "00:30"), kind("B16", 3, "01:00")
    data = document(*parts, type="A69", head={"process.processType": "A01"})
    assert values_in(data) == {"zone_wind_forecast_mw": [120, 120]}


def test_two_auctions_of_a_product_give_the_total_volume_at_the_weighted_price():
    def auction(decided, price, volume):
        body = period({1: {"quantity": volume, "procurement_Price.amount": price}}, end="2026-01-05T00:15Z")
        head = {"process.processType": "A52", "allocationDecision_DateAndOrTime.dateTime": decided}
        return document(series(body, {"flowDirection.direction": "A03"}), type="A81", head=head)

    data = zipped({"a": auction("1", 10, 30), "again": auction("1", 10, 30), "b": auction("2", 30, 10)})
    assert values_in(data) == {"fcr_n_eur_mw_h": [15], "fcr_n_procured_mw": [40]}


def test_the_zone_picks_among_areas_and_a_wrong_one_is_refused():
    data = document(series(period({4: 1})), series(period({4: 2}), {"in_Domain.mRID": SE3}))
    assert values_in(data, "se3") == {"day_ahead_eur_mwh": [2]}
    with pytest.raises(DocumentError, match=r"several areas \(SE2, SE3\)"):
        facts_in(data)
    with pytest.raises(DocumentError, match="is for SE2, SE3, not for NO1"):
        facts_in(data, "NO1")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (document(series(period({1: 1}), {"currency_Unit.name": "PLN"})), "in PLN"),
        (document(series(period({1: 1}, end="2099-01-01T00:00Z"))), "732 days"),
        (document(series(period({1: 1}, end="2028-01-01T00:00Z") * 30)), "2,000,000 quarters"),
        (document(series(period({5: 1}))), "Position 5"),
        (document(series(period({1: "NaN"}))), "not a number"),
        (document(series(period({1: 1}, step="PT1M"))), "resolution"),
        # A forecast made during the day must not pass for one that was known the day before.
        (document(series(period({1: 1})), type="A65", head={"process.processType": "A16"}), "none of what"),
        (b"<html><body>Maintenance</body></html>", "root is <html>"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_document_is_refused_by_its_cause(data, message):
    with pytest.raises(DocumentError, match=message):
        facts_in(data)


_POINT = {"quantity": 2, "procurement_Price.amount": 3, "imbalance_Price.category": "A04"}
_TOKENS = re.split(
    r"(?<=>)([^<]+)(?=<)",
    document(
        series(period({1: _POINT, 3: _POINT}), {"flowDirection.direction": "A01"}),
        type="A81",
        head={"process.processType": "A47", "revisionNumber": 1},
    ).decode(),
)
_ODD = "|0|-1|²|1e999|1e99|A44|A65|A69|A84|A85|A01|PT0M|PT9999H|P1Y|0001-01-01T00:00+23:00|2026-01-05|<a/>"


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from(range(1, len(_TOKENS), 2)), st.sampled_from(_ODD.split("|")) | st.text(), max_size=3
    ),
    st.just(b"") | st.binary(),
)
def test_any_input_gives_finite_values_or_the_parsers_own_error(changes, prefix):
    data = prefix + "".join((dict(enumerate(_TOKENS)) | changes).values()).encode()
    try:
        found = facts_in(data)
    except DocumentError:
        return
    assert found and all(np.isfinite(f.values).all() and (np.diff(f.quarters) > 0).all() for f in found)
