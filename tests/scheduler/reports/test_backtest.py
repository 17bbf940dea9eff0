import json
import re

import pytest
from playwright.sync_api import expect

from models.core.calendar import ONE_DAY, days_span, local_text, start_of
from scheduler.reports.backtest.assumptions import assumptions
from scheduler.reports.formats import figure, percent, plain
from tests.scheduler.jobs.rig import daily_prices
from tests.scheduler.web.browser import PHONE, chromium, overflows, traces, visiting
from tests.support import DAY, LOSSLESS, make_settings, medvind, write_config

NAME = "<b>=1+1</b></script>"
READER_FLAGS = (
    "--dates",
    "day-first",
    "--column",
    "Spot=day_ahead_eur_mwh",
    "--column",
    "Mill=wind_actual_mw:kW",
)
# Each day 40 MW sells at a mean of 41.67, and the battery moves 20 MWh from 10 to 90 for 40 of wear.
ALONE_EUR, UPLIFT_EUR = 2 * 40_000, 2 * 1560


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, span = tmp_path_factory.mktemp("backtest"), days_span(DAY - 9 * ONE_DAY, DAY + ONE_DAY)
    times = (re.sub(r"(\d+)-(\d+)-(\d+)T(.{5}).*", r"\3/\2/\1 \4", local_text(start_of(at))) for at in span)
    rows = (f"{time},{price},40000,40" for time, price in zip(times, daily_prices(span), strict=True))
    (folder / "history.csv").write_text("\n".join(["time,Spot,Mill,wind_forecast_mw", *rows]))
    config = write_config(folder, *LOSSLESS, f"park.name={NAME}", "park.battery.soc_initial=0")
    return (
        "--config",
        config,
        "--data",
        folder / "history.csv",
        "--from",
        DAY,
        "--to",
        DAY + ONE_DAY,
        *READER_FLAGS,
    )


@pytest.fixture(scope="module")
def compared(inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    done = medvind("backtest", *inputs, "--out", out, "--compare", afresh=True)
    assert done.returncode == 0, done.stderr
    return out, done.stdout


def test_a_strategy_with_true_forecasts_captures_all_of_the_uplift(compared):
    out, printed = compared
    summary = json.loads((out / "summary.json").read_text())
    for prefix in ("", "perfect_"):
        found = [
            summary[prefix + name]
            for name in ("profit_eur", "profit_without_battery_eur", "battery_uplift_eur")
        ]
        assert found == pytest.approx([ALONE_EUR + UPLIFT_EUR, ALONE_EUR, UPLIFT_EUR], abs=0.5)
    assert summary["capture"] == pytest.approx(1, abs=1e-3)
    assert re.search(r"Battery wear +-80 EUR\n +Profit +83,120 EUR", printed)
    assert re.search(r"Battery uplift +3,120 EUR", printed)


def test_a_park_without_a_battery_has_no_uplift_and_no_variant_to_run(inputs, tmp_path):
    done = medvind(
        "backtest",
        *inputs,
        "--out",
        tmp_path,
        "--cautious",
        "--workers",
        1,
        "--set",
        "park.battery.power_mw=0",
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["capture"], summary["battery_uplift_eur"], summary["cautious"]) == (None, 0, {})
    assert summary["profit_without_battery_eur"] == summary["profit_eur"] == pytest.approx(ALONE_EUR)
    assert "too short" in summary["warnings"][0] and "battery" not in " ".join(summary["warnings"])
    assert "no cautious variant" in done.stdout and "battery adds" not in done.stdout


def test_evaluate_takes_the_readers_flags_too(inputs, tmp_path):
    done = medvind("evaluate", *inputs, "--out", tmp_path)
    assert done.returncode == 0 and "Wind, MW" in done.stdout, done.stderr


def test_the_report_draws_the_ledger_from_one_file(compared):
    with chromium() as browser, visiting(browser, (compared[0] / "report.html").as_uri(), PHONE) as page:
        expect(page.locator("h1")).to_have_text(NAME)
        expect(page.get_by_text("The battery earns 100.0% of the perfect day-ahead uplift")).to_be_visible()
        charts = page.locator(".js-plotly-plot")
        assert traces(charts.first) == {"Day-ahead": [41_600] * 2, "Costs": [-40] * 2, "Profit": [41_560] * 2}
        (march,) = charts.nth(3).evaluate("chart => chart.data[0].z")
        assert {hour: mw for hour, mw in enumerate(march) if mw} == {2: -10, 3: -10, 18: 10, 19: 10}
        page.get_by_label("The day after").click()
        expect(page.get_by_label("Day", exact=True)).to_have_value("2026-03-12")
        assert traces(charts.last)["Stored, MWh"][7:17] == [0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20, 20]
        assert not overflows(page)


def test_the_assumptions_follow_the_settings():
    def text(*overrides):
        return " ".join(assumptions(make_settings(*overrides)))

    usual = text("markets.intraday.half_spread_eur_mwh=2.5")
    assert all(words in usual for words in ("price taker", "on paper", "worsened by 2.5", "No reserves"))
    reserves = text(
        "markets.fcr.enabled=true", "markets.fcr.max_volume_share=0.3", "markets.mfrr_energy.enabled=true"
    )
    assert "up to 30% of the volume procured" in reserves and "is activated if" in reserves
    assert "No reserves" not in reserves
    assert all(
        words in reserves
        for words in ("has no outage.", "0.3% in FCR", "No prequalified volume limits FCR-N")
    )
    outage = "overrides=[{override: battery_mw, start: 2026-03-11T00:00, end: 2026-03-12T00:00, value: 4}]"
    limited = text("markets.fcr={enabled: true, n_mw: 0, d_up_mw: 5}", outage)
    assert (
        "prequalified for 0 MW of FCR-N, 5 MW of FCR-D up." in limited
        and "Override: battery_mw 4 from" in limited
    )
    perfect = text("strategy.name=perfect", "markets.mfrr_capacity.enabled=true", "park.battery.power_mw=0")
    assert all(words in perfect for words in ("Nothing is traded intraday", "never activated", "no battery"))


def test_numbers_have_no_minus_zero_and_gaps_stay_gaps():
    assert [figure(-0.4), figure(1234.5, 1, "MW"), figure(None), percent(0.125, 1)] == [
        "0",
        "1,234.5 MW",
        "–",
        "12.5%",
    ]
    assert json.dumps(plain([[-0.001, float("nan")], [1.239, float("inf")]])) == "[[0.0, null], [1.24, null]]"
