"""Whatever the park, the prices and the charge, there is a plan, and the plant can follow it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.bidding.energy.day_ahead import bid_generation_only, plan_day_ahead
from models.bidding.energy.intraday import plan_orders
from models.bidding.reserves.capacity import plan_capacity
from models.bidding.reserves.energy_bids import BiddingState, energy_volumes_mw
from models.bidding.reserves.offering import CapacityForecast
from models.dispatch.highs import solve_arrays
from models.forecast.scenarios import Scenarios, generation_paths_mw
from models.markets.headroom import Trajectory
from models.markets.reserve_products import BACKING_ROWS, PRODUCTS
from models.planning.operation import idle_targets, plan_targets
from tests.models.dispatch.planning_inputs import closed, having_sold, holding, inputs, random_inputs
from tests.support import LOSSLESS

SLACK = 2e-3
seeds = st.integers(0, 2**32).map(np.random.default_rng)


def scenarios_for(made, random, count=6):
    prices = made.forecasts.prices.day_ahead_eur_mwh + random.normal(0, 40, (count, made.size))
    return Scenarios(
        generation_paths_mw(made.forecasts.generation, count, 1),
        prices,
        np.arange(count),
    )


def assert_plant_can_follow(made, targets):
    """Written from the plant's equations, with none of the product's checks."""
    battery, grid, soc = made.park.battery, made.park.grid, made.battery.soc_mwh
    lowest, highest = battery.soc_min * battery.energy_mwh, battery.soc_max * battery.energy_mwh
    for at, (power, export) in enumerate(zip(targets.battery_mw, targets.export_mw, strict=True)):
        soc *= 1 - battery.self_discharge_per_hour / 4
        soc -= power / 4 * (1 / battery.discharge_efficiency if power > 0 else battery.charge_efficiency)
        assert abs(power) <= battery.power_mw + SLACK
        assert -grid.import_mw - SLACK <= export <= grid.export_mw + SLACK
        assert -SLACK <= export - power <= made.forecasts.generation.total_mw[at] + SLACK
        assert abs(soc - targets.soc_mwh[at]) < SLACK
        assert soc <= max(highest, made.battery.soc_mwh) + SLACK
        assert soc <= highest + SLACK or power >= -SLACK
        assert soc >= lowest - SLACK or power <= SLACK


@settings(max_examples=120)
@given(random_inputs(), seeds, st.sampled_from(["one forecast", "scenarios", "risk", "reserve", "idle"]))
def test_every_stage_gives_a_feasible_checked_plan(made, random, way):
    changes = {"risk_weight": 0.7 * (way == "risk"), "imbalance_reserve": way == "reserve"}
    made = replace(made, strategy=made.strategy.model_copy(update=changes))
    scenarios = scenarios_for(made, random) if way in ("scenarios", "risk") else None
    curves, *_ = bid_generation_only(made) if way == "idle" else plan_day_ahead(made, scenarios, solve_arrays)
    grid = made.park.grid
    assert -grid.import_mw - 1e-9 <= curves.sell_mw.min() <= curves.sell_mw.max() <= grid.export_mw + 1e-9
    sold = having_sold(made, *curves.clear(random.uniform(-600, 300, len(curves)), made.markets))
    trading = (np.arange(made.size) >= 4) & (np.arange(made.size) < len(curves))
    orders = plan_orders(sold, trading, solve_arrays)
    assert not orders.sell_mw[:4].any()
    for targets in (
        plan_targets(sold, closed(made), solve_arrays),
        plan_targets(sold, trading, solve_arrays),
        idle_targets(sold),
    ):
        assert_plant_can_follow(sold, targets)


def test_a_battery_that_starts_below_its_floor_is_not_sent_back_there():
    # It is filled from 2 MWh to its ceiling of 20, and then owes 18 MWh. Above the floor of 4 there are 16.
    battery = "park.battery={power_mw: 40, energy_mwh: 40, soc_min: 0.1, soc_max: 0.5}"
    park = battery, *LOSSLESS, "park.grid.import_mw=40"
    sold_mw = [-36, -36, 36, 36]
    sold = having_sold(inputs([40] * 4, *park, soc=2), sold_mw, sold_mw)
    targets = plan_targets(sold, closed(sold), solve_arrays)
    assert targets.battery_mw == pytest.approx([-36, -36, 36, 28])
    assert targets.soc_mwh[-1] == pytest.approx(4)


@settings(max_examples=30)
@given(random_inputs(), seeds, st.sampled_from([(-9000, 9000), (9000, -9000), (-9000, -9000)]), st.booleans())
def test_no_imbalance_forecast_moves_the_position_beyond_what_the_park_can_deliver(
    made, random, premiums, stochastic
):
    surplus, deficit = (np.full(made.size, premium, dtype=float) for premium in premiums)
    prices = replace(made.forecasts.prices, surplus_premium_eur_mwh=surplus, deficit_premium_eur_mwh=deficit)
    made = replace(made, forecasts=replace(made.forecasts, prices=prices))
    curves, *_ = plan_day_ahead(made, scenarios_for(made, random) if stochastic else None, solve_arrays)
    generation, battery_mw = made.forecasts.generation[: len(curves)], made.park.battery.power_mw
    most_mw = np.maximum(generation.quantile_mw(0.7), generation.total_mw) + battery_mw
    least_mw = np.minimum(
        np.minimum(generation.quantile_mw(0.3), generation.total_mw) - battery_mw,
        made.park.grid.export_mw - 2 * battery_mw,
    )
    assert (curves.sell_mw[:, -1] <= most_mw + 0.1).all()
    if not stochastic:
        assert (curves.sell_mw[:, -1] >= least_mw - 0.1).all()
    sold = having_sold(
        made, *curves.clear(made.forecasts.prices.day_ahead_eur_mwh[: len(curves)], made.markets)
    )
    orders = plan_orders(sold, np.arange(made.size) < len(curves), solve_arrays)
    after_mw = sold.position.total_mw[: len(curves)] + orders.sell_mw
    assert (
        after_mw[orders.sell_mw > 0] <= (generation.total_mw + battery_mw + 0.1)[orders.sell_mw > 0]
    ).all()


ALL_RESERVES = [f"markets.{market}.enabled=true" for market in ("fcr", "mfrr_capacity", "mfrr_energy")]
NO_RESTORING = "markets.endurance.restoring=false"


@settings(max_examples=100)
@given(random_inputs(*ALL_RESERVES, NO_RESTORING, hard=False), seeds, st.booleans())
def test_all_that_is_sold_can_be_activated_at_once_at_any_clearing_price(made, random, stochastic):
    quarters, park, battery = len(made.decided), made.park, made.park.battery
    prices = np.repeat(random.uniform(0, 400, (len(PRODUCTS), made.size // 4)), 4, axis=1)
    forecast = CapacityForecast(prices, 0.5, 2.0)
    for market, later in (("fcr", ["mfrr-capacity"]), ("mfrr-capacity", [])):
        steps = plan_capacity(made, forecast, [market], later, made.decided, False, solve_arrays).steps
        offered_mw = steps.power_mw.sum(axis=0)
        made = holding(
            made, offered_mw * np.repeat(random.random((len(PRODUCTS), quarters // 4)) < 0.8, 4, axis=1)
        )
    curves, *_ = plan_day_ahead(made, scenarios_for(made, random) if stochastic else None, solve_arrays)
    made = having_sold(made, *curves.clear(random.choice([-600.0, -1, 30, 4000], quarters), made.markets))
    targets = plan_targets(made, closed(made), solve_arrays)
    soc = np.concatenate(([made.battery.soc_mwh], targets.soc_mwh))
    trajectory = Trajectory(targets.battery_mw, targets.export_mw - targets.battery_mw, soc)
    committed_mw, calm_mw = (
        made.committed_mw[:, :quarters].copy(),
        made.forecasts.generation.quantile_mw(0.25),
    )
    standing = BiddingState(
        park,
        made.markets,
        made.battery,
        made.plant,
        trajectory,
        committed_mw,
        calm_mw,
        calm_mw + np.inf,
        targets.battery_mw,
        made.rates[:quarters],
    )
    committed_mw[BACKING_ROWS, 4:8] = energy_volumes_mw(standing, range(4, 8), np.True_)

    n, d_up, d_down, up, down, wind_down, *_ = committed_mw
    up_mw, down_mw = 1.34 * n + d_up + 0.2 * d_down + up, 1.34 * n + d_down + 0.2 * d_up + down
    assert (targets.battery_mw + up_mw <= battery.power_mw + SLACK).all()
    assert (-targets.battery_mw + down_mw <= battery.power_mw + SLACK).all()
    assert (targets.export_mw + up_mw <= park.grid.export_mw + SLACK).all()
    assert (targets.export_mw - down_mw - wind_down >= -park.grid.import_mw - SLACK).all()
    assert (wind_down <= trajectory.generation_mw + SLACK).all()
    for edge, done in ((soc[:-1], 0), (soc[1:], 1)):
        drawn = (n + d_up / 3 + (np.cumsum(up) - up * (1 - done)) / 4) / battery.discharge_efficiency
        added = (n + d_down / 3 + (np.cumsum(down) - down * (1 - done)) / 4) * battery.charge_efficiency
        assert (edge - drawn >= battery.soc_min * battery.energy_mwh - SLACK).all()
        assert (edge + added <= battery.soc_max * battery.energy_mwh + SLACK).all()
