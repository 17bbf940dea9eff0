"""What is accepted from the TSO is delivered, and what cannot be is refused."""

from dataclasses import replace

import pytest
from numpy.testing import assert_allclose

from connectors.tso.activation_order import read_activation
from models.bidding.reserves.records import Activation, energy_bid_id
from models.core.calendar import start_of, utc_text
from scheduler.inputs.reported.accept import accept, act_on
from scheduler.inputs.reported.activations import take_activation
from scheduler.portfolio.positions import BID
from tests.scheduler.jobs.rig import hours, quarter, ready
from tests.scheduler.web.test_reporting import activation
from tests.support import DAY, cet

TEN = hours("10:00", "10:15")


def bidding(tmp_path, *overrides, wind_mw=40, soc_mwh=10, before=lambda rig: rig):
    """At 09:52, with bids for 10:00 and 10:15. Up is at most 7 MW: charging at 10 MW restores 10 x 0.9 x 0.8."""
    live = "markets.mfrr_energy.enabled=true", "redispatch.enabled=true", "plant.stale_after_minutes=180"
    rig = ready(tmp_path, "park.battery.soc_initial=0.5", *live, *overrides).with_wind(wind_mw)
    rig.cleared().at("07:10").run("intraday").at("09:00").learns("soc_mwh", hours("08:45", "09:00"), soc_mwh)
    return before(rig).at("09:05").run("redispatch").at("09:08").run("mfrr-energy").at("09:52")


def order(rig, *bids, start="10:00", end="10:15", name="order"):
    """How many of the bids were accepted."""
    period, park = (cet(f"{DAY} {start}"), cet(f"{DAY} {end}")), rig.settings.park
    wanted = [Activation(energy_bid_id(park, quarter(start), product), *period, mw) for product, mw in bids]
    sample = read_activation(activation(rig, "mfrr_up", "20:15", "20:30", 1).encode())
    ordered = [replace(sample.bids[0], id=each.bid_id, activations=[each]) for each in wanted]
    accepted = take_activation(rig.snapshot, replace(sample, id=name, bids=ordered))
    act_on(rig.context, [{"activated": accepted}])
    return len(accepted)


@pytest.mark.parametrize(
    ("bids", "export_mw"),
    [([("mfrr_down", -10)], 50), ([("mfrr_down", -10), ("mfrr_down_generation", -20)], 30)],
)
def test_curtailed_wind_does_not_refill_a_down_activation(tmp_path, bids, export_mw):
    rig = bidding(tmp_path, "park.grid.export_mw=60", wind_mw=95, soc_mwh=5)
    assert order(rig, *bids) == len(bids)
    targets = rig.targets(TEN)
    assert_allclose([targets.export_mw[0], targets.battery_mw[0]], [export_mw, -10], atol=1e-4)
    assert targets.generation_limit_mw[0] == pytest.approx(export_mw + 10)


def test_generation_that_is_ordered_down_in_mid_quarter_gives_the_whole_power(tmp_path):
    rig = bidding(tmp_path, "park.battery.power_mw=0").at("10:00").run("redispatch").at("10:05")
    assert order(rig, ("mfrr_down_generation", -15), start="10:05") == 1
    assert rig.targets(TEN).export_mw[0] == pytest.approx(25, abs=0.01)


def test_redispatch_keeps_an_activation_from_mid_quarter_running(tmp_path):
    rig = bidding(tmp_path, soc_mwh=15).at("10:00").run("redispatch").at("10:05")
    assert order(rig, ("mfrr_up", 7), start="10:05", end="10:30") == 1
    assert_allclose(
        rig.at("10:10").run("redispatch").targets(hours("10:00", "10:30")).battery_mw, 7, atol=1e-3
    )


def test_two_reported_down_activations_share_the_battery(tmp_path):
    rig, at = bidding(tmp_path, soc_mwh=5), utc_text(start_of(TEN.start))
    report = f"market,time,sell_mw,trade_id\nmfrr-energy,{at},-10,a\nmfrr-energy,{at},-15,b\n"
    for _ in range(2):
        accept(rig.context, "trades", report.encode(), "report.csv")
        assert rig.position(TEN).activations_mw[:, 0].tolist() == [0, 10, 15, 0, 0]


