"""The test park pays 2% of the price plus 10 on export, 0.5 on a day-ahead sale and 0.2 on what is metered."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from models.bidding.energy.day_ahead import bid_generation_only, envelope, plan_day_ahead
from models.bidding.energy.intraday import plan_orders
from models.bidding.energy.stochastic import scenario_problem
from models.bidding.reserves.energy_bids import BiddingState, energy_prices_eur_mwh, energy_volumes_mw
from models.dispatch.highs import solve_arrays
from models.dispatch.solve import make_plan
from models.markets.headroom import Trajectory
from models.markets.reserve_products import BACKING_ROWS, MFRR_DOWN, MFRR_DOWN_GENERATION, no_reserves
from models.planning.inputs import Delivered
from models.planning.operation import firming_targets, idle_targets, plan_targets
from models.terms.peak import Peak
from tests.connectors.exchange.test_energy_bids import NO_BATTERY, points, scenarios
from tests.models.dispatch.planning_inputs import closed, having_sold, inputs, random_inputs
from tests.support import LOSSLESS, as_produced, baseload, contracts

FINANCIAL, UNPAID = {"delivery": "financial"}, {"paid_below_zero": False}


def planning(prices, *rows, settings=(), **options):
    made = inputs(prices, contracts(*rows), *settings, **options)
    return replace(made, position=replace(made.position, contract_mw=made.rates.offtake.fixed_mw))


@pytest.mark.parametrize(
    ("rows", "steps"),
    [
        # 0.98 x price = 0.2 + 0.7
        ([baseload(10, **FINANCIAL)], [(0.91, 0), (0.92, 40)]),
        ([baseload(10)], [(0.91, -10), (0.92, 30)]),
        ([baseload(50)], [(0.91, -50), (0.92, -10)]),
        # 0.48 x price + 22.5 = 0.2 + 0.2 + 0.25
        ([as_produced(0.5)], [(-45.53, 0), (-45.52, 20)]),
        # The day-ahead fee is on all of it.
        ([as_produced(0.5, **FINANCIAL)], [(-45, 0), (-44.99, 40)]),
        ([as_produced(0.5, **UNPAID)], [(-0.01, 0), (0, 20)]),
        ([as_produced(1, **FINANCIAL, **UNPAID)], [(-0.01, 0), (0, 40)]),
        ([as_produced(1, **FINANCIAL)], [(0, 40)]),
        ([as_produced(1)], [(0, 0)]),
        # 0.23 x price + 33.75 = 0.2 + 0.2 + 0.375
        (
            [baseload(10), as_produced(0.25), as_produced(0.5, name="B", **FINANCIAL)],
            [(-143.37, -10), (-143.36, 20)],
        ),
    ],
)
@pytest.mark.parametrize("strategy", ["deterministic", "stochastic", "firming", "fallback"])
def test_a_bid_sells_what_the_contracts_leave_from_the_price_at_which_generating_pays(rows, steps, strategy):
    name = strategy.replace("fallback", "deterministic")
    made = planning([30], *rows, settings=[NO_BATTERY, f"strategy.name={name}"], wind=40)
    outlook = scenarios(made, [[20], [40]]) if strategy == "stochastic" else None
    plan = (
        bid_generation_only(made) if strategy == "fallback" else plan_day_ahead(made, outlook, solve_arrays)
    )
    inner = steps if len(steps) > 1 else []
    assert plan.curves.points(0, made.markets) == [(-600, steps[0][1]), *inner, (4000, steps[-1][1])]


@pytest.mark.parametrize("with_scenarios", [False, True])
@pytest.mark.parametrize(
    ("row", "left_mw"), [(baseload(15), 25), (as_produced(0.75), 10), (as_produced(1), 0)]
)
def test_the_battery_trades_as_without_a_contract_even_if_the_park_may_not_import(
    row, left_mw, with_scenarios
):
    made = planning([10, 90, 20], row, settings=[*LOSSLESS, "park.grid.import_mw=0"], wind=40, soc=0)
    outlook = scenarios(made, [[10, 90, 20], [12, 95, 20]]) if with_scenarios else None
    sold_mw, battery_mw = plan_day_ahead(made, outlook, solve_arrays).curves.clear(
        np.array([10.0, 90, 20]), made.markets
    )
    assert_allclose([sold_mw[:2], battery_mw[:2]], [[left_mw - 10, left_mw + 10], [-10, 10]])


@pytest.mark.parametrize("with_scenarios", [False, True])
@pytest.mark.parametrize("row", [as_produced(1), as_produced(0.8, **FINANCIAL)])
def test_the_battery_sells_only_into_the_room_that_a_buyers_generation_leaves(row, with_scenarios):
    made = planning([500, 20], row, settings=[*LOSSLESS, "park.grid.export_mw=44"], wind=40, soc=20)
    outlook = scenarios(made, [[500, 20], [520, 20]], wind=40) if with_scenarios else None
    assert plan_day_ahead(made, outlook, solve_arrays).expected.battery_mw[0] == pytest.approx(4)


@pytest.mark.parametrize(
    ("rows", "worst_eur"), [([], 200), ([baseload(60)], 275), ([baseload(60, **FINANCIAL)], 275)]
)
def test_the_worst_scenario_is_judged_after_the_baseload(rows, worst_eur):
    """A quarter of 40 MW at 20 or at 80. Owing 60 MW at 45, the dear one is the worse: 800 less 525."""
    cautious = *LOSSLESS, NO_BATTERY, "strategy={name: stochastic, risk_weight: 0.5, risk_tail: 0.5}"
    made = inputs([50], contracts(*rows), *cautious, wind=40, soc=0)
    problem = scenario_problem(made, scenarios(made, [[20], [80]], wind=40), envelope(made))
    mean_eur = 5 * 500  # with the look-ahead, and without the baseload, which no plan changes
    assert make_plan(problem).objective_eur == pytest.approx((mean_eur + worst_eur) / 2, abs=0.01)


def test_a_purchase_that_the_grid_forces_is_rounded_up():
    made = planning([30], baseload(25), settings=[NO_BATTERY, "park.grid.export_mw=12.36"], wind=40)
    assert points(made)[0][-1] == (4000, -12.7)


def test_a_buyer_takes_its_share_of_what_the_grid_lets_through():
    made = planning([30], as_produced(0.5), settings=[NO_BATTERY, "park.grid.export_mw=60"], wind=80)
    assert points(made)[0][-1] == (4000, 30)


def test_the_expected_profit_has_the_contracts_and_the_bid_names_them():
    made = planning(
        [30], baseload(10), as_produced(0.5, name="B", **FINANCIAL), settings=[NO_BATTERY], wind=40
    )
    expected = plan_day_ahead(made, None, solve_arrays).expected
    income, costs = 30 * 30 + 10 * 45 + 20 * (45 - 30), 40 * (0.02 * 40 + 0.2) + 30 * 0.5
    assert expected.profit_eur == pytest.approx((income - costs) / 4)
    assert expected.under_contract.sentence(0, -600) == (
        "Under contract: baseload: 10 MW baseload, physical, at 45 EUR/MWh; B: 50% as produced, financial, at 45 "
        "EUR/MWh. Buyers take 10.0 MW, so the bid sells the rest or buys what is lacking. "
        "The park curtails below -45 EUR/MWh."
    )


@pytest.mark.parametrize(
    ("row", "sold_mw", "order_mw"),
    [
        (baseload(10), 30, -16),
        (as_produced(0.75), 10, -4),
        (as_produced(1), 0, 0),
        (as_produced(1, **FINANCIAL), 40, -16),
    ],
)
def test_intraday_buys_back_only_the_parks_own_part_of_a_lull(row, sold_mw, order_mw):
    made = having_sold(planning([30], row, settings=[NO_BATTERY], wind=24, premium=20), [sold_mw], [0])
    assert plan_orders(made, np.arange(made.size) < 1, solve_arrays).sell_mw.tolist() == [order_mw]


def test_a_baseload_that_is_larger_than_the_import_limit_is_bought_in_a_calm():
    made = planning([30], baseload(30), settings=[NO_BATTERY], wind=0, premium=20)
    assert plan_orders(made, np.arange(made.size) < 1, solve_arrays).sell_mw.tolist() == [-30]


@pytest.mark.parametrize(
    "targets", [lambda made: plan_targets(made, closed(made), solve_arrays), idle_targets]
)
@pytest.mark.parametrize(
    ("row", "sold_mw", "limit_mw"),
    [
        (as_produced(1), 0, 100),
        (
            as_produced(1, **FINANCIAL),
            30,
            100,
        ),  # although a surplus is expected to lose more than the contract pays
        (as_produced(1, **UNPAID), 0, 0),
        (as_produced(0.25, **UNPAID), 15, 20),
        (baseload(10), -10, 0),
        (baseload(10), 5, 15),
    ],
)
def test_at_a_negative_price_the_plant_generates_what_is_paid_for(targets, row, sold_mw, limit_mw):
    made = having_sold(planning([-200], row, settings=[NO_BATTERY], wind=40, premium=80), [sold_mw], [0])
    assert targets(made).generation_limit_mw.tolist() == [limit_mw]


@pytest.mark.parametrize(
    ("row", "sold_mw", "limit_mw"), [(as_produced(1), -3, 33), (as_produced(1, **FINANCIAL), 30, 100)]
)
def test_under_a_physical_share_the_plant_stores_no_surplus_that_was_not_bought(row, sold_mw, limit_mw):
    made = having_sold(planning([30], row, settings=["park.grid.export_mw=30"], wind=40), [sold_mw], [-3])
    assert plan_targets(made, closed(made), solve_arrays).generation_limit_mw.tolist() == [limit_mw]


def test_the_running_quarter_counts_the_share_that_the_buyer_has_had():
    """20 MW are sold beside a half share. In five minutes 2 MWh were generated, so 4 of 5 MWh are still due."""
    made = having_sold(planning([30], as_produced(0.5), wind=40), [20], [0])
    assert replace(made, delivered=Delivered(5 / 60, 2, 0)).still_due_mw()[0][0] == pytest.approx(24)


@pytest.mark.parametrize(
    ("row", "sold_mw", "export_mw", "battery_mw"), [(baseload(10), 30, 40, 0), (as_produced(0.5), 20, 34, 6)]
)
def test_firming_holds_the_position_or_with_a_share_covers_its_own_part_of_the_gap(
    row, sold_mw, export_mw, battery_mw
):
    targets = firming_targets(having_sold(planning([30], row, wind=28), [sold_mw], [0]))
    assert (targets.export_mw[0], targets.battery_mw[0]) == (export_mw, battery_mw)


def bidding(*settings, wind=40.0, peak=None, owed_mw=0):
    made = inputs(
        [30] * 8, "markets.mfrr_energy.enabled=true", "markets.endurance.restoring=false", *settings
    )
    flat, committed_mw = np.ones(8), no_reserves(8)
    committed_mw[BACKING_ROWS[MFRR_DOWN]] = owed_mw
    plan = Trajectory(0 * flat, wind * flat, np.full(9, 10.0))
    parts = (
        made.park,
        made.markets,
        made.battery,
        made.plant,
        plan,
        committed_mw,
        wind * flat,
        flat * np.inf,
        0 * flat,
    )
    state = BiddingState(*parts, made.rates[:8], peak)
    return energy_volumes_mw(state, range(1), np.True_)[:, 0], energy_prices_eur_mwh(
        state, range(1), 30 * flat, 30 * flat
    )[:, 0]


@pytest.mark.parametrize(
    ("row", "price"),
    [
        (baseload(10), 0.4 / 0.98),
        (as_produced(0.5, **FINANCIAL), (0.4 - 0.5 * (45 - 30)) / 0.98),
        (as_produced(0.5), (0.4 - 0.5 * 45) / 0.48),
    ],
)
def test_holding_wind_back_is_bid_at_what_the_contract_would_have_paid(row, price):
    volumes_mw, prices = bidding(contracts(row))
    assert volumes_mw[MFRR_DOWN_GENERATION] >= 30 and prices[MFRR_DOWN_GENERATION] == pytest.approx(
        price - 5, abs=0.006
    )


def test_wind_that_is_all_the_buyers_is_not_volunteered():
    volumes_mw, _ = bidding(contracts(as_produced(1)))
    assert volumes_mw[MFRR_DOWN_GENERATION] == 0 < volumes_mw[MFRR_DOWN]


def test_the_batterys_energy_bids_pay_the_grids_fees_and_keep_to_the_peak():
    (plain_mw, plain), fees = (
        bidding(wind=0),
        "park.grid.energy_fees=[{import_eur_mwh: 12, export_eur_mwh: 2}]",
    )
    assert_allclose((bidding(fees, wind=0)[1] - plain)[:2], [2, -12])
    assert (plain_mw[MFRR_DOWN], bidding(wind=0, peak=Peak(3.0, 3000.0))[0][MFRR_DOWN]) == (8, 3)
    # Sold capacity obliges 4 MW, of which one would raise the peak.
    volumes_mw, prices = bidding(wind=0, peak=Peak(3.0, 3000.0), owed_mw=4)
    assert (volumes_mw[MFRR_DOWN], prices[MFRR_DOWN]) == (4, pytest.approx(plain[MFRR_DOWN] - 750))


@given(st.data(), st.sampled_from([0.3, 1]), st.sampled_from([{}, UNPAID]), st.booleans())
def test_any_park_under_contract_gets_a_checked_bid_and_plan_whose_export_fits_the_grid(
    data, share, paid, stochastic
):
    made = data.draw(random_inputs(contracts(baseload(25), as_produced(share, **paid)), quarters=8))
    made = replace(made, position=replace(made.position, contract_mw=25.0), peak=Peak(1.0, 500.0))
    price = made.forecasts.prices.day_ahead_eur_mwh
    outlook = scenarios(made, [price[:8], price[:8] * 0.7 + 5, price[:8][::-1]]) if stochastic else None
    expected = plan_day_ahead(made, outlook, solve_arrays).expected
    export_mw, grid = expected.sell_mw + expected.under_contract.delivered_mw, made.park.grid
    assert (export_mw <= grid.export_mw + 0.11).all() and (export_mw >= -grid.import_mw - 0.11).all()
    sold = having_sold(made, expected.sell_mw, expected.battery_mw)
    plan_orders(sold, np.arange(made.size) < 8, solve_arrays)
    assert (plan_targets(sold, closed(sold), solve_arrays).export_mw <= grid.export_mw + 1e-3).all()
