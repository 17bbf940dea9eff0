"""A lone battery that holds 10 MW of mFRR up all day, through the real command and in a browser."""

import json
import math

import numpy as np
import pytest
from playwright.sync_api import expect

from models.core.calendar import ONE_DAY
from tests.scheduler.studies.sizing.support import history, write_history
from tests.scheduler.web.browser import PHONE, chromium, cut_in_print, in_view, overflows, visiting
from tests.support import DAY, PRICE_TAKER, medvind, write_config

DAYS = DAY, DAY + ONE_DAY
PARK = (
    "park.wind.capacity_mw=0",
    "park.battery.energy_mwh=40",
    "park.battery.power_mw=16",
    "park.battery.soc_initial=0.9",
    "park.grid.import_mw=16",
    "markets.mfrr_capacity={enabled: true, up_mw: 10, down_mw: 0}",
    "markets.mfrr_energy.usual_volume_mw=60",
)
CAPACITY_EUR = 48 * 10 * 50 * math.exp(-0.03)
# In one quarter a day, 6 MW are activated at 1,000 above the day-ahead price.
ACTIVATION_EUR = 2 * 6 / 4 * (40 + 1000 * math.exp(-0.03))


def run(folder, *arguments):
    spike = {"mfrr_up_eur_mwh": lambda hour: np.where(hour == 12, 1040.0, 40), "mfrr_down_eur_mwh": 40}
    no_wind = {"wind_actual_mw": None, "wind_forecast_mw": None}
    prices = {"day_ahead_eur_mwh": 40, "imbalance_eur_mwh": 40, "mfrr_cap_up_eur_mw_h": 50}
    data = write_history(folder, history(*DAYS, **prices, **spike, **no_wind, mfrr_cap_up_procured_mw=500))
    window = "--from", DAYS[0], "--to", DAYS[1], "--out", folder, "--workers", 1
    done = medvind("backtest", "--config", write_config(folder, *PARK), "--data", data, *window, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "summary.json").read_text()), done.stdout, (folder / "report.html").as_uri()


@pytest.fixture(scope="module")
def cautious(tmp_path_factory):
    return run(tmp_path_factory.mktemp("cautious"), "--cautious")


def test_the_uplift_is_split_by_column_and_by_market(cautious):
    summary, printed, _ = cautious
    columns, markets = summary["battery_uplift_by_column_eur"], summary["battery_uplift_by_market_eur"]
    assert columns["capacity_eur"] == markets["mfrr_capacity"] == pytest.approx(CAPACITY_EUR)
    assert columns["activation_eur"] == markets["mfrr_energy"] == pytest.approx(ACTIVATION_EUR)
    assert columns["wear_eur"] == -summary["wear_eur"] < 0
    for parts in (columns, markets):
        assert sum(parts.values()) == pytest.approx(summary["battery_uplift_eur"], abs=0.01)
    assert summary["battery_uplift_eur_mw_year"] == pytest.approx(
        summary["battery_uplift_eur"] / 16 * 365 / 2
    )
    assert (
        f"{CAPACITY_EUR:,.0f}" in printed
        and "kEUR per MW and year" in printed
        and "Capture of" not in printed
    )


def test_each_variant_takes_away_its_one_thing(cautious):
    summary, printed, _ = cautious
    capacity, activation = (
        {name: each["battery_uplift_by_column_eur"][column] for name, each in summary["cautious"].items()}
        for column in ("capacity_eur", "activation_eur")
    )
    assert capacity["capacity_prices_halved"] == pytest.approx(CAPACITY_EUR / 2)
    assert activation["capacity_prices_halved"] == pytest.approx(ACTIVATION_EUR)
    assert (capacity["no_activation_income"], activation["no_activation_income"]) == (
        pytest.approx(CAPACITY_EUR),
        0,
    )
    assert 0 < capacity["no_restoring"] < 2 * 32 * 50  # each day, no more than a full battery delivers
    assert activation["all_together"] == 0 and capacity["all_together"] < 2 * 32 * 25
    assert f"{summary['cautious']['no_restoring']['battery_uplift_eur']:,.0f} EUR" in summary["warnings"][0]
    assert "No restoring trades" in printed


def test_the_same_warnings_stand_in_the_summary_the_terminal_and_the_top_of_the_report(cautious):
    summary, printed, report = cautious
    for words in ("intraday_eur_mwh", "mfrr_up_activated_mw", "too short", "restoring", "best day of 2"):
        assert any(words in each for each in summary["warnings"]), words
    with chromium() as browser, visiting(browser, report) as page:
        assert page.locator("section").first.locator("li").all_inner_texts() == summary["warnings"]
        assert cut_in_print(page) == []
    assert all(each in printed for each in summary["warnings"])


def test_a_phones_first_screen_has_the_uplift_its_markets_and_three_risks(cautious):
    summary, _, report = cautious
    with chromium() as browser, visiting(browser, report, PHONE) as page:
        top = page.locator("section").first
        expect(top.locator(".tile").first).to_contain_text(f"{summary['battery_uplift_eur']:,.0f} EUR")
        expect(top.locator("tbody tr").first).to_contain_text(f"mFRR capacity{CAPACITY_EUR:,.0f}")
        expect(top.locator("ol li")).to_have_count(3)
        assert (
            in_view(page, top.locator("table")) and in_view(page, top.locator("ol")) and not overflows(page)
        )
        for table in page.locator("section", has_text="A cautious range").locator("table").all():
            assert table.bounding_box()["x"] + table.bounding_box()["width"] <= PHONE["width"]
        expect(page.get_by_text("of the perfect day-ahead uplift")).to_have_count(0)
        page.get_by_text("Best day", exact=True).click()
        row = page.locator("table.day tr", has_text="mFRR energy")
        assert row.locator("td").all_inner_texts() == ["mFRR energy", *[f"{ACTIVATION_EUR / 2:,.0f}"] * 2]
        assert cut_in_print(page) == []


def test_a_variant_that_takes_nothing_away_is_no_warning(tmp_path):
    summary, *_ = run(tmp_path, "--cautious", "--set=markets.mfrr_capacity.up_mw=0")
    assert len(summary["cautious"]) == 4
    assert not any("Without them" in each or "fall as" in each for each in summary["warnings"])


def test_a_price_taker_gets_the_published_prices_and_is_told_so(tmp_path):
    summary, printed, _ = run(tmp_path, *(f"--set={each}" for each in PRICE_TAKER))
    assert (summary["capacity_eur"], summary["activation_eur"]) == pytest.approx(
        (48 * 10 * 50, 2 * 10 / 4 * 1040)
    )
    assert "move no price in mFRR capacity, mFRR energy" in summary["warnings"][-1]
    assert "as a price taker" in printed and "an estimate" in printed and "cautious" not in summary
