"""What one reserve market asks for the power and the energy that another could have used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from models.accounting.settlement import SettledDay
from models.core.calendar import ONE_DAY, day_span
from models.markets.reserve_products import row_of
from scheduler.forecasting.prices.capacity import forecast_capacity
from scheduler.portfolio.positions import AWARDED, BID, BID_PRICE
from tests.scheduler.jobs.rig import daily_prices, hours
from tests.scheduler.jobs.test_intraday import NO_TRADING, measure
from tests.scheduler.jobs.test_offers import MFRR_UP, bids_at, calm
from tests.scheduler.jobs.test_reserves import ENERGY, FCR_D_UP, FCR_N, WEEK
from tests.scheduler.web.test_reporting import drop
from tests.support import DAY, PRICE_TAKER, make_settings

FREE = "markets.fcr.d_throughput_mwh=0", "park.battery.wear.cost_eur_mwh=0"
ONE_AUCTION, NO_RESTORING = 'markets.fcr.gates=["00:30"]', "markets.endurance.restoring=false"
# Up-regulation runs one quarter in four, at 45 above its cost: 40 for the energy and 1.25 to trade it.
ACTIVATIONS = {"regulation_direction": np.resize([1, 0, -1, 0], len(WEEK)), "mfrr_up_eur_mwh": 86.25}
ACTIVATIONS_EUR_MW_H = 45 / 4
# A step that only a dear price sells asks this much more of what it gives up, and mFRR's others this much less.
ALONE, AMONG_OTHERS = 1.5, 0.85


def offered(rig, job, clock):
    return [(mw, price) for _, mw, price in bids_at(rig.at(clock, -1).run(job), f"{job}-*.csv")]


def test_each_step_asks_what_its_megawatts_would_earn_in_the_later_market(tmp_path):
    # mFRR can take 6 of the 10 MW, at 22. FCR-D gets 4 MW for nothing, and the rest if it pays enough.
    settings = *FCR_D_UP, *MFRR_UP, *FREE, ONE_AUCTION, "markets.mfrr_capacity.up_mw=6"
    rig = calm(tmp_path, *settings, fcr_d_up_eur_mw_h=20, mfrr_cap_up_eur_mw_h=22)
    assert offered(rig, "fcr-1", "00:10") == [(4, 1), (6, pytest.approx(22 * ALONE, abs=0.2))]
    rig.publishes("fcr_d_up_eur_mw_h", hours("13:00", "14:00"), 40).at("07:10", -1).run("mfrr-capacity")
    awarded_mw = rig.at("11:00", -1).run("intraday").known.series_or_zero(AWARDED, hours("12:00", "14:00"))
    assert_allclose(awarded_mw[[row_of("fcr_d_up"), row_of("mfrr_cap_up")], ::4], [[4, 10], [6, 0]])


def test_the_first_of_two_fcr_auctions_asks_what_the_second_is_expected_to_pay(tmp_path):
    def asked(*overrides):
        settings = *FCR_D_UP, *MFRR_UP, *FREE, "markets.mfrr_capacity.up_mw=6", *overrides
        rig = calm(tmp_path / str(len(overrides)), *settings, fcr_d_up_eur_mw_h=20, mfrr_cap_up_eur_mw_h=8)
        return offered(rig, "fcr-1", "00:10")[-1][1]

    assert asked(ONE_AUCTION) == pytest.approx(8 * 6 / 10, abs=0.1)  # one step, of which 4 MW cost nothing
    assert asked() >= 20 - 0.1


def test_the_megawatts_that_activations_reach_are_offered_for_less(tmp_path):
    settings = (
        *FCR_D_UP,
        *MFRR_UP,
        *FREE,
        "markets.mfrr_capacity.up_mw=8",
        "markets.mfrr_energy.usual_volume_mw=30",
    )
    rig = calm(tmp_path, *settings, fcr_d_up_eur_mw_h=28, mfrr_cap_up_eur_mw_h=40, **ACTIVATIONS)
    expected = [(3, AMONG_OTHERS * (28 - ACTIVATIONS_EUR_MW_H)), (5, AMONG_OTHERS * 28)]
    assert_allclose(offered(rig, "mfrr-capacity", "07:10"), expected, atol=0.3)


@pytest.mark.parametrize(("fcr_eur_mw_h", "sold_mw"), [(8, 7), (14, 10)])
def test_the_last_auction_leaves_the_power_that_earns_more_in_voluntary_energy_bids(
    tmp_path, fcr_eur_mw_h, sold_mw
):
    settings = *FCR_D_UP, *FREE, ENERGY, "park.zone=FI", "markets.mfrr_energy.usual_volume_mw=30"
    rig = calm(tmp_path, *settings, fcr_d_up_eur_mw_h=fcr_eur_mw_h, **ACTIVATIONS).cleared()
    assert sum(mw for mw, price in offered(rig, "fcr-1", "17:10") if price <= fcr_eur_mw_h) == sold_mw


@pytest.mark.parametrize(("import_mw", "traded_mw"), [(10, 0), (0, 10)])
def test_the_day_ahead_bid_leaves_room_for_activations_but_sells_nothing_at_any_price_for_them(
    tmp_path, import_mw, traded_mw
):
    dear = ACTIVATIONS | {"mfrr_up_eur_mwh": 2000, "day_ahead_eur_mwh": daily_prices(WEEK)}
    rig = calm(tmp_path, ENERGY, f"park.grid.import_mw={import_mw}", **dear).cleared()
    assert np.abs(rig.position().day_ahead_battery_mw).max() == pytest.approx(traded_mw, abs=0.2)
    assert (
        max(float(row["sell_mw"]) for row in rig.rows("day-ahead.csv") if row["price_eur_mwh"] == "-600") <= 0
    )


@pytest.mark.parametrize(("mfrr_eur_mw_h", "sells"), [(100, False), (400, True)])
def test_without_restoring_mfrr_must_pay_for_the_next_days_fcr_too(tmp_path, mfrr_eur_mw_h, sells):
    # FCR-N earns 14 on each of 20 MW with the 40 MWh: 168 EUR for a MWh and day.
    settings = *FCR_N, *MFRR_UP, NO_RESTORING, "markets.fcr.n_throughput_mwh=0", "park.battery.power_mw=30"
    rig = calm(
        tmp_path, *settings, "park.grid.import_mw=30", fcr_n_eur_mw_h=14, mfrr_cap_up_eur_mw_h=mfrr_eur_mw_h
    )
    rows = rig.at("07:10", -1).run("mfrr-capacity").rows("mfrr-capacity-*.csv")
    assert bool(rows) == sells and all(float(row["price_eur_mw_h"]) >= 168 for row in rows)


def up_bid(tmp_path, clock, *overrides):
    """The up bid of a half full battery of 10 MW and 10 MWh that may not restore, the day before delivery."""
    small = (
        "park.battery.energy_mwh=10",
        "markets.mfrr_energy.up_mw=4",
        "markets.mfrr_energy.down_mw=0",
        NO_TRADING,
    )
    days = f"start: {DAY - ONE_DAY}T00:00, end: {DAY + ONE_DAY}T00:00"
    held = f"overrides=[{{override: hold_soc_pct, {days}, value: 50}}]"
    settings = (
        held,
        ENERGY,
        NO_RESTORING,
        "redispatch.enabled=true",
        "plant.expiry_margin_minutes=120",
        *small,
    )
    rig = calm(tmp_path / str(len(overrides)), *settings, *overrides, fcr_n_eur_mw_h=20)
    rig.at("11:00", -2).run("day-ahead").at("13:10", -2).run("intraday").cleared()
    rig.at(clock, -1).learns(
        "soc_mwh", range(day_span(DAY).start - 96, day_span(DAY).start - 96 + int(clock[:2]) * 4), 5
    )
    first = day_span(DAY - ONE_DAY).start + int(clock[:2]) * 4 + 4
    table = (
        rig.run("redispatch")
        .run("mfrr-energy")
        .known.series_or_zero(BID + BID_PRICE, range(first, first + 1))
    )
    return table[0, 0], table[len(BID), 0]


WITH_FCR = *FCR_N, "markets.fcr.n_throughput_mwh=0"


@pytest.mark.parametrize(
    ("clock", "more_eur_mwh"),
    # Before the last auction, a MWh less takes 1 MW of FCR-N from each of tomorrow's hours.
    # Either way, buying it back takes an hour's power from 1 / 1.34 MW.
    [("14:08", 24 * 20 + 20 / 1.34), ("19:08", 20 / 1.34)],
)
def test_without_restoring_an_energy_bid_asks_for_the_fcr_that_its_energy_would_hold(
    tmp_path, clock, more_eur_mwh
):
    (alone_mw, alone), (beside_mw, beside) = up_bid(tmp_path, clock), up_bid(tmp_path, clock, *WITH_FCR)
    assert alone_mw == beside_mw == 4 and beside - alone == pytest.approx(more_eur_mwh, abs=0.02)


def test_without_restoring_no_voluntary_bid_stands_while_fcr_is_offered(tmp_path):
    assert (up_bid(tmp_path, "17:08")[0], up_bid(tmp_path, "17:08", *WITH_FCR)[0]) == (4, 0)


def test_one_spike_is_not_expected_in_the_same_hour_again_but_a_daily_peak_is(tmp_path):
    def expected(name, price):
        known = calm(tmp_path / name, fcr_n_eur_mw_h=price).publishes(
            "fcr_n_eur_mw_h", day_span(DAY - 9 * ONE_DAY), 10
        )
        return forecast_capacity(known.at("00:10", -1).known, day_span(DAY), make_settings()).price_eur_mw_h[
            0
        ]

    at_noon = np.arange(len(WEEK)) % 96 // 4 == 12
    once = expected("once", 10 + 2400 * (at_noon & (np.arange(len(WEEK)) // 96 == 6)))
    assert np.ptp(once) < 1e-9 and 10 < once[0] < 110
    assert expected("daily", 10 + 90 * at_noon)[48] > 90


def test_no_offer_depends_on_the_price_impact(tmp_path):
    def offers(name, *overrides):
        rig = calm(
            tmp_path / name,
            *FCR_D_UP,
            *MFRR_UP,
            *overrides,
            fcr_d_up_eur_mw_h=28,
            mfrr_cap_up_eur_mw_h=40,
            **ACTIVATIONS,
        )
        return offered(rig, "mfrr-capacity", "07:10")

    steep = [each.replace("=0", "=0.5") for each in PRICE_TAKER[:-1]]
    assert offers("steep", *steep) == offers("none", *PRICE_TAKER[:-1]) != []


@pytest.mark.parametrize(("fills", "paid_eur_mw_h"), [("paper", 50 * np.exp(-0.03)), ("confirmed", 50)])
def test_live_only_an_award_on_paper_is_paid_the_lowered_price(tmp_path, fills, paid_eur_mw_h):
    rig = calm(tmp_path, *FCR_D_UP, ONE_AUCTION, f"markets.fills={fills}", fcr_d_up_eur_mw_h=50).using(
        hindsight=None
    )
    rig.at("00:10", -1).run("fcr-1").at("01:00", -1)
    if fills == "confirmed":
        report = f"market,time,end,sell_mw,price_eur_mw_h\nfcr-d-up,{DAY} 12:00,{DAY} 13:00,10,50\n"
        assert not drop(rig, report.encode())
    rig.cleared().at("19:10", -1).run("intraday").through_the_day()
    ledger = (
        measure(rig, "23:45", soc_mwh=20).at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    )
    assert ledger["fcr_d_up_eur"][48:52].sum() == pytest.approx(10 * paid_eur_mw_h)
