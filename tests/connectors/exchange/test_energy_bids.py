import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from connectors.exchange.day_ahead import day_ahead_files
from connectors.exchange.intraday import intraday_files
from models.bidding.energy.curves import Curves, Envelope, check_curves
from models.bidding.energy.day_ahead import plan_day_ahead
from models.bidding.energy.intraday import paper_fills_mw, plan_orders
from models.bidding.energy.records import DayAheadBid, OrderBatch, Orders
from models.core.calendar import day_span
from models.core.errors import PlanError
from models.dispatch.highs import solve_arrays
from models.forecast.scenarios import Scenarios, generation_paths_mw
from tests.models.dispatch.planning_inputs import having_sold, inputs
from tests.support import DAY, LOSSLESS, cet, make_settings

MARKETS = make_settings().markets
NO_BATTERY = "park.battery.power_mw=0"


def points(made, scenarios=None):
    curves, *_ = plan_day_ahead(made, scenarios, solve_arrays)
    return [curves.points(quarter, made.markets) for quarter in range(len(curves))]


def scenarios(made, prices, wind=None):
    prices = np.array(prices, dtype=float)
    prices = np.pad(prices, ((0, 0), (0, made.size - prices.shape[1])), mode="edge")
    wind = (
        generation_paths_mw(made.forecasts.generation, len(prices), 1) if wind is None else wind + 0 * prices
    )
    return Scenarios(wind, prices, np.zeros(len(prices)))


def test_a_curve_trades_the_battery_within_its_guards_and_sells_generation_only_above_zero():
    cheap, dear, _ = points(inputs([10, 90, 20], *LOSSLESS, wind=42.26, band=10, soc=0))
    # The guards lie 50 beyond the dearest and the cheapest price.
    assert cheap == [(-600, -10), (0, -10), (0.01, 32.3), (140, 32.3), (140.01, 42.3), (4000, 42.3)]
    assert dear == [(-600, 0), (-40.02, 0), (-40.01, 10), (0, 10), (0.01, 52.3), (4000, 52.3)]


def test_generation_is_still_offered_when_the_forecast_price_is_negative():
    assert points(inputs([-20], *LOSSLESS, NO_BATTERY, wind=40)) == [
        [(-600, 0), (0, 0), (0.01, 40), (4000, 40)]
    ]


def test_the_bonus_and_the_tariff_move_the_curtailment_price():
    # p - 0.2 x (p + 10) + 6 = 0 at p = -5
    park = (
        "park.bonus_eur_mwh=6",
        "park.grid.export_loss_coefficient=0.2",
        "park.grid.risk_surcharge_eur_mwh=10",
    )
    assert points(inputs([30], *LOSSLESS, NO_BATTERY, *park, wind=40))[0][1:3] == [(-5, 0), (-4.99, 40)]


def test_rounding_never_takes_a_volume_past_a_grid_limit():
    cheap, dear, _ = points(
        inputs([10, 90, 20], "park.grid.export_mw=50.07", "park.grid.import_mw=3.37", wind=[0, 49, 0], soc=0)
    )
    assert (cheap[0][1], dear[-1][1]) == (-3.3, 50)


def test_firming_bids_the_forecast_and_leaves_the_battery_out():
    assert [curve[-1][1] for curve in points(inputs([10, 90], "strategy.name=firming", wind=40))] == [
        40,
        40,
    ]


def test_scenarios_give_a_curve_that_sells_the_battery_only_at_a_high_price():
    made = inputs([60, 40], *LOSSLESS, "strategy.curve_steps=2")
    curve = points(made, scenarios(made, [[20, 40], [100, 40]]))[0]
    assert curve == [(-600, -10), (59.99, -10), (60, 10), (4000, 10)]


def test_equal_scenarios_give_the_deterministic_bid():
    made = inputs([10, 90, 20, 70, 30], *LOSSLESS, wind=40, soc=0)
    assert points(made, scenarios(made, [[10, 90, 20, 70, 30]] * 3)) == points(made)


