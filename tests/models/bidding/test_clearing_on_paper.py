"""Price impact and the usual volume, against examples worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from models.bidding.reserves.activation import Regulation, SignalledZone, paper_activation_mw, paper_signal_mw
from models.bidding.reserves.awards import CapacityResults, paper_awards_mw
from models.bidding.reserves.records import Steps
from models.core.calendar import day_span
from models.markets.price_impact import activation_paid_eur_mwh, capacity_paid_eur_mw_h, impact_per_mw
from models.markets.reserve_products import no_reserves, row_of
from tests.support import DAY, PRICE_TAKER, make_settings

nan = np.nan
HOUR = day_span(DAY)[:4]
UP, DOWN, GENERATION = map(row_of, ("mfrr_cap_up", "mfrr_cap_down", "mfrr_cap_down_generation"))
STEEP = "markets.mfrr_capacity.price_impact_per_mw=0.01"


def awarded(bids, price, *overrides, procured_mw=nan, before_mw=0):
    """`bids` has each product's steps, as MW and price. Returns the MW of each."""
    power_mw, asked = np.zeros((2, 3, *no_reserves(4).shape))
    before = no_reserves(4)
    for row, steps in bids.items():
        before[row] = before_mw
        for step, (mw, eur) in enumerate(steps):
            power_mw[step, row], asked[step, row] = mw, eur
    real, markets = (
        CapacityResults(no_reserves(4) + price, no_reserves(4) + procured_mw),
        make_settings(*overrides).markets,
    )
    return paper_awards_mw(Steps(power_mw, asked), HOUR, real, before, markets, "SE2")[list(bids), 0].tolist()


@pytest.mark.parametrize(
    ("zone", "expected"),
    [("SE3", [0.003, 0.003, 0.003]), ("DK1", [0.003, 0.015, 0.015]), ("DK2", [0.003, 0.015, 0.015])],
)
def test_each_market_has_its_default(zone, expected):
    names = "fcr", "mfrr-capacity", "afrr-capacity", "mfrr-energy", "afrr-energy"
    assert [impact_per_mw(make_settings().markets, zone, name) for name in names] == [*expected, 0.005, 0.005]
    assert not any(impact_per_mw(make_settings(*PRICE_TAKER).markets, zone, name) for name in names)


def test_the_battery_and_the_generation_lower_one_price_together():
    sold_mw = no_reserves(1)
    sold_mw[[UP, DOWN, GENERATION], 0] = 20, 10, 30
    paid = capacity_paid_eur_mw_h(no_reserves(1) + 50, sold_mw, make_settings().markets, "SE3")
    # exp(-0.06) is 0.941765, and exp(-0.12) is 0.886920.
    assert_allclose(
        paid[[UP, DOWN, GENERATION, row_of("fcr_n")], 0], [47.0882, 44.3460, 44.3460, 50], atol=1e-4
    )


def test_steps_are_taken_while_the_lowered_price_meets_them():
    # A price of 20 falls to 18.10 at 10 MW, to 17.21 at 15, to 16.37 at 20 and to 14.82 at 30.
    assert awarded({UP: [(10, 5), (10, 16.3), (10, 16.4)]}, 20, STEEP) == [20]
    assert awarded({UP: [(10, 5), (10, 16.4)]}, 20, STEEP) == [10]
    assert awarded({UP: [(10, 18.2)]}, 20, STEEP) == [0]
    assert awarded({UP: [(10, 5), (10, 17.2)]}, 20, STEEP, procured_mw=150) == [15]


def test_an_earlier_auctions_award_and_a_cheaper_resource_count_in_the_volume():
    assert awarded({UP: [(10, 17)]}, 20, STEEP) == [10]
    assert awarded({UP: [(10, 17)]}, 20, STEEP, before_mw=10) == [0]
    assert awarded({DOWN: [(10, 17)], GENERATION: [(10, 1)]}, 20, STEEP) == [0, 10]
    assert awarded({DOWN: [(10, 1)], GENERATION: [(10, 17)]}, 20, STEEP) == [10, 0]


