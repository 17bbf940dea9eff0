from datetime import date

import numpy as np
import pytest

from models.accounting.settlement import SettledDay
from models.core.calendar import day_span, days_from
from models.plant.ageing import Ageing
from scheduler.jobs.day_ahead import bid_day_ahead
from tests.scheduler.jobs.rig import LiveRig, hours, ready
from tests.scheduler.web.served import served
from tests.support import DAY, LOSSLESS


def day_of(rig, day=DAY):
    with served(rig.context) as client:
        return client.get(f"/api/v1/days/{day}").raise_for_status().json()


def at(view, index):
    return {name: values[index] for name, values in view["quarters"].items()}


def test_before_the_gate_a_day_has_the_bid_and_no_position(tmp_path):
    view = day_of(ready(tmp_path, *LOSSLESS).at("11:00", -1).run("day-ahead"))
    evening = at(view, 72)
    assert (view["result"], view["gate"]) == (None, "2026-03-10T11:00:00Z")
    assert (evening["time"], evening["local_time"]) == ("2026-03-11T17:00:00Z", "2026-03-11T18:00:00+01:00")
    assert [evening[f"{name}_mw"] for name in ("generation_forecast", "bid_sell", "planned_battery")] == [
        40,
        50,
        10,
    ]
    assert evening["generation_p10_mw"] < 40 < evening["generation_p90_mw"]
    # The battery's guard is the day's lowest price of 10 EUR/MWh, less the margin of 50 and a tick.
    assert evening["curve"] == [[-600, 0], [-40.02, 0], [-40.01, 10], [0, 10], [0.01, 50], [4000, 50]]
    assert evening["day_ahead_mw"] is evening["day_ahead_eur_mwh"] is evening["soc_mwh"] is None
    assert evening["explanation"].startswith("The battery discharges 10 MW: the forecast price of 90 EUR/MWh")


def test_a_cleared_day_has_the_position_the_set_points_and_the_measurements(tmp_path):
    rig = (
        ready(tmp_path, *LOSSLESS)
        .cleared()
        .through_the_day(5)
        .at("05:00")
        .learns("soc_pct", hours("03:45", "04:00"), 95)
    )
    view = day_of(rig.learns("wind_actual_mw", hours("03:45", "04:00"), 37))
    night = at(view, 15)
    assert view["result"] == "cleared"
    assert [night[name] for name in ("day_ahead_eur_mwh", "day_ahead_mw", "battery_position_mw")] == [
        10,
        30,
        -10,
    ]
    assert [night[name] for name in ("planned_soc_mwh", "soc_mwh", "available_mw")] == [20, 19, 37]
    assert night["explanation"].startswith("The battery charges 10 MW: the day-ahead price of 10 EUR/MWh")


def test_a_sale_made_on_a_wrong_forecast_is_explained_as_a_delivery(tmp_path):
    rig = ready(tmp_path, "markets.intraday.enabled=false").at("11:00", -1).run("day-ahead")
    rig.at("13:05", -1).learns("day_ahead_eur_mwh", hours("18:00", "20:00"), 15).run("intraday")
    assert (
        "to deliver the 10 MW that it has sold, although the day-ahead price of 15"
        in at(day_of(rig), 72)["explanation"]
    )


def test_overrides_and_reserves_reach_the_view_and_its_explanation(tmp_path):
    outage = f"overrides=[{{override: battery_mw, value: 0, start: {DAY}T18:00, end: {DAY}T19:00}}]"
    rig = ready(tmp_path, outage).at("10:00", -1)
    for name in ("fcr_d_up_mw", "fcr_d_down_mw"):
        rig.learns(name, hours("12:00", "13:00"), 10 / 1.2)
    view = day_of(rig.cleared())
    assert at(view, 72)["explanation"].endswith("an override has taken it out of service.")
    assert at(view, 49)["explanation"].endswith("its reserves take all of its power.")
    assert np.flatnonzero(view["quarters"]["fcr_d_up_mw"]).tolist() == [48, 49, 50, 51]


