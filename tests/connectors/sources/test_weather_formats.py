import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.sources.met.locationforecast import ForecastError, parse_forecast
from connectors.sources.met.opendap import MEPS_GRID, NORDIC_GRID, OpendapError, arrays, dimensions
from connectors.sources.met.thredds import FILL, SHORTWAVE, mean_irradiance_w_m2, speed_at

RULE = "-" * 45 + "\n"


def forecast(details, time="2026-06-10T12:00:00Z", issued="2026-06-10T11:37:09Z"):
    step = {"time": time, "data": {"instant": {"details": details}}}
    return json.dumps({"properties": {"meta": {"updated_at": issued}, "timeseries": [step]}}).encode()


RECORDINGS = [
    "compact_bergen_2023-09-17.json",
    "compact_oslo_2026-02-06.json",
    "compact_swapped_lat_lon_2021-10-12.json",
    "complete_bergen_percentiles_2022-07-26.json",
    "complete_bergen_percentiles_2022-08-02.json",
    "complete_north_germany_percentiles_2022-08-02.json",
    "wrapped_with_headers_complete_london_2020-07-20.json",
]


def test_every_recorded_forecast_is_read_step_for_step(reference):
    paths, outside = [reference(f"services/metno/{name}") for name in RECORDINGS], 0
    for path in paths:
        body = json.loads(path.read_text())
        body = body.get("data", body)
        found = {facts.name: facts.values for facts in parse_forecast(json.dumps(body).encode()).facts}
        speeds = [
            step["data"]["instant"]["details"]["wind_speed"] for step in body["properties"]["timeseries"]
        ]
        assert found["wind_speed_ms"].tolist() == speeds
        if "percentiles" in path.name:
            outside += ((found["wind_speed_p10_ms"] > speeds) | (found["wind_speed_p90_ms"] < speeds)).sum()
    assert outside == 15


def test_percentiles_that_do_not_bracket_the_speed_are_kept_and_absent_fields_left_out():
    found = parse_forecast(forecast({"wind_speed": 7, "wind_speed_percentile_90": 6.8})).facts
    values = {facts.name: facts.values.tolist() for facts in found}
    assert values == {"wind_speed_ms": [7], "wind_speed_p90_ms": [6.8], "issued_s": [1781091429]}


_JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.text() | st.datetimes().map(lambda t: f"{t.isoformat()}Z"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("wind_speed"), inner),
    max_leaves=3,
)


@given(
    st.binary() | st.builds(forecast, _JSON) | st.builds(forecast, st.just({"wind_speed": 1}), _JSON, _JSON)
)
def test_any_reply_gives_a_wind_speed_or_the_parsers_own_error(data):
    with suppress(ForecastError):
        assert all(len(facts) == 1 for facts in parse_forecast(data).facts)


def test_recorded_opendap_replies_are_read(reference):
    wind = arrays(reference("services/metno/thredds_metnordic_ascii_wind_5h_8x7_2026-10-13.txt").read_text())
    assert wind["wind_speed_10m.wind_speed_10m"].shape == (5, 8, 7)
    assert wind["wind_direction_10m.wind_direction_10m"][0, 6].tolist() == [160] * 5 + [157] * 2
    assert wind["wind_speed_10m.time"][2] == 1.7919e9
    assert wind["wind_speed_10m.x"][0] == pytest.approx(NORDIC_GRID.first_x_m + 692 * NORDIC_GRID.step_m)
    axis = arrays(reference("services/metno/thredds_metnordic_ascii_time_axis_2026-10-13.txt").read_text())
    assert axis["time"][0] == axis["forecast_reference_time"]
    shapes = dimensions(reference("services/metno/thredds_metnordic_2026-10-13.dds").read_text())
    assert list(shapes[SHORTWAVE].items()) == [("time", 59), ("y", 2321), ("x", 1796)]


def test_opendap_rows_follow_their_indices_and_scalars_need_no_blank_line():
    found = arrays(RULE + "t, 1.7919E9\nv.v[2][1][2]\n[0][0], 1.0, 2.0\n[1][0], 3.0, NaN\n\n")
    assert found["t"] == 1_791_900_000
    np.testing.assert_array_equal(found["v.v"], [[[1, 2]], [[3, np.nan]]])


@given(
    st.lists(
        st.sampled_from(["v[2]", "v[2][2]", "v[0][9]", "v[999999999][1]", "1, 2", "[0], 1, 2"]) | st.text()
    )
)
def test_any_opendap_text_gives_arrays_or_the_parsers_own_error(lines):
    with suppress(OpendapError):
        assert all(v.dtype == np.float64 for v in arrays(RULE + "\n".join(lines) + "\n").values())


def test_the_projection_finds_a_published_cell_and_no_cell_for_swapped_coordinates():
    assert MEPS_GRID.cell(57.8907, 14.7451) == (292, 418)
    assert NORDIC_GRID.cell(63, 15) == (1104, 897)
    assert MEPS_GRID.cell(14.7451, 57.8907) is None
    assert MEPS_GRID.turn_deg(25) == pytest.approx(8.934, abs=0.001)


def test_speed_is_linear_in_log_height():
    assert speed_at(100, np.array([50.0, 200.0]), np.array([[6.0, 8.0]]), 0.1) == pytest.approx([7])
    assert speed_at(100, np.array([10.0]), np.array([[6.0]]), 0.1) == pytest.approx([9])


@pytest.mark.parametrize(
    ("energy_wh_m2", "expected"),
    [
        ([0, 100, 400, 450, 450], [100, 300, 50, 0]),
        ([0, 100, 300, 50, 0], [100, 300, 50, 0]),
        ([FILL, 100, 400, 450, 450], [100, 300, 50, 0]),
        ([0, 100, FILL, FILL, 450], [100, FILL, FILL, FILL]),
    ],
)
def test_irradiance_comes_from_running_totals_or_hourly_sums(energy_wh_m2, expected):
    found = mean_irradiance_w_m2(3600.0 * np.arange(5), 3600 * np.array(energy_wh_m2, dtype=float))
    assert found.tolist() == expected
