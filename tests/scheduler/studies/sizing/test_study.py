from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from models.core.calendar import days_span
from models.core.errors import InputError
from models.data.series import Facts
from scheduler.demo.synthetic import SyntheticData
from scheduler.reports.sizing.verdict import verdict
from scheduler.studies.backtest.run import run_backtest
from scheduler.studies.sizing.designs import DURATION, ENERGY, POWER, Sweep
from scheduler.studies.sizing.site import years_of
from tests.scheduler.studies.sizing.support import FIRST, LAST, SIMPLE, column, history, read_rows, study
from tests.support import make_settings

SOLAR = "park.solar.capacity_mw"
WIND_EUR = 2 * 50 * (22 * 20 + 2 * 120)


def test_lists_and_ranges_give_every_combination():
    sweep = Sweep.of(["park.battery.soc_min=0,0.1:0.3:0.1,0.2", "finance.price_path=[1, 0.9],[1]"])
    assert list(sweep.axes.values()) == [["0", "0.1", "0.2", "0.3"], ["[1, 0.9]", "[1]"]]
    assert len({tuple(sweep.values(number).values()) for number in range(len(sweep))}) == 8
    assert Sweep.of(["schedule.day_ahead=10:00,11:30:00"]).axes == {
        "schedule.day_ahead": ["10:00", "11:30:00"]
    }


@pytest.mark.parametrize(
    ("vary", "reason"),
    [
        (["park.battery.power=1"], "Did you mean park.battery.power_mw"),
        (["http.port=1,2"], "no setting of a design"),
        ([POWER], "write it as"),
        ([f"{POWER}=1,,2"], "write it as"),
        ([f"{POWER}=10..40"], "FROM:TO:STEP"),
        ([f"{POWER}=10:40:0"], "must rise"),
        ([f"{POWER}=0:1000000000:1"], "larger step"),
        ([f"{POWER}=1:1000:1", f"{ENERGY}=1:1000:1"], "1,000,000 designs"),
        ([f"{POWER}=1", f"{POWER}=2"], "twice"),
        ([f"{ENERGY}=1", f"{DURATION}=2"], "Keep one"),
    ],
)
def test_a_wrong_sweep_is_refused_with_its_cause(vary, reason):
    with pytest.raises(InputError, match=reason):
        Sweep.of(vary)


def test_the_screen_earns_the_spread_on_what_fits_into_the_peak(tmp_path):
    rows, findings, ran = study(tmp_path, f"{DURATION}=1,2,4")
    # Two days, each 100 EUR/MWh of spread less 2 of wear. Only two hours of discharge fit.
    moved_mwh = {"1": 20, "2": 40, "4": 40}
    assert column(rows, "profit_eur", DURATION) == {h: WIND_EUR + 98 * mwh for h, mwh in moved_mwh.items()}
    assert column(rows, "annual_uplift_eur", DURATION) == {
        h: 100 * mwh * 365 / 2 for h, mwh in moved_mwh.items()
    }
    assert column(rows, "capex_eur", DURATION) == {"1": 3.5e6, "2": 5.5e6, "4": 9.5e6}
    assert column(rows, "annual_cycles", DURATION) == {"1": 365, "2": 365, "4": 182.5}
    assert rows[0][DURATION] == "2" and rows == sorted(rows, key=lambda row: -float(row["npv_eur"]))
    assert float(rows[0]["capture_rate"]) == pytest.approx((WIND_EUR + 4000) / WIND_EUR, abs=1e-4)
    assert {row["stage"] for row in rows} == {"screen"} and "Backtests" not in ran
    assert "annualised" in findings.warnings[0]


def test_a_design_that_never_pays_back_says_so(tmp_path):
    row = study(tmp_path, facts=history(day_ahead_eur_mwh=30))[0][0]
    assert (row["payback_years"], row["discounted_payback_years"], row["irr"]) == ("never", "never", "")


def test_cycling_wears_the_cells_out_sooner_than_resting(tmp_path):
    rows = study(tmp_path, "park.battery.wear.cost_eur_mwh=1,500", settings=["finance.years=30"])[0]
    # Life is a stress of 0.297. Resting empty takes 0.0078 a year, and a full cycle a day 365 / 17,000 more.
    assert column(rows, "replacements", "park.battery.wear.cost_eur_mwh") == {"1": 3, "500": 0}


def test_an_impossible_design_is_reported_in_its_row(tmp_path):
    rows = study(tmp_path, f"{POWER}=10,-5,=cmd", "markets.fcr.enabled=false,true")[0]
    assert [row["stage"] for row in rows] == ["screen"] + ["failed"] * 5
    assert "the data has no fcr_n_eur_mw_h" in rows[1]["error"]
    assert rows[2]["error"].startswith(f"{POWER} is -5, but")
    assert (rows[2][POWER], rows[4][POWER]) == ("-5", "'=cmd")


def test_a_sweep_without_one_possible_design_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"No design could be valued.*solar cannot be added"):
        study(tmp_path, f"{SOLAR}=10,20")


