"""What one quarter's day-ahead curve does with the battery, in words."""

from itertools import pairwise
from typing import NamedTuple

from models.planning.explain import IDLE_MW


class CurvePoint(NamedTuple):
    """What the curve sells at a price, the battery's part of that, and the battery's power in the newest plan."""

    price_eur_mwh: float
    is_forecast: bool
    sell_mw: float
    battery_mw: float
    planned_battery_mw: float

    @property
    def text(self) -> str:
        kind = "forecast" if self.is_forecast else "cleared"
        return f"At the {kind} price of {self.price_eur_mwh:,.2f} EUR/MWh the curve {_trading(self.sell_mw)}."


def explain_curve(steps: list[tuple[float, float]], point: CurvePoint, *, has_blocks: bool) -> str:
    """Each of `steps` is a price, and the battery's part from there up. The first holds from the floor."""
    if has_blocks:
        return f"{point.text} The battery is bid in blocks instead."
    has_moved_on = abs(point.planned_battery_mw - point.battery_mw) >= IDLE_MW
    later = " Its plan differs from that, after later prices, trades or measurements." * has_moved_on
    return f"{point.text} {_battery_part(steps)}{later}"


def _battery_part(steps: list[tuple[float, float]]) -> str:
    by_price = {price: round(mw, 1) + 0.0 for price, mw in steps}
    (_, first_mw), *_ = by_price.items()
    changes = [after for before, after in pairwise(by_price.items()) if before[1] != after[1]]
    if not changes:
        return f"In it, the battery {_trading(first_mw)} at any price."
    parts = [f"{_trading(first_mw)} below {changes[0][0]:,.2f} EUR/MWh"]
    parts += (f"{_trading(mw)} from {price:,.2f}" for price, mw in changes)
    return f"In it, the battery {', '.join(parts[:-1])} and {parts[-1]}."


def _trading(sell_mw: float) -> str:
    if abs(sell_mw) < IDLE_MW:
        return "trades nothing"
    return f"{'sells' if sell_mw > 0 else 'buys'} {round(abs(sell_mw), 1):g} MW"
