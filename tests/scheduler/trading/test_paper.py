"""An order on paper meets the price that stood when it was placed."""

import json

import numpy as np
import pytest

from models.accounting.settlement import SettledDay
from models.bidding.energy.records import OrderBatch
from models.core.calendar import day_span
from models.trading.states import OrderEvent
from models.trading.trades import AssumedTrade
from scheduler.store.base import LAST_KEY
from scheduler.trading.clearing import poll
from scheduler.trading.paper_trades import paper_trades
from tests.scheduler.jobs.rig import hours, ready
from tests.support import DAY

NOON = hours("12:00", "12:15")


def short_at_noon(tmp_path, *overrides, **series):
    """15 MW are missing at noon, where the day-ahead price is 40. Imbalance is dear, so the limit is far off."""
    rig = ready(tmp_path, "park.battery.power_mw=0", "markets.imbalance.fee_eur_mwh=100", *overrides)
    for name, value in series.items():
        rig.publishes(name, hours("11:00", "13:00"), value)
    return rig.in_hindsight().cleared().at("06:00").learns("wind_forecast_mw", NOON, 25)


def trades(rig):
    found = paper_trades(rig.known, "intraday", day_span(DAY))
    return [(rig.known.get(OrderBatch, each.id).name, each.sell_mw, each.price_eur) for each in found]


@pytest.mark.parametrize(("placed", "price"), [("07:59", 41), ("08:00", 71)])
def test_the_hours_average_is_met_only_within_four_hours_of_delivery(tmp_path, placed, price):
    rig = (
        short_at_noon(tmp_path, "schedule.intraday=0 20 * * *", intraday_eur_mwh=70)
        .at(placed)
        .run("intraday")
    )
    assert trades(rig) == [("intraday", -15, price)]
    assert np.isnan(rig.at("12:59").known.series("intraday_paid_eur_h", NOON))
    ledger = rig.at("03:20", 1).run("settle").known.get(SettledDay, str(DAY)).ledger
    assert ledger["intraday_eur"].sum() == -15 * price / 4


@pytest.mark.parametrize(
    ("volume_mw", "filled"), [(9, [("intraday", -4.5, 71)]), ([9] * 4 + [np.nan] * 4, [])]
)
def test_a_fill_stays_within_the_volume_that_traded(tmp_path, volume_mw, filled):
    assert (
        trades(
            short_at_noon(tmp_path, intraday_eur_mwh=70, intraday_volume_mw=volume_mw)
            .at("10:10")
            .run("intraday")
        )
        == filled
    )


def test_an_auction_gets_one_curve_order_and_clears_at_its_own_price_and_volume(tmp_path):
    rig = short_at_noon(
        tmp_path, "markets.intraday.timing=auctions", ida3_eur_mwh=55, ida3_volume_mw=20, intraday_eur_mwh=1
    )
    rig.at("09:40").run("intraday").learns("wind_forecast_mw", hours("15:00", "15:15"), 5).at("09:50").run(
        "intraday"
    )
    (file,) = rig.folder.glob("intraday-*.nordpool.json")
    order = json.loads(file.read_text())
    assert (order["auctionId"], order["curves"][0]["contractId"]) == (
        "NOR_IDA_3-20260311",
        "NOR_IDA_3-20260311-49",
    )
    # The limit is the imbalance price: 40, a premium of 2 and the fee of 100.
    points = [tuple(point.values()) for point in order["curves"][0]["curvePoints"]]
    assert points == [(-9999, 15), (142, 15), (142.01, 0), (9999, 0)]
    assert trades(rig.at("10:19").run("intraday")) == []
    assert trades(rig.at("10:20").run("intraday")) == [("ida3", -10, 55)]


def test_the_last_batch_does_not_fill_again_once_the_event_of_its_fill_has_aged_out(tmp_path):
    rig = short_at_noon(tmp_path, intraday_eur_mwh=70).at("10:10").run("intraday")
    for kind in (OrderEvent, AssumedTrade):
        rig.store.forget_records(kind, "", LAST_KEY)
    assert rig.position(NOON).intraday_mw == -15 and not poll(rig.later(days=30).snapshot)