def test_a_revision_says_what_changed(tmp_path):
    rig = ready(tmp_path, *LOSSLESS, "park.battery.power_mw=0").at("11:00", -1).run("day-ahead")
    rig.later(minutes=9).learns("wind_forecast_mw", hours("18:00", "19:00"), 25)
    bid_day_ahead(rig.snapshot, afresh=True)
    view = day_of(rig)
    first, second = view["revisions"]
    assert (first["changed_quarters"], second["changed_quarters"]) == (None, [72, 73, 74, 75])
    assert (first["expected_sale_mwh"], second["expected_sale_mwh"]) == (960, 945)
    assert first["expected_profit_eur"] - second["expected_profit_eur"] == 15 * 90
    assert (at(view, 72)["previous_bid_sell_mw"], at(view, 72)["bid_sell_mw"]) == (40, 25)


@pytest.mark.parametrize(
    ("day", "count"), [("2026-03-29", 92), ("2026-10-25", 100), ("2000-01-01", 96), ("2999-12-31", 96)]
)
def test_an_empty_day_has_all_its_quarters_and_invents_nothing(tmp_path, day, count):
    view = day_of(LiveRig(tmp_path), day)
    assert (
        {len(values) for values in view["quarters"].values()}
        == {len(set(view["quarters"]["local_time"]))}
        == {count}
    )
    assert (view["revisions"], view["files"]) == ([], [])
    assert set(view["quarters"]["explanation"]) == {"There is no plan for this quarter."}


def test_a_wrong_day_or_month_is_named(tmp_path):
    with served(LiveRig(tmp_path).context) as client:
        for route in (
            "days/2026-02-30",
            "days/9999-12-31",
            "days/today",
            "kpis?month=2026-13",
            "kpis?month=",
        ):
            reply = client.get(f"/api/v1/{route}")
            assert reply.status_code == 400 and "such as 2026-03" in reply.json()["error"]
        assert client.post(f"/api/v1/days/{DAY}").status_code == 405


def test_a_stalled_daemon_is_the_first_problem(tmp_path):
    with served(ready(tmp_path).cleared().context, stalled="The loop has stalled.") as client:
        status = client.get("/api/v1/status").json()
    assert (status["ready"], status["problems"][0]) == (False, "The loop has stalled.")


def test_days_add_up_to_months_and_a_day_that_is_settled_again_shows(tmp_path):
    rig = ready(tmp_path).cleared().at("04:00", 1).run("settle")
    columns = rig.known.last(SettledDay).ledger

    def terms(day, profit_eur):
        ledger = {name: np.zeros(len(day_span(day))) for name in columns}
        ledger["profit_eur"][0] = profit_eur
        rig.store.write(rig.clock.now, records=[SettledDay(day, ledger, Ageing(), 70, 0, 0, "")])

    def months(client):
        rows = client.get("/api/v1/kpis").json()["months"][:-1]
        return [
            (row["month"], row["days"], row["profit_eur"], row["estimated_battery_uplift_eur"])
            for row in rows
        ]

    for day in [date(2025, 3, 31), date(2025, 4, 1), *days_from(date(2026, 2, 26), date(2026, 2, 28))]:
        terms(day, 100)
    with served(rig.context) as client:
        assert months(client) == [("2025-04", 1, 100, 30), ("2026-02", 3, 300, 90)]
        rig.later(hours=1)
        terms(date(2026, 2, 28), 150)
        assert months(client) == [("2025-04", 1, 100, 30), ("2026-02", 3, 350, 140)]
        days = client.get("/api/v1/kpis?month=2026-02").json()["days"]
    assert [(row["day"][-2:], row["profit_eur"]) for row in days] == [("26", 100), ("27", 100), ("28", 150)]


def test_the_chart_library_is_served_compressed_and_for_keeps(tmp_path):
    with served(LiveRig(tmp_path).context) as client:
        page, script = client.get("/"), client.get("/static/plotly.min.js")
        assert client.get("/static/page.html").status_code == 404
    assert "unsafe" not in page.headers["content-security-policy"] and "plotly.min.js?v=" in page.text
    assert "immutable" in script.headers["cache-control"]
    assert script.num_bytes_downloaded < len(script.content) / 2