def test_generation_scales_with_capacity_up_to_the_grid_limit(tmp_path):
    key = "park.wind.capacity_mw"
    rows = study(tmp_path, f"{key}=50,150,300", settings=[f"{POWER}=0"])[0]
    assert column(rows, "profit_eur", key) == {"50": WIND_EUR / 2, "150": WIND_EUR * 1.5, "300": WIND_EUR * 2}
    assert {row["base_profit_eur"] for row in rows} == {str(WIND_EUR)}


@pytest.mark.parametrize(("profile_mw", "output_mw"), [(None, 10), (1, 8)])
def test_solar_is_added_from_a_supplied_profile(tmp_path, profile_mw, output_mw):
    facts = history(solar_actual_mw=lambda hour: 0.8 * ((hour >= 10) & (hour < 14)))
    rows = study(tmp_path, f"{SOLAR}=10", settings=[f"{POWER}=0"], facts=facts, profile_mw=profile_mw)[0]
    assert float(rows[0]["profit_eur"]) == WIND_EUR + 2 * 4 * output_mw * 20


def test_solar_is_added_from_irradiance(tmp_path):
    facts = history(day_ahead_eur_mwh=100, irradiance_w_m2=lambda hour: 500 * ((hour >= 9) & (hour < 17)))
    flat = f"{POWER}=0", "park.solar.tilt_deg=0", "park.solar.dc_ac_ratio=1"
    rows = study(tmp_path, f"{SOLAR}=10", settings=flat, facts=facts)[0]
    # Half the rated light for 16 hours, 14% of losses, and cells at about their rated 25 degrees.
    assert float(rows[0]["profit_eur"]) - 2 * 24 * 50 * 100 == pytest.approx(5 * 16 * 0.86 * 100, rel=0.01)


def test_the_base_case_trades_in_the_designs_markets(tmp_path):
    key = "markets.mfrr_capacity.enabled"
    facts = history(mfrr_cap_up_eur_mw_h=0, mfrr_cap_down_eur_mw_h=5)
    rows = study(tmp_path, f"{key}=false,true", facts=facts)[0]
    assert column(rows, "base_profit_eur", key) == {
        "false": WIND_EUR,
        "true": round(WIND_EUR + 50 * 5 * 48 * np.exp(-0.15)),
    }


def test_years_run_from_the_windows_start():
    assert years_of(date(2024, 1, 1), date(2024, 12, 31)) == [(date(2024, 1, 1), date(2024, 12, 31), 1)]
    assert years_of(date(2023, 12, 1), date(2024, 12, 31))[1] == (
        date(2024, 12, 1),
        date(2024, 12, 31),
        31 / 365,
    )


def test_each_year_is_reported_apart_and_together(tmp_path):
    days = date(2024, 1, 1), date(2025, 12, 31)
    price, *rest = history(*days, day_ahead_eur_mwh=10)
    doubled = price.values * (1 + (price.quarters >= days_span(date(2025, 1, 1), days[1]).start))
    facts = [Facts.as_published(price.name, price.quarters, doubled), *rest]
    bigger = "park.wind.capacity_mw=102"
    rows, findings, _ = study(tmp_path, bigger, settings=[f"{POWER}=0"], facts=facts, days=days)
    years = column(read_rows(tmp_path / "years.csv"), "annual_uplift_eur", "from")
    assert years == {"2024-01-01": 8784 * 10, "2025-01-01": 8760 * 20}
    assert float(rows[0]["annual_uplift_eur"]) == sum(years.values()) / 2
    assert not findings.warnings


def test_the_solver_chooses_the_battery_that_fills_the_grid_at_the_peak(tmp_path):
    rows = study(tmp_path, "finance.battery_eur_mwh=200000,900000", choose=True)[0]
    assert [(row[POWER], row[ENERGY]) for row in rows] == [("50", "100"), ("0", "0")]


def test_only_sensitivities_that_change_the_plant_run_dispatch(tmp_path):
    tight = "park.grid.export_mw=60", "park.battery.soc_max=0.9", "park.battery.wear.replacement_eur_mwh=0"
    rows, findings, ran = study(tmp_path, settings=tight)
    change = {(row["assumption"], row["change"]): row["npv_change_eur"] for row in findings.sensitivities}
    assert change["CAPEX", "-20%"] == pytest.approx(1.1e6) and change["CAPEX", "-40%"] == pytest.approx(2.2e6)
    assert change["CAPEX", "+20%"] == pytest.approx(-1.1e6) and change["CAPEX", "+40%"] == pytest.approx(
        -2.2e6
    )
    assert change["Running costs", "+20%"] == pytest.approx(-0.2 * 20 * 100_000)  # the import limit's charge
    at_two_percent = findings.flows.net_eur @ 1.02 ** -np.arange(21)
    assert change["Discount rate", "2.0%"] == pytest.approx(at_two_percent - float(rows[0]["npv_eur"]), abs=1)
    assert change["Energy prices", "+20%"] == pytest.approx(0.2 * findings.flows.income_eur.sum())
    assert change["Reserve prices", "-50%"] == 0
    assert change["State-of-charge window", "0% to 95%"] > 0
    assert change["Export limit", "-20%"] < -float(rows[0]["npv_eur"])  # the wind alone fills 48 MW
    assert ran["Sensitivities"] == 5  # two limits for the design and its base case, and the window


