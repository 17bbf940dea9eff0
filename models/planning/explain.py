"""Why the battery does what it does in one quarter, in a sentence.

The solver gives no reasons, so a reason is named only where the plan's own numbers bear it out.
"""

import math
from dataclasses import dataclass

from models.plant.park import Battery

IDLE_MW = 0.05
_NEAR_MWH = 0.05
# Prices are quoted in whole euros, so a smaller difference is none.
_NEAR_EUR_MWH = 1.0
# A value beyond any day-ahead price is the penalty on a limit, not money.
_PENALTY_EUR_MWH = 5000.0


@dataclass(frozen=True)
class Quarter:
    """One quarter of a plan. Discharging and selling are positive, and `soc_mwh` is for its end.

    The `most` powers, the floor and the ceiling are what is left beside overrides and reserves.
    `short_mw` is how much more generation has been sold than is forecast. `in_bid` says that this is only
    what a bid expects, so that nothing is sold yet.
    """

    battery_mw: float
    soc_mwh: float
    price_eur_mwh: float
    stored_value_eur_mwh: float
    wear_eur_mwh: float
    capacity_mwh: float
    price_is_forecast: bool = False
    in_bid: bool = False
    available_mw: float = 0.0
    traded_mw: float = 0.0
    activated_mw: float = 0.0
    short_mw: float = 0.0
    reserves_mw: float = 0.0
    most_discharge_mw: float = math.inf
    most_charge_mw: float = math.inf
    most_export_mw: float = math.inf
    most_import_mw: float = math.inf
    floor_mwh: float = -math.inf
    ceiling_mwh: float = math.inf
    ordered_mw: float = math.inf
    ordered_soc_pct: float = math.nan
    paused: bool = False
    managed: bool = True
    firming: bool = False

    @property
    def side(self) -> int:
        return 0 if abs(self.battery_mw) < IDLE_MW else 1 if self.battery_mw > 0 else -1


def explain(quarter: Quarter, battery: Battery) -> str:
    if not battery.power_mw:
        return "The park has no battery."
    if math.isnan(quarter.battery_mw):
        return "There is no plan for this quarter."
    reason = _ordered(quarter)
    if quarter.firming and not reason:
        return "The battery only evens out the gap between generation and what is sold, whatever the price."
    reason = reason or _unpriced(quarter) or (_running if quarter.side else _resting)(quarter, battery)
    return f"The battery {_action(quarter, battery)}{reason}."


def _mw(value: float) -> str:
    return f"{round(abs(value), 1):g} MW"


def _eur(value: float) -> str:
    return f"{round(value):,}"


def _is_empty(q: Quarter, battery: Battery) -> bool:
    return q.soc_mwh <= battery.soc_min * q.capacity_mwh + _NEAR_MWH


def _is_full(q: Quarter, battery: Battery) -> bool:
    return q.soc_mwh >= battery.soc_max * q.capacity_mwh - _NEAR_MWH


def _action(q: Quarter, battery: Battery) -> str:
    if q.side:
        return f"{'discharges' if q.side > 0 else 'charges'} {_mw(q.battery_mw)}"
    return "rests empty" if _is_empty(q, battery) else "rests full" if _is_full(q, battery) else "rests"


def _ordered(q: Quarter) -> str | None:
    """Reasons that come before any price."""
    if not q.side and not q.ordered_mw:
        return ": an override has taken it out of service"
    if q.activated_mw:
        way = "up" if q.activated_mw > 0 else "down"
        traded = f", on top of the {_traded(q)}" if abs(q.traded_mw) >= IDLE_MW else ""
        return f": the TSO has activated {_mw(q.activated_mw)} of its {way}-regulation{traded}"
    if not math.isnan(q.ordered_soc_pct):
        return f": an override orders a charge of {q.ordered_soc_pct:g}%, whatever the price"
    if not q.side and not q.managed:
        return ": Medvind did not bid for this day"
    return None


def _unpriced(q: Quarter) -> str | None:
    """Plans in which the value of stored energy says nothing."""
    if not q.side and q.paused:
        return ": an override has paused trading"
    if math.isnan(q.stored_value_eur_mwh):
        return ": this is a fallback plan, which does not weigh prices"
    if not q.side and max(q.most_discharge_mw, q.most_charge_mw) < IDLE_MW:
        return ": its reserves take all of its power" if q.reserves_mw else ": the plan may not use it"
    if abs(q.stored_value_eur_mwh) > max(_PENALTY_EUR_MWH, 2 * abs(q.price_eur_mwh)):
        return ": reserves, an override or its limits need the charge kept within bounds, whatever the price"
    return None


def _traded(q: Quarter) -> str:
    return f"{_mw(q.traded_mw)} that it has {'sold' if q.traded_mw > 0 else 'bought'}"


def _price(q: Quarter) -> str:
    kind = "forecast" if q.price_is_forecast else "day-ahead"
    return f"the {kind} price of {_eur(q.price_eur_mwh)} EUR/MWh"


