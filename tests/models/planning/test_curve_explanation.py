import math

from models.planning.explain_curve import CurvePoint, explain_curve


def said(steps, *point):
    return explain_curve([(-math.inf, steps[0]), *steps[1:]], CurvePoint(*point), has_blocks=False)


def test_it_names_the_prices_at_which_the_batterys_part_changes():
    assert said([-8, (0.01, -8), (21.5, 0), (70, 0), (70, 10)], 45, True, 40, 0, 0) == (
        "At the forecast price of 45.00 EUR/MWh the curve sells 40 MW. In it, the battery buys 8 MW below "
        "21.50 EUR/MWh, trades nothing from 21.50 and sells 10 MW from 70.00."
    )


def test_a_plan_that_has_moved_on_is_told_apart_from_the_curve():
    assert said([0, (0.01, 0)], 106, False, 33.3, 0, 10) == (
        "At the cleared price of 106.00 EUR/MWh the curve sells 33.3 MW. In it, the battery trades nothing at any "
        "price. Its plan differs from that, after later prices, trades or measurements."
    )
