"""Plans for the test park. Of a MWh that it charges, 0.9 x 0.999 x 0.8 = 0.71928 comes back a quarter later."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from models.bidding.energy.day_ahead import plan_day_ahead
from models.core.calendar import day_span
from models.core.errors import PlanError
from models.dispatch.highs import solve_arrays
from models.dispatch.problem import TradingTerms
from models.dispatch.solve import make_plan
from models.forecast.scenarios import Scenarios, generation_paths_mw
from models.plant.limits import BatteryState
from tests.models.dispatch.planning_inputs import inputs
from tests.models.dispatch.problems import problem
from tests.support import DAY


def test_battery_buys_low_and_sells_high():
    plan = make_plan(problem([10, 50], soc=0))
    assert_allclose([plan.battery_mw, plan.soc_mwh], [[-8, 5.75424], [1.8, 0]], atol=1e-9)
    assert plan.objective_eur == pytest.approx(1.43856 * (50 - 1.2 - 1) - 2 * (10 + 1 + 1))


@pytest.mark.parametrize(("peak", "charge_mw"), [(48, 0), (48.1, 8)])
def test_battery_stays_idle_when_the_spread_is_below_wear_and_losses(peak, charge_mw):
    # A MWh bought at 30 costs 33 with tariff and wear. A sale nets 0.98 x price - 1.2, so it pays from 48.04.
    assert make_plan(problem([30, peak], soc=0)).charge_mw[0] == pytest.approx(charge_mw)


def test_generation_is_curtailed_at_a_negative_price_unless_the_bonus_covers_it():
    alone = "park.battery.power_mw=0"
    assert_allclose(make_plan(problem([-3, 3], alone, wind=60)).export_mw, [0, 60])
    assert_allclose(make_plan(problem([-3, -5], alone, "park.bonus_eur_mwh=4", wind=60)).export_mw, [60, 0])


def test_what_the_grid_cannot_take_is_stored_and_then_curtailed():
    plan = make_plan(problem([40, 40], "park.grid.export_mw=80", wind=np.array([100, 0]), soc=0))
    assert_allclose([plan.export_mw, plan.generation_mw], [[80, 7.1928], [90, 0]])


def test_without_import_the_battery_charges_from_the_park_alone():
    plan = make_plan(problem([10, 50], "park.grid.import_mw=0", wind=np.array([4, 0]), soc=0))
    assert_allclose(plan.battery_mw, [-4, 2.87712])


def test_the_tariff_follows_the_flow():
    tariff = "park.grid.export_loss_coefficient=0.1", "park.grid.import_loss_coefficient=0.2"
    plan = make_plan(problem([10, 50], *tariff, "park.grid.risk_surcharge_eur_mwh=10", soc=0))
    assert plan.objective_eur == pytest.approx(1.43856 * (50 - 6 - 1) - 2 * (10 + 4 + 1))


def test_a_credit_on_both_flows_is_not_earned_by_importing_and_exporting_at_once():
    tariff = "park.grid.export_loss_coefficient=-0.1", "park.grid.import_loss_coefficient=-0.1"
    plan = make_plan(problem([50], *tariff, "park.battery.power_mw=0", wind=40))
    assert plan.objective_eur == pytest.approx(10 * 56, abs=0.01)


def test_a_full_battery_does_not_burn_energy_at_a_very_negative_price():
    assert_allclose(make_plan(problem([-500], soc=20)).charge_mw, [0.02 / 0.9 * 4])  # what has leaked
    # Making room first does pay: 8 MW in needs the charge down at 18.2 / 0.999 MWh.
    assert_allclose(
        make_plan(problem([-500, -500], soc=20)).battery_mw, [(19.98 - 18.2 / 0.999) * 0.8 * 4, -8]
    )


def test_stored_energy_leaks():
    plan = make_plan(
        problem([0, 0], "park.battery.self_discharge_per_hour=0.04", soc=20, end_value_eur_mwh=0.5)
    )
    assert_allclose(plan.soc_mwh, [19.8, 19.602])


def test_the_cycle_budget_counts_what_is_used_and_renews_at_midnight():
    # 0.25 cycles are 10 MWh of throughput, of which 9 are gone.
    made = problem([100] * 8, "park.battery.max_cycles_per_day=0.25", start=day_span(DAY).stop - 2)
    plan = make_plan(replace(made, battery=BatteryState(20, 20, 1, cycled_today_mwh=9)))
    assert [plan.discharge_mw[:2].sum() / 4, plan.discharge_mw[2:].sum() / 4] == pytest.approx([1, 10])


@pytest.mark.parametrize(("value", "left_mwh"), [(30, 6.865), (31, 9.99), (48, 9.99), (49, 11.79)])
def test_energy_left_at_the_horizon_has_a_value(value, left_mwh):
    # A stored MWh sells for (40 - 1 - 1) x 0.8 = 30.4, and costs (40 + 2.5 + 1) / 0.9 = 48.3.
    plan = make_plan(problem([40], end_value_eur_mwh=value))
    assert (plan.soc_mwh[0], plan.stored_value_eur_mwh[0]) == pytest.approx((left_mwh, value))


@pytest.mark.parametrize(("soc", "path"), [(1, [2.799, 4]), (20, [16.855, 16])])
def test_a_charge_outside_the_window_is_planned_from_as_it_is_and_returns(soc, path):
    window = "park.battery.soc_min=0.2", "park.battery.soc_max=0.8"
    assert_allclose(make_plan(problem([40, 40], *window, soc=soc, end_value_eur_mwh=40)).soc_mwh, path)


def test_with_the_gate_closed_the_battery_does_not_trade_through_imbalance():
    prices = np.array([10.0, 90])
    closed = TradingTerms(
        prices, prices, prices - 2, prices + 2, 0.0, 0.0, 0.0, 0.0, 0.0, off_position_eur_mwh=60.0
    )
    assert_allclose(make_plan(problem(prices, soc=0, terms=closed)).battery_mw, [0, 0])


def test_deep_swings_stop_where_their_extra_cost_begins():
    made = problem([10] * 8 + [25] * 8, soc=0)
    plan = make_plan(replace(made, battery=BatteryState(0, 20, 1, deep_wear=((6, 4.5, 0),))))
    assert plan.soc_mwh.max() == pytest.approx(6, abs=0.02)  # the margin of 5.3 does not pay 4.5 both ways


def test_the_plan_does_not_depend_on_what_was_solved_before():
    flat = problem([30] * 48 + [60] * 48, wind=50)  # many plans are equally good
    first = make_plan(flat)
    make_plan(problem(np.random.default_rng(1).uniform(-50, 200, 96), wind=20))
    assert_array_equal(make_plan(flat).battery_mw, first.battery_mw)


@pytest.mark.parametrize("quarters", [92, 96, 100])
def test_the_optimum_equals_that_of_a_separately_written_programme(quarters):
    random = np.random.default_rng(quarters)
    price, wind = random.uniform(-5, 120, quarters), random.uniform(0, 100, quarters)
    plan = make_plan(problem(price, "park.grid.export_mw=70", wind=wind))
    one, age = np.eye(quarters), np.subtract.outer(np.arange(quarters), np.arange(quarters))
    kept, start_mwh = np.tril(0.999**age) / 4, 10 * 0.999 ** np.arange(1, quarters + 1)
    # The columns are generation, charge, discharge, export and import.
    stored = np.hstack((0 * one, 0.9 * kept, -kept / 0.8, 0 * one, 0 * one))
    wear, tariff = np.ones(quarters), price + 10
    best = linprog(
        np.concatenate((0 * wear, wear, wear, 0.02 * tariff - price, 0.05 * tariff + price)) / 4,
        np.vstack((stored, -stored)),
        np.concatenate((20 - start_mwh, start_mwh)),
        np.hstack((one, -one, one, -one, one)),
        np.zeros(quarters),
        bounds=[(0, mw) for mw in (*wind, *np.repeat([10, 10, 70, 8], quarters))],
    )
    assert plan.objective_eur == pytest.approx(-best.fun, abs=0.2)


@pytest.mark.parametrize("factor", [1.5, -1, np.nan])
def test_a_wrong_answer_from_the_solver_is_caught(factor):
    def faulty(lp):
        solution = solve_arrays(lp)
        return replace(solution, values=solution.values * factor)

    with pytest.raises(PlanError, match="the plan"):
        make_plan(problem([10, 50], wind=90), faulty)


def test_a_price_that_is_not_a_number_is_refused():
    with pytest.raises(PlanError, match="not a number"):
        make_plan(problem([10, np.nan]))


@pytest.mark.parametrize(("pricing", "sold_mw"), [("single", 50), ("dual", 58)])
def test_a_bid_leans_away_from_a_dear_surplus_only_under_two_prices(pricing, sold_mw):
    """Generation is uniform from 30 to 70 MW, so its median is 50 and its 70% quantile 58."""
    rules = f"markets.imbalance.pricing={pricing}", "markets.intraday.enabled=false"
    made = inputs([40.0] * 4, "park.battery.power_mw=0", *rules, wind=50, band=20, premium=(20, 0))
    prices = np.full((21, made.size), 40.0)
    scenarios = Scenarios(generation_paths_mw(made.forecasts.generation, 21, 1), prices, np.zeros(21))
    curves, *_ = plan_day_ahead(made, scenarios, solve_arrays)
    assert curves.clear(prices[0, :4], made.markets)[0] == pytest.approx(sold_mw, abs=0.11)
