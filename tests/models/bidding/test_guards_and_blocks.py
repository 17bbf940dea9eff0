"""No price makes the battery trade at a ruinous loss, and no clearing of the blocks leaves the plant stuck."""

from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.bidding.energy.block_choice import best_groups, check_groups
from models.bidding.energy.day_ahead import bid_generation_only, plan_day_ahead
from models.bidding.energy.guards import guards_for
from models.bidding.energy.trials import closing_value
from models.dispatch.highs import solve_arrays
from models.dispatch.solve import make_plan
from models.forecast.scenarios import Scenarios, generation_paths_mw
from models.markets.reserve_products import no_reserves, row_of
from tests.models.dispatch.planning_inputs import closed, having_sold, holding, inputs, random_inputs


def around(made, seed, count=12, spread=25):
    random = np.random.default_rng(seed)
    prices = made.forecasts.prices.day_ahead_eur_mwh + random.normal(0, spread, (count, made.size))
    return Scenarios(generation_paths_mw(made.forecasts.generation, count, 1), prices, np.zeros(count))


@settings(max_examples=60)
@given(
    random_inputs(),
    st.sampled_from(["scenarios", "forecast", "fallback"]),
    st.booleans(),
    st.integers(0, 999),
)
def test_at_no_price_does_the_battery_trade_beyond_its_guard(made, way, reserves, seed):
    """Read off the written points, against the same park's curve with the battery at rest."""
    if reserves:
        committed_mw = no_reserves(16)
        committed_mw[row_of("fcr_d_up")] = min(made.park.battery.power_mw, made.park.grid.export_mw) / 4
        made = holding(made, committed_mw)
    scenarios, resting = around(made, seed) if way == "scenarios" else None, bid_generation_only(made)
    plan = resting if way == "fallback" else plan_day_ahead(made, scenarios, solve_arrays)
    buy_below, sell_from = astuple(plan.guards)
    expected = np.atleast_2d(
        scenarios.price_eur_mwh if scenarios else made.forecasts.prices.day_ahead_eur_mwh
    )[:, :16]
    assert buy_below <= max(expected.max() + 50.02, -599) and sell_from >= min(expected.min() - 50.02, 4000)
    prices = np.concatenate(
        ([-600, 4000, buy_below, sell_from - 0.01], np.random.default_rng(seed).uniform(-600, 4000, 50))
    )
    for quarter in range(16):
        bid_mw, alone_mw = (
            np.interp(prices, *zip(*each.curves.points(quarter, made.markets), strict=True))
            for each in (plan, resting)
        )
        assert (bid_mw >= alone_mw - 0.11)[prices >= buy_below].all()
        assert (bid_mw <= alone_mw + 0.11)[prices <= sell_from - 0.01].all()


def groups_for(made, prices):
    plan = bid_generation_only(made)
    guards = guards_for(made, prices)
    groups = best_groups(
        made, plan.curves, guards, prices[:, : len(made.decided)], closing_value(made, solve_arrays)
    )
    check_groups(groups, plan.curves, made)
    return plan.curves, groups, guards


@settings(max_examples=40)
@given(
    random_inputs("markets.day_ahead.max_blocks_per_group=3", quarters=32, hard=False), st.integers(0, 999)
)
def test_every_clearing_of_the_groups_can_be_delivered_or_mended_by_the_next_run(made, seed):
    curves, groups, guards = groups_for(made, around(made, seed, spread=60).price_eur_mwh)
    battery, grid, random = made.park.battery, made.park.grid, np.random.default_rng(seed)
    for group in groups:
        prices = random.uniform(-600, 4000, 32) * random.choice([0.02, 1])
        if (cleared_mw := group.clear(prices)).any():
            mean = cleared_mw @ prices / cleared_mw.sum()
            assert mean >= guards.sell_from_eur_mwh if group.sells else mean <= guards.buy_below_eur_mwh
    # Each group's first or last block, or none: also the rejections that no price explains.
    for choice in product(*([0 * group.sell_mw[0], group.sell_mw[0], group.sell_mw[-1]] for group in groups)):
        blocks_mw = sum(choice, np.zeros(32))
        assert np.abs(blocks_mw).max() <= battery.power_mw + 1e-6
        assert (blocks_mw + curves.sell_mw.max(axis=1)).max() <= grid.export_mw + 1e-6
        assert (blocks_mw + curves.sell_mw.min(axis=1)).min() >= -grid.import_mw - 1e-6
        if all(each.any() for each in choice):
            stored = np.where(blocks_mw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
            soc_mwh = made.battery.soc_mwh - np.cumsum(blocks_mw * stored) / 4
            assert made.window_mwh[0] - 0.15 <= soc_mwh.min() <= soc_mwh.max() <= made.window_mwh[1] + 0.15
        sold = having_sold(made, blocks_mw + curves.sell_mw[:, -1], blocks_mw)
        make_plan(sold.problem(closed(sold)))  # raises unless the plan passes the check of its physics
        assert np.abs(make_plan(sold.problem(~closed(sold))).imbalance_mw[:32]).max() < 1e-3


def two_cheap_hours_then_two_dear(*overrides):
    made = inputs(
        [30] * 16 + [60] * 16,
        "park.battery.self_discharge_per_hour=0",
        "park.battery.energy_mwh=7.2",
        *overrides,
        soc=0,
        ahead=4,
    )
    prices = np.tile(made.forecasts.prices.day_ahead_eur_mwh, (4, 1))
    for hour in range(4):
        prices[hour, 4 * hour : 4 * hour + 4], prices[hour, 16 + 4 * hour : 20 + 4 * hour] = 5, 200
    prices[:, 32:] = 0
    return made, prices


def test_groups_let_the_auction_pick_the_hours_and_carry_the_energy_after_losses():
    made, prices = two_cheap_hours_then_two_dear()
    _, (buying, selling), _ = groups_for(made, prices)
    # 7.2 MWh are 8 bought at 0.9, within the import limit of 8 MW, and 5.76 sold at 0.8, in steps of 0.1 MW.
    assert buying.clear(prices[2, :32]).tolist() == [0] * 8 + [-8] * 4 + [0] * 20
    assert selling.clear(prices[2, :32])[24:28].sum() / 4 == pytest.approx(5.75)
    assert not buying.clear(np.full(32, 4000)).any() and not selling.clear(np.full(32, -600)).any()


@pytest.mark.parametrize(
    "setting",
    ["park.battery.wear.cost_eur_mwh=100", "park.battery.max_cycles_per_day=0.4", "park.grid.import_mw=0"],
)
def test_no_group_is_offered_that_does_not_pay_or_cannot_be_run(setting):
    assert groups_for(*two_cheap_hours_then_two_dear(setting))[1] == ()


@pytest.mark.parametrize("uncertain", [True, False])
def test_blocks_are_chosen_only_where_they_are_expected_to_earn_more(uncertain):
    made, prices = two_cheap_hours_then_two_dear()
    if not uncertain:  # the dear quarters lie apart, where no block reaches them all
        prices = np.tile([5] * 4 + [200, 30] * 14 + [0] * 4, (4, 1)).astype(float)
    made = replace(
        made,
        forecasts=replace(
            made.forecasts, prices=replace(made.forecasts.prices, day_ahead_eur_mwh=prices.mean(axis=0))
        ),
    )
    plan = plan_day_ahead(made, None, solve_arrays, Scenarios(0 * prices, prices, np.zeros(4)))
    assert (len(plan.groups), plan.curves.battery_mw.any()) == ((2, False) if uncertain else (0, True))