def test_scenarios_sell_less_generation_when_a_deficit_is_dearer_than_a_surplus():
    two_prices = "markets.imbalance.pricing=dual", "markets.intraday.enabled=false"
    made = inputs([50], NO_BATTERY, *two_prices, wind=50, band=50, premium=(2, 30))
    assert points(made, scenarios(made, [[50]] * 20))[0][-1][1] == 30  # the 30% quantile, and no lower


def test_where_errors_cost_alike_scenarios_sell_the_point_forecast_and_not_the_median():
    made = inputs([50], NO_BATTERY, wind=50, band=50, premium=(2, 30))
    made.forecasts.generation.wind_mw[:] = 53
    assert points(made, scenarios(made, [[50]] * 21))[0][-1][1] == 53


def test_risk_weight_gives_up_mean_profit_for_the_worst_scenario():
    def bought_mw(*overrides):
        made = inputs(
            [30, 40], *LOSSLESS, "strategy.curve_steps=1", "strategy.risk_tail=0.5", *overrides, soc=0
        )
        return -points(made, scenarios(made, [[30, 70], [30, 10]]))[0][0][1]

    assert (bought_mw(), bought_mw("strategy.risk_weight=0.9")) == (10, 0)


def test_the_imbalance_reserve_keeps_power_back_when_shortfalls_are_dear():
    def sold_mw(premium):
        made = inputs([50, 45], "strategy.imbalance_reserve=true", wind=50, band=12, premium=(0, premium))
        return points(made)[0][-1][1]

    assert (sold_mw(2), sold_mw(200)) == (60, 54)  # the quartile is 6 MW below the forecast


@pytest.mark.parametrize(
    ("prices", "volumes", "fault"),
    [
        ([-600, 5], [10, 9], "sells less"),
        ([-600, 5], [0, 9.05], "volume off the tick"),
        ([-600, 5.001], [0, 9], "price off the tick"),
        ([-600, 4001], [0, 9], "price range"),
        ([-600, 5], [0, 51], "more than the park can deliver"),
        ([-600, 5], [-11, 0], "more than the park can take"),
        ([-600, 5], [0, np.nan], "off the tick"),
    ],
)
def test_a_faulty_curve_is_refused(prices, volumes, fault):
    curves = Curves(*(np.array([values], dtype=float) for values in (prices, volumes, volumes)))
    with pytest.raises(PlanError, match=fault):
        check_curves(curves, Envelope(np.array([-10.0]), np.array([50.0]), np.zeros(1)), MARKETS)


def test_clearing_equals_interpolating_the_written_points():
    steps = (
        np.array([[-600, -599.99, 0.01, 0.02, 0.02, 55.5, 4000]]),
        np.array([[-10, -5, 0, 3, 7, 20, 25.0]]),
    )
    curves = Curves(*steps, steps[1])
    written = np.array(curves.points(0, MARKETS)).T
    assert (np.diff(written[0]) > 0).all()
    for price in (-600, -599.995, 0, 0.004, 0.01, 0.015, 0.02, 55.49, 55.5, 3999.99, 4000):
        assert curves.clear(np.array([price]), MARKETS)[0] == pytest.approx(
            np.interp(price, *written), abs=1e-4
        )


def test_the_nord_pool_order_has_its_signs_and_ids_and_keeps_the_users_text():
    made = inputs([30] * 96, *LOSSLESS, NO_BATTERY, 'park.name=Öst "=1+1"', wind=40)
    curves, expected, *_ = plan_day_ahead(made, None, solve_arrays)
    times = {"issued_at": cet("2026-03-10 11:00"), "gate": cet("2026-03-10 12:00")}
    bid = DayAheadBid(
        **times, day=DAY, revision=2, strategy="deterministic", curves=curves, expected=expected
    )
    files = day_ahead_files(bid, made.park, made.markets)
    order, meta = (json.loads(files[f"{DAY}/day-ahead.{form}.json"]) for form in ("nordpool", "meta"))
    assert (order["auctionId"], order["areaCode"]) == ("NOR_QH_DA_1-20260310", "SE2")
    assert [curve["contractId"][-11:] for curve in order["curves"][::95]] == ["20260311-01", "20260311-96"]
    assert [point["volume"] for point in order["curves"][0]["curvePoints"]] == [0, 0, -40, -40]
    assert (meta["park"], meta["fallback"], meta["expected_profit_eur"]) == ('Öst "=1+1"', None, 40 * 30 * 24)
    assert files[f"{DAY}/day-ahead.csv"].decode().splitlines()[:2] == [
        "time,local_time,price_eur_mwh,sell_mw",
        "2026-03-10T23:00:00Z,2026-03-11T00:00:00+01:00,-600,0",
    ]
    assert files[f"{DAY}/revisions/day-ahead.002.csv"] == files[f"{DAY}/day-ahead.csv"]