def test_two_down_orders_share_the_battery(tmp_path):
    rig = bidding(tmp_path, soc_mwh=5)
    assert order(rig, ("mfrr_down_generation", -15)) == order(rig, ("mfrr_down", -10), name="next") == 1
    assert rig.position(TEN).activations_mw[:, 0].tolist() == [0, 10, 15, 0, 0]


@pytest.mark.parametrize(("cycles", "bid_mw"), [(1, 0), (3, 7)])
def test_the_battery_is_not_bid_beyond_the_days_cycles(tmp_path, cycles, bid_mw):
    def cycled(rig):
        return rig.learns("battery_mw", hours("00:00", "04:00"), [10] * 8 + [-10] * 8)

    rig = bidding(tmp_path, f"park.battery.max_cycles_per_day={cycles}", soc_mwh=15, before=cycled)
    assert rig.known.series_or_zero(BID, TEN)[0, 0] == bid_mw


def test_a_battery_that_rests_for_want_of_measurements_is_not_activated(tmp_path):
    rig = bidding(tmp_path, "plant.when_stale=rest", "plant.stale_after_minutes=45", soc_mwh=15)
    assert rig.known.series_or_zero(BID, TEN)[0, 0] == 7
    assert order(rig, ("mfrr_up", 5)) == 0


def test_an_order_may_not_run_into_power_that_fcr_holds_even_as_a_revision(tmp_path):
    rig = bidding(tmp_path, soc_mwh=15).learns("fcr_d_up_mw", hours("10:15", "11:00"), 10)
    assert order(rig, ("mfrr_up", 7), end="10:30") == 0
    assert order(rig, ("mfrr_up", 7)) == 1
    assert order(rig, ("mfrr_up", 7), end="10:30") == 0
    assert rig.position(hours("10:00", "10:30")).activations_mw[0].tolist() == [7, 0]


def test_wind_that_has_died_is_not_ordered_down(tmp_path):
    rig = bidding(tmp_path, "park.battery.power_mw=0").with_wind(2)
    assert order(rig, ("mfrr_down_generation", -15)) == 0
    assert order(rig, ("mfrr_down_generation", -2)) == 1


def test_the_turbines_deliver_their_bid_alone_if_the_battery_has_filled_up(tmp_path):
    rig = bidding(tmp_path).at("10:00").learns("soc_mwh", hours("09:45", "10:00"), 20)
    assert order(rig, ("mfrr_down", -10)) == 0
    assert order(rig, ("mfrr_down_generation", -15), name="next") == 1
    assert rig.position(TEN).activations_mw[:, 0].tolist() == [0, 0, 15, 0, 0]


@pytest.mark.parametrize(("sold", "alerts"), [("mfrr_cap_down_mw", 0), ("mfrr_cap_down_generation_mw", 1)])
def test_a_refusal_raises_an_alert_only_if_that_bid_backs_sold_capacity(tmp_path, sold, alerts):
    rig = bidding(tmp_path).learns(sold, TEN, 2).with_wind(2)
    assert order(rig, ("mfrr_down_generation", -15)) == 0
    assert rig.status.problem_counts["refused_activation"] == alerts


@pytest.mark.parametrize(
    ("product", "soc_mwh", "fits_mw", "too_much_mw"),
    # At the grid, 1.875 x 0.8 is 1.5 MWh, and 1.8 / 0.9 is 2 MWh.
    [("mfrr_up", 1.875, 6, 7), ("mfrr_down", 18.2, -8, -9)],
)
def test_an_activation_is_limited_by_the_energy_after_losses(
    tmp_path, product, soc_mwh, fits_mw, too_much_mw
):
    rig = bidding(tmp_path).at("10:00").learns("soc_mwh", hours("09:45", "10:00"), soc_mwh)
    assert (order(rig, (product, too_much_mw)), order(rig, (product, fits_mw))) == (0, 1)


@pytest.mark.parametrize(("afrr_mw", "accepted"), [(0, 1), (3, 0)])
def test_an_order_leaves_the_energy_that_afrr_may_take_meanwhile(tmp_path, afrr_mw, accepted):
    """2.5 MWh deliver 2. The order takes 1.5 of them, and 3 MW of aFRR 0.75."""
    rig = bidding(tmp_path, soc_mwh=15).learns("afrr_cap_up_mw", TEN, afrr_mw)
    rig.learns("soc_mwh", hours("09:30", "09:45"), 2.5 + 20 * rig.settings.park.battery.soc_min)
    assert order(rig, ("mfrr_up", 6)) == accepted
