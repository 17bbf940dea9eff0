from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.forecast.forecasts import PriceForecast
from models.forecast.prices.quotes import Quotes
from models.trading.execution import Depth, Goal, Offer, take
from scheduler.demo.fake_services.intraday.crowd import LIQUID
from tests.benchmarks.execution import compare

START = datetime(2026, 3, 11, 8, tzinfo=UTC)
ASKS = [Offer(41, 2), Offer(43, 3.05), Offer(50, 10)]


def after(minutes):
    return START + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("sell_mw", "limit", "is_restoring", "accepted"),
    [
        (-5, 60, False, [40, 40, 41, 50, 60, 60]),
        (5, 20, False, [40, 40, 39, 30, 20, 20]),
        (-5, 60, True, [40, 40, 50, 60, 60, 60]),
        (-5, 35, False, [35] * 6),
    ],
)
def test_the_price_moves_from_the_expected_to_the_limit_and_reaches_it_a_minute_before_the_gate(
    sell_mw, limit, is_restoring, accepted
):
    goal = Goal(sell_mw, 40, limit, START, after(21), is_restoring)
    assert [goal.accepted_eur(after(minutes)) for minutes in (-1, 0, 1, 10, 20, 25)] == accepted


def test_an_order_with_under_a_minute_goes_to_its_limit_at_once():
    assert Goal(-5, 40, 60, START, after(0.5)).accepted_eur(START) == 60


@pytest.mark.parametrize(
    ("sell_mw", "accepted", "order"),
    [(-4, 40.99, None), (-4, 42, (-2, 41)), (-4, 99, (-4, 43)), (-9, 49, (-5, 43)), (-2, 99, (-2, 41))],
)
def test_it_asks_for_what_is_shown_in_whole_steps_at_the_worst_price_that_it_needs(sell_mw, accepted, order):
    assert take(sell_mw, accepted, Depth([Offer(39, 50)], ASKS)) == order


def test_it_stops_short_of_the_companys_own_order_also_at_the_same_price():
    bids = [Offer(39, 1), Offer(38, 2), Offer(38, 1, is_own=True), Offer(30, 50)]
    assert take(9, 0, Depth(bids, [])) == (1, 39)
    assert take(9, 0, Depth(bids[1:], [])) is None


OFFERS = st.lists(st.builds(Offer, st.integers(-50, 50), st.floats(0.01, 20), st.booleans()), max_size=8)


@given(OFFERS, st.floats(-30, 30), st.integers(-50, 50), st.integers(-50, 50), st.floats(-5, 40))
def test_no_order_passes_its_volume_its_limit_or_an_own_order(offers, sell_mw, expected, limit, minutes):
    accepted = Goal(sell_mw, expected, limit, START, after(30)).accepted_eur(after(minutes))
    if order := take(sell_mw, accepted, Depth(sorted(offers, reverse=True), sorted(offers))):
        side = np.sign(sell_mw)
        assert 0 < side * order.sell_mw <= abs(sell_mw) + 1e-6
        assert side * (order.price_eur - limit) >= 0
        assert not any(each.is_own and side * (each.price_eur - order.price_eur) >= 0 for each in offers)


def test_conceding_costs_less_than_crossing_at_once_in_liquid_books():
    lost_eur = {name: rows[:, 2:].sum() for name, rows in compare(range(30), LIQUID, False).items()}
    assert 0 < lost_eur["conceding"] < lost_eur["at once"]


def test_a_plan_takes_the_books_prices_but_follows_no_stray_offer():
    nan = np.nan
    #       closed, around, above, wide, bid only, empty
    bid = np.array([nan, 39, 70, 5, 80, nan])
    ask = np.array([nan, 42, 73, 400, nan, nan])
    quotes = Quotes(START, 100, bid, ask, np.array([nan, 5, 5, 5, 5, 0]))
    flat = np.full(7, 40.0)
    found = quotes.inform(PriceForecast(flat, flat, flat, flat), range(100, 107))
    assert found.intraday_eur_mwh.tolist() == [40, 40, 70, 40, 80, 40, 40]
    np.testing.assert_array_equal(found.quoted.sell_eur_mwh, [nan, 39, 70, 30, 80, 30, nan])
    np.testing.assert_array_equal(found.quoted.buy_eur_mwh, [nan, 42, 73, 50, 90, 50, nan])