def orders_for(made, open_from=0):
    quarters = np.arange(made.size)
    return plan_orders(made, (quarters >= open_from) & (quarters < len(made.decided)), solve_arrays)


def test_a_changed_wind_forecast_is_traded_in_open_quarters_up_to_the_imbalance_price():
    made = having_sold(
        inputs([50] * 3, *LOSSLESS, NO_BATTERY, wind=[30, 30, 47.06], premium=10), [40] * 3, [0] * 3
    )
    orders = orders_for(made, open_from=1)
    assert_allclose(orders.sell_mw, [0, -10, 7])
    assert_allclose(orders.limit_eur_mwh[1:], [61, 39])


def test_a_battery_order_is_priced_at_the_value_of_stored_energy():
    orders = orders_for(inputs([90, 41], *LOSSLESS, ahead=96))  # the rest is worth 41 less the wear of 1
    assert (orders.sell_mw[0], orders.battery_mw[0], orders.limit_eur_mwh[0]) == (10, 10, 41)


def test_orders_respect_the_expected_liquidity():
    made = having_sold(inputs([50], NO_BATTERY, wind=0), [40], [0])
    prices = replace(made.forecasts.prices, intraday_volume_mw=30.0)
    assert orders_for(replace(made, forecasts=replace(made.forecasts, prices=prices))).sell_mw == [-15]


def test_paper_fills_need_a_price_that_meets_the_limit_and_room_in_the_market():
    orders = Orders(
        0, np.array([10, 10, -10, -10, 10, 10.0]), np.array([49, 49.01, 51, 50.99, 0, 0]), np.zeros(6)
    )
    price, room_mw = np.array([49, 49, 51, 51, np.nan, 49]), np.array([48, 48, 48, 48, 48, 5.55])
    assert_allclose(paper_fills_mw(orders, price, room_mw, MARKETS), [10, 0, -10, 0, 0, 5.5])


def test_orders_are_filed_by_delivery_day_in_cents_and_kilowatts():
    orders = Orders(day_span(DAY).stop - 2, np.array([0, 1.5, -2.3]), np.array([0, 42.5, 0.29]), np.zeros(3))
    now, later = cet("2026-03-11 22:10"), cet("2026-03-11 22:50")
    files = intraday_files(
        OrderBatch(issued_at=now, gate=later, orders=orders, expires_at=later), make_settings().park, MARKETS
    )
    (row,) = csv.DictReader(io.StringIO(files["2026-03-11/intraday-20260311T211000Z.csv"].decode()))
    assert (row["sell_mw"], row["limit_eur_mwh"], row["expires_at"]) == (
        "1.5",
        "42.5",
        "2026-03-11T21:45:00Z",
    )
    (order,) = json.loads(files["2026-03-12/intraday-20260311T211000Z.nordpool.json"])["orders"]
    assert (order["side"], order["quantity"], order["unitPrice"]) == ("BUY", 2300, 29)


@pytest.mark.parametrize(("price", "sell_mw"), [(46.3, 0), (46.8, 10)])
def test_the_battery_sells_intraday_only_if_that_pays_the_spread_and_the_fees(price, sell_mw):
    # Energy that is kept is worth the later price of 44. A sale nets 0.98 x price - 0.4 after tariff and
    # metering, less the half spread of 1 and the fee of 0.25, so it pays from 46.58.
    made = inputs([price, 44], "park.battery.self_discharge_per_hour=0", soc=3.125, ahead=96)
    assert plan_orders(made, np.arange(made.size) < 1, solve_arrays).sell_mw[0] == sell_mw