_STEPS = st.lists(st.tuples(st.integers(1, 20), st.integers(1, 30)), max_size=3)


@given(_STEPS, _STEPS, st.integers(0, 31), st.sampled_from([nan, 0, 100, 300]))
def test_a_price_taker_gets_each_step_that_the_price_meets_and_generation_first(
    battery, generation, price, procured_mw
):
    battery_mw, generation_mw = (
        sum(mw for mw, asked in steps if asked <= price) for steps in (battery, generation)
    )
    room_mw = np.inf if np.isnan(procured_mw) else procured_mw / 10
    first_mw = min(generation_mw, room_mw)
    found = awarded({DOWN: battery, GENERATION: generation}, price, *PRICE_TAKER, procured_mw=procured_mw)
    assert found == [min(battery_mw, room_mw - first_mw), first_mw]


def test_an_activation_keeps_less_of_its_gain_and_all_of_a_loss():
    published, sold_mw = np.array([[140, 30], [-60, 55], [-60, 55], [140, 30], [-60, 55]]), np.zeros((5, 2))
    sold_mw[:3] = [[20], [10], [30]]
    paid = activation_paid_eur_mwh(published, np.array([40, 40]), sold_mw, make_settings().markets, "SE3")
    # exp(-0.1) is 0.904837, and exp(-0.2) is 0.818731.
    assert_allclose(paid[:4], [[130.4837, 30], [-41.8731, 55], [-41.8731, 55], [140, 30]], atol=1e-4)


@pytest.mark.parametrize(
    ("zone", "overrides", "activated"),
    [
        (Regulation(40, 200, 40, nan, nan, 1), (), [10, 0, 0]),
        (Regulation(40, 200, 40, nan, nan, 1), ["markets.mfrr_energy.usual_volume_mw=70"], [7, 0, 0]),
        (Regulation(40, 200, 40, nan, nan, 1), PRICE_TAKER, [20, 0, 0]),
        (Regulation(40, 200, 40, 150, 0, 1), ["markets.mfrr_energy.usual_volume_mw=70"], [15, 0, 0]),
        (Regulation(40, 40, -90, nan, nan, -1), (), [0, 10, 0]),
        (Regulation(nan, 200, 40, 900, 0, 1), PRICE_TAKER, [20, 0, 0]),
        # 20 MW keep 90.5% of the gain, so a bid of 60 needs a price of 62.11.
        (Regulation(40, 62.2, 40, 900, 0, 1), (), [20, 0, 0]),
        (Regulation(40, 62.0, 40, 900, 0, 1), (), [0, 0, 0]),
        # With the battery's, 40 MW keep 81.9%, so the generation's bid of -5 needs a price of -14.97.
        (Regulation(40, 40, -15.0, 0, 900, -1), (), [0, 10, 30]),
        (Regulation(40, 40, -14.9, 0, 900, -1), (), [0, 10, 0]),
    ],
)
def test_a_bid_is_activated_within_the_usual_volume_if_the_lowered_price_meets_it(zone, overrides, activated):
    bids = np.array([20.0, 10, 30, 0, 0]), np.array([60.0, 20, -5, 0, 0])
    assert_allclose(paper_activation_mw(*bids, zone, make_settings(*overrides).markets, "SE2")[:3], activated)


def test_an_afrr_bid_must_meet_the_lowered_price_too():
    # 20 MW keep 90.5% of the gain, as above.
    every = np.ones((5, 1))
    zone = SignalledZone(every * [62.2, 62.0], every * [400, 400], every * [400, 400], np.array([40.0, 40]))
    assert_allclose(
        paper_signal_mw(every * [20, 20], every * [60, 60], zone, make_settings().markets, "FI")[3], [20, 0]
    )