def _break_even_eur_mwh(q: Quarter, battery: Battery, side: int) -> float:
    """The price above which selling a stored MWh pays, or below which buying one does."""
    efficiency = 1 / battery.discharge_efficiency if side > 0 else battery.charge_efficiency
    return q.stored_value_eur_mwh * efficiency + side * q.wear_eur_mwh


def _gain_eur_mwh(q: Quarter, battery: Battery, side: int) -> float:
    return side * (q.price_eur_mwh - _break_even_eur_mwh(q, battery, side))


def _comparison(q: Quarter, battery: Battery, side: int) -> str:
    even = _break_even_eur_mwh(q, battery, side)
    over = q.price_eur_mwh - even
    stands = "about" if abs(over) <= _NEAR_EUR_MWH else "above" if over > 0 else "below"
    worth = "its stored energy is worth" if side > 0 else "storing a MWh is worth"
    return f"{_price(q)} is {stands} the {_eur(even)} that {worth}, counting losses and wear"


def _running(q: Quarter, battery: Battery) -> str:
    comparison, beyond_mw = _comparison(q, battery, q.side), q.side * (q.battery_mw - q.traded_mw)
    if q.side < 0 and q.available_mw + q.battery_mw >= q.most_export_mw - IDLE_MW:
        return f" with generation that the export limit of {_mw(q.most_export_mw)} would otherwise curtail"
    if _gain_eur_mwh(q, battery, q.side) >= -_NEAR_EUR_MWH:
        limit = _power_limit(q, battery, q.side)
        return f"{f', all that {limit}' if limit else ''}: {comparison}"
    if q.in_bid:
        purpose = f"because its bid {'sells' if q.side > 0 else 'buys'} that much"
    elif beyond_mw < IDLE_MW:
        part = "part of " if beyond_mw < -IDLE_MW else ""
        purpose = f"to {'deliver' if q.side > 0 else 'take'} {part}the {_traded(q)}"
    elif q.side * q.short_mw >= IDLE_MW:
        gap = "less" if q.side > 0 else "more"
        purpose = f"as the park expects to generate {_mw(q.short_mw)} {gap} than it has sold"
    elif _at_reserve_bound(q, battery, -q.side):
        purpose = f"to keep the {'room' if q.side > 0 else 'energy'} that its reserves need"
    else:
        return f", although {comparison}; the plan also weighs intraday prices, imbalance and tariffs"
    return f" {purpose}, although {comparison}"


def _power_limit(q: Quarter, battery: Battery, side: int) -> str | None:
    """What holds the power below its rating, if something does."""
    most_mw = min(q.most_discharge_mw if side > 0 else q.most_charge_mw, q.ordered_mw)
    if most_mw > battery.power_mw - IDLE_MW or side * q.battery_mw < most_mw - IDLE_MW:
        return None
    if most_mw > q.ordered_mw - IDLE_MW:
        return "an override allows"
    return "its reserves leave" if q.reserves_mw else None


def _at_reserve_bound(q: Quarter, battery: Battery, side: int) -> bool:
    """Whether reserves keep the charge from going further down (`side` 1) or up."""
    if side > 0:
        return q.soc_mwh <= q.floor_mwh + _NEAR_MWH and not _is_empty(q, battery)
    return q.soc_mwh >= q.ceiling_mwh - _NEAR_MWH and not _is_full(q, battery)


def _resting(q: Quarter, battery: Battery) -> str:
    for side in (1, -1):
        if _gain_eur_mwh(q, battery, side) > _NEAR_EUR_MWH:
            return f": {_comparison(q, battery, side)}, but {_obstacle(q, battery, side)}"
    # It names no price at which it would trade, since the bid's curve has steps of its own.
    return (
        f" at {_price(q)}: stored energy is worth {_eur(q.stored_value_eur_mwh)}, so after losses and wear "
        "neither selling nor buying pays at that price"
    )


def _obstacle(q: Quarter, battery: Battery, side: int) -> str:
    """Why it rests although the price favours discharging (`side` 1) or charging."""
    selling = side > 0
    if (_is_empty if selling else _is_full)(q, battery):
        return "it has nothing to sell" if selling else "it has no room"
    if _at_reserve_bound(q, battery, side):
        return f"its reserves need the {'energy' if selling else 'room'} that is left"
    if q.reserves_mw and (q.most_discharge_mw if selling else q.most_charge_mw) < IDLE_MW:
        return "its reserves take that power"
    if selling and q.available_mw >= q.most_export_mw - IDLE_MW:
        return "generation fills the grid connection"
    if not selling and q.available_mw + q.most_import_mw < IDLE_MW:
        return "there is no generation, and the park may not import"
    if q.in_bid:
        return f"its bid {'sells' if selling else 'buys'} nothing at that price"
    if side * q.traded_mw < IDLE_MW:
        return f"it has {'sold' if selling else 'bought'} nothing for this quarter"
    return "the plan's other costs and limits outweigh that"