def test_results_are_reused_for_the_same_inputs_only(tmp_path):
    first = study(tmp_path, f"{POWER}=5,10")
    again = study(tmp_path, f"{POWER}=5,10")
    assert (first[2]["Screening"], again[2]["Screening"], again[0]) == (3, 0, first[0])
    assert study(tmp_path, f"{POWER}=5,10,15", "finance.years=10,20")[2]["Screening"] == 1
    assert study(tmp_path, f"{POWER}=5,10", settings=["park.battery.soc_max=0.7"])[2]["Screening"] == 2
    assert study(tmp_path, f"{POWER}=5,10", facts=history(wind_actual_mw=49))[2]["Screening"] == 3
    for path in (tmp_path / "results").iterdir():
        path.write_text("")
    assert study(tmp_path, f"{POWER}=5,10")[0] == first[0]


def test_the_best_design_earns_what_its_own_backtest_does(tmp_path):
    settings = "strategy.name=deterministic", "park.battery.wear.model=rainflow"
    synthetic, span = SyntheticData(make_settings().park), days_span(date(2025, 5, 15), date(2025, 6, 5))
    facts = synthetic.history(span)
    wind = next(each for each in facts if each.name == "wind_actual_mw")
    facts.append(Facts.as_published("wind_forecast_mw", wind.quarters, np.roll(wind.values, 9) * 0.8))
    rows, findings, ran = study(tmp_path, f"{POWER}=5,10", settings=settings, facts=facts)
    assert [row["stage"] for row in rows] == ["backtest", "screen"]
    for name, power_mw in (("profit_eur", rows[0][POWER]), ("base_profit_eur", 0)):
        plain = run_backtest(make_settings(*SIMPLE, *settings, f"{POWER}={power_mw}"), facts, FIRST, LAST)
        assert float(rows[0][name]) == round(plain.summary["profit_eur"])
    assert rows[0]["screen_profit_eur"] != rows[0]["profit_eur"]
    assert (ran["Backtests"], ran["Fitting forecasts"]) == (2, 1)
    assert findings.sensitivities[-1]["change"] == "perfect" and "error" not in findings.sensitivities[-1]


def test_a_battery_pays_for_its_import_limit_and_dropping_both_gains_nothing(tmp_path):
    def net_eur(name, import_mw):
        rows = study(tmp_path / name, f"{POWER}=0,10", settings=[f"park.grid.import_mw={import_mw}"])[0]
        return column(rows, "annual_net_profit_eur", POWER)

    without, connected = net_eur("without", 0), net_eur("connected", 10)
    assert without["0"] == connected["0"] == 0
    assert without["10"] - connected["10"] == pytest.approx(10 * 10_000, abs=2)  # it charges from the wind


def test_more_panels_on_the_same_inverters_cost_more(tmp_path):
    sunny, ratio = history(solar_actual_mw=5), "park.solar.dc_ac_ratio"
    rows = study(tmp_path, f"{POWER}=0", f"{SOLAR}=10", f"{ratio}=1,2", facts=sunny)[0]
    assert column(rows, "capex_eur", ratio) == {"1": 5e6, "2": 10e6}


def test_a_study_in_which_nothing_pays_names_no_best_design(tmp_path):
    _, findings, _ = study(tmp_path, f"{DURATION}=1,2", facts=history(day_ahead_eur_mwh=30))
    text = " ".join(verdict(replace(findings, days=365)))
    assert text.startswith("No design pays") and "Best" not in text
    assert findings.bearable_fall is None


def test_reserve_prices_may_fall_until_the_uplift_just_repays_the_costs(tmp_path):
    fcr = (
        "markets.fcr={enabled: true, n_mw: 0, d_down_mw: 0, d_throughput_mwh: 0}",
        "park.battery.soc_initial=0.5",
    )
    facts = history(day_ahead_eur_mwh=30, fcr_d_up_eur_mw_h=20)
    (row,), findings, _ = study(tmp_path, f"{DURATION}=2", settings=fcr, facts=facts)
    # Without discounting, tax or other income, the NPV falls in a straight line to minus the costs:
    # the CAPEX, and 20 years of the import connection.
    npv_eur, costs_eur = float(row["npv_eur"]), 5.5e6 + 20 * 100_000
    assert findings.bearable_fall == pytest.approx(npv_eur / (npv_eur + costs_eur), abs=1e-3)
    assert f"{findings.bearable_fall:.0%} lower" in verdict(replace(findings, days=365))[1]
