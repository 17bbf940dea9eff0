"""What a plan may still offer in the capacity markets, and what that is expected to be worth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from models.bidding.reserves.activation_value import Balancing
from models.bidding.reserves.records import Steps
from models.core.arrays import Floats, Values, fill
from models.dispatch.highs import Solver
from models.dispatch.problem import Offering
from models.dispatch.solve import make_plan
from models.markets.headroom import ReserveHeadroom
from models.markets.lots import by_block, in_lots
from models.markets.reserve_products import (
    FROM_BATTERY,
    FROM_GENERATION,
    POOLS,
    PRODUCTS,
    no_reserves,
    prequalified_mw,
    rows_of,
    throughput_mwh,
)
from models.planning.inputs import PlanningInputs


@dataclass(frozen=True)
class CapacityForecast:
    """A row a product, over the planned span. NaN where nothing is known.

    A cheap hour's price is `low` times the expected one, and a dear hour's `high` times.
    `room_mw` is as much as the park can expect to sell in a small market. `balancing` is that of the past weeks.
    """

    price_eur_mw_h: Floats
    low: Values = 1.0
    high: Values = 1.0
    room_mw: Values = np.inf
    balancing: Balancing | None = None


@dataclass(frozen=True)
class CapacityResults:
    """The auctions' own, with a row a product. NaN where they are not known."""

    price_eur_mw_h: Floats
    procured_mw: Floats


def wear_eur_mw_h(inputs: PlanningInputs) -> Floats:
    return throughput_mwh(inputs.markets)[:, None] * inputs.battery.wear_eur_mwh


def unsold_mw(
    inputs: PlanningInputs, open_markets: Iterable[str], part: slice, ceiling_mw: Values = np.inf
) -> tuple[Floats, Floats]:
    """What is prequalified and not yet promised: of each product, and of each of `POOLS`."""
    markets, committed_mw = inputs.markets, inputs.committed_mw
    most_mw = np.zeros_like(committed_mw)
    for rows in (rows_of(market=market) for market in open_markets):
        most_mw[rows, part] = prequalified_mw(markets, inputs.park.zone)[rows, None]
    most_mw = np.minimum(most_mw, ceiling_mw)
    pooled_mw = np.array([most_mw[pool].max(axis=0) - pool @ committed_mw for pool in POOLS]).clip(0)
    most_mw[FROM_GENERATION] = np.minimum(most_mw[FROM_GENERATION], _calm_mw(inputs))
    battery_mw = 0 if inputs.charge_is_stale else inputs.park.battery.power_mw
    most_mw[FROM_BATTERY] = np.minimum(most_mw[FROM_BATTERY], battery_mw)
    return np.maximum(most_mw - committed_mw, 0), pooled_mw


def _calm_mw(inputs: PlanningInputs) -> Floats:
    return inputs.forecasts.generation.quantile_mw(inputs.markets.mfrr_capacity.generation_quantile)


def open_offering(
    inputs: PlanningInputs,
    price_eur_mw_h: Floats,
    open_markets: Iterable[str],
    part: slice,
    ceiling_mw: Values = np.inf,
) -> Offering:
    most_mw, pooled_mw = unsold_mw(inputs, open_markets, part, ceiling_mw)
    value = fill(price_eur_mw_h, 0) - wear_eur_mw_h(inputs)
    return Offering(
        value,
        most_mw * (value > 0) * ~inputs.paused,
        len(inputs.decided),
        _calm_mw(inputs),
        pooled_mw,
        endurance=inputs.markets.endurance_quarters,
    )


def keeping_room(
    inputs: PlanningInputs, forecast: CapacityForecast, later: list[str], solver: Solver
) -> PlanningInputs:
    """For the day-ahead bid: as if the capacity were sold already that is expected to pay best after its gate."""
    day = slice(len(inputs.decided))
    offering = open_offering(inputs, forecast.price_eur_mw_h, later, day, forecast.room_mw)
    if not offering.most_mw.any():
        return inputs
    wanted_mw = make_plan(replace(inputs.problem(), offering=offering), solver).decisions["offer"][:, day]
    kept_mw = no_reserves(inputs.size)
    kept_mw[:, day] = in_lots(wanted_mw, inputs.decided, inputs.markets, inputs.park.zone)
    if not kept_mw.any():
        return inputs
    room = ReserveHeadroom.of(kept_mw, inputs.park.battery, endurance=offering.endurance)
    headroom = inputs.headroom + room if inputs.headroom else room
    return replace(inputs, committed_mw=inputs.committed_mw + kept_mw, headroom=headroom)


def paper_awards_mw(
    steps: Steps, span: range, real: CapacityResults, awarded_mw: Floats, share: float
) -> Floats:
    """A step is taken if the price meets it, until the park has its share of the volume.

    Generation goes first, since the battery's power has other uses.
    """
    met_mw = steps.taken_mw(by_block(real.price_eur_mw_h, span, np.add))
    taken_mw = np.zeros_like(met_mw)
    for row in np.argsort(FROM_BATTERY, kind="stable"):
        used_mw = rows_of(priced_as=PRODUCTS[row].priced_as) @ (awarded_mw + taken_mw)
        room_mw = fill(share * real.procured_mw[row], np.inf) - used_mw
        taken_mw[row] = np.minimum(met_mw[row], np.maximum(room_mw, 0))
    return taken_mw
