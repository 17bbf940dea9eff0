import math

import pytest

from models.planning.explain import Quarter, explain
from models.plant.park import Battery

# A stored MWh is worth 40, so selling pays above 40 / 0.8 + 5 = 55, and buying below 40 x 0.9 - 5 = 31.
BATTERY = Battery(power_mw=10, energy_mwh=20, charge_efficiency=0.9, discharge_efficiency=0.8)


def said(battery_mw, price, soc_mwh=10, value=40, **facts):
    return explain(Quarter(battery_mw, soc_mwh, price, value, 5, 20, **facts), BATTERY)


def test_the_price_is_set_against_the_stored_value_with_losses_and_wear():
    assert said(10, 90) == (
        "The battery discharges 10 MW: the day-ahead price of 90 EUR/MWh is above the 55 that its stored energy "
        "is worth, counting losses and wear."
    )
    assert said(-4, 12, price_is_forecast=True) == (
        "The battery charges 4 MW: the forecast price of 12 EUR/MWh is below the 31 that storing a MWh is worth, "
        "counting losses and wear."
    )
    assert said(0, 45) == (
        "The battery rests at the day-ahead price of 45 EUR/MWh: stored energy is worth 40, so after losses and "
        "wear neither selling nor buying pays at that price."
    )
    assert ["neither" in said(0, price) for price in (29, 31, 55, 57)] == [False, True, True, False]


@pytest.mark.parametrize(
    ("battery_mw", "price", "facts", "words"),
    [
        (3, 55.4, {}, "of 55 EUR/MWh is about the 55"),
        (
            10,
            20,
            {"traded_mw": 10},
            "to deliver the 10 MW that it has sold, although the day-ahead price of 20",
        ),
        (-6, 70, {"traded_mw": -10}, "to take part of the 10 MW that it has bought, although"),
        (10, 20, {"traded_mw": 10, "in_bid": True}, "because its bid sells that much, although"),
        (4, 20, {"short_mw": 12}, "expects to generate 12 MW less than it has sold, although"),
        (-4, 70, {"short_mw": -9}, "expects to generate 9 MW more than it has sold, although"),
        (4, 20, {"short_mw": -9}, "4 MW, although the day-ahead price of 20 EUR/MWh is below the 55"),
        (
            -5,
            70,
            {"available_mw": 108, "most_export_mw": 100},
            "the export limit of 100 MW would otherwise curtail",
        ),
        (-2, 70, {"soc_mwh": 7, "floor_mwh": 7}, "to keep the energy that its reserves need"),
        (6, 90, {"most_discharge_mw": 6, "reserves_mw": 4}, "6 MW, all that its reserves leave:"),
        (6, 90, {"most_discharge_mw": 6, "ordered_mw": 6}, "6 MW, all that an override allows:"),
        (5, 90, {"most_discharge_mw": 6, "reserves_mw": 4}, "discharges 5 MW: the"),
        (
            7,
            10,
            {"activated_mw": 5, "traded_mw": 2},
            "5 MW of its up-regulation, on top of the 2 MW that it has sold.",
        ),
        (-5, 90, {"ordered_soc_pct": 80}, "an override orders a charge of 80%, whatever the price"),
        (-5, 90, {"value": 15_000}, "need the charge kept within bounds, whatever the price"),
    ],
)
def test_a_running_battery_is_given_the_reason_that_its_numbers_bear_out(battery_mw, price, facts, words):
    assert words in said(battery_mw, price, **facts)


@pytest.mark.parametrize(
    ("price", "facts", "ending"),
    [
        (90, {"soc_mwh": 2}, "but it has nothing to sell."),
        (10, {"soc_mwh": 18}, "but it has no room."),
        (10, {"soc_mwh": 2}, "but it has bought nothing for this quarter."),
        (90, {"in_bid": True}, "but its bid sells nothing at that price."),
        (90, {"soc_mwh": 6, "floor_mwh": 6}, "but its reserves need the energy that is left."),
        (90, {"most_discharge_mw": 0, "reserves_mw": 10}, "but its reserves take that power."),
        (90, {"available_mw": 100, "most_export_mw": 100}, "but generation fills the grid connection."),
        (10, {"most_import_mw": 0}, "but there is no generation, and the park may not import."),
        (90, {"traded_mw": 10}, "but the plan's other costs and limits outweigh that."),
        (90, {"most_discharge_mw": 0, "most_charge_mw": 0, "reserves_mw": 10}, "take all of its power."),
        (90, {"ordered_mw": 0}, "an override has taken it out of service."),
        (90, {"ordered_mw": 0, "firming": True}, "an override has taken it out of service."),
        (90, {"paused": True}, "an override has paused trading."),
        (90, {"managed": False}, "Medvind did not bid for this day."),
        (90, {"value": math.nan}, "a fallback plan, which does not weigh prices."),
        (90, {"firming": True}, "what is sold, whatever the price."),
    ],
)
def test_a_battery_that_rests_against_the_price_says_what_stops_it(price, facts, ending):
    assert said(0, price, **facts).endswith(ending)


def test_nothing_is_made_up_without_a_plan_or_a_battery():
    assert said(math.nan, math.nan) == "There is no plan for this quarter."
    assert explain(Quarter(0, 0, 50, 0, 0, 0), Battery()) == "The park has no battery."
