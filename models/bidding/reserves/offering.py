"""What a plan may still offer in the capacity markets, and what that is expected to be worth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.bidding.reserves.activation_value import ActivationValue, Balancing, activation_value
from models.bidding.reserves.unsold_fcr import held_overnight_eur_mw_h
from models.core.arrays import Bools, Floats, Values
from models.dispatch.highs import Solver
from models.dispatch.problem import Offering
from models.dispatch.solve import make_plan
from models.markets.headroom import ReserveHeadroom
from models.markets.lots import in_lots
from models.markets.reserve_products import (
    FROM_BATTERY,
    FROM_GENERATION,
    POOLS,
    PRODUCTS,
    biddable_mw,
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
    `outcomes` has equally likely multiples of the expected price, along a first axis.
    """

    price_eur_mw_h: Floats
    low: Values = 1.0
    high: Values = 1.0
    room_mw: Values = np.inf
    balancing: Balancing | None = None
    outcomes: Values = 1.0


def wear_eur_mw_h(inputs: PlanningInputs) -> Floats:
    return throughput_mwh(inputs.markets)[:, None] * inputs.battery.wear_eur_mwh


def prequalified_in(inputs: PlanningInputs, markets: Iterable[str]) -> Floats:
    """0 for the products of other markets."""
    rows = np.any([np.zeros(len(PRODUCTS), dtype=bool), *(rows_of(market=each) for each in markets)], axis=0)
    return np.where(rows, prequalified_mw(inputs.markets, inputs.park.zone), 0)[:, None]


def unsold_mw(inputs: PlanningInputs, ceiling_mw: Values, part: slice) -> tuple[Floats, Floats]:
    """What is not yet promised of the most that may be sold: of each product, and of each of `POOLS`."""
    committed_mw = inputs.committed_mw
    most_mw = np.zeros_like(committed_mw)
    most_mw[:, part] = np.broadcast_to(ceiling_mw, most_mw.shape)[:, part]
    pooled_mw = np.array([most_mw[pool].max(axis=0) - pool @ committed_mw for pool in POOLS]).clip(0)
    most_mw[FROM_GENERATION] = np.minimum(most_mw[FROM_GENERATION], _calm_mw(inputs))
    battery_mw = 0 if inputs.charge_is_stale else inputs.park.battery.power_mw
    most_mw[FROM_BATTERY] = np.minimum(most_mw[FROM_BATTERY], battery_mw)
    return np.maximum(most_mw - committed_mw, 0), pooled_mw


def _calm_mw(inputs: PlanningInputs) -> Floats:
    return inputs.forecasts.generation.quantile_mw(inputs.markets.mfrr_capacity.generation_quantile)


def open_offering(
    inputs: PlanningInputs, value_eur_mw_h: Floats, ceiling_mw: Values, part: slice
) -> Offering:
    most_mw, pooled_mw = unsold_mw(inputs, ceiling_mw, part)
    return Offering(
        value_eur_mw_h,
        most_mw * ~inputs.paused,
        len(inputs.decided),
        _calm_mw(inputs),
        pooled_mw,
        endurance=inputs.markets.endurance_quarters,
    )


@dataclass(frozen=True)
class Prospects:
    """What else a megawatt brings and costs in a reserve product, beside its price."""

    inputs: PlanningInputs
    forecast: CapacityForecast

    @cached_property
    def activation(self) -> ActivationValue:
        return activation_value(self.inputs, self.forecast.balancing)

    @cached_property
    def cost_eur_mw_h(self) -> Floats:
        """Wear, activations that lose money, and the next day's FCR where energy stays held until then."""
        held = held_overnight_eur_mw_h(self.inputs, self.forecast.price_eur_mw_h)
        return wear_eur_mw_h(self.inputs) - np.minimum(self.activation.eur_mw_h, 0) + held

    @cached_property
    def voluntary_mw(self) -> Floats:
        """What energy bids can earn activations on, with no capacity sold."""
        return np.minimum(
            self.activation.most_mw, biddable_mw(self.inputs.markets, self.inputs.park.zone)[:, None]
        )

    def sellable_mw(self, markets: Iterable[str]) -> Floats:
        return np.asarray(np.minimum(prequalified_in(self.inputs, markets), self.forecast.room_mw))

    def pays(self, price_eur_mw_h: Floats) -> Bools:
        return np.asarray(price_eur_mw_h + self.activation.eur_mw_h.clip(0) > self.cost_eur_mw_h)

    def offering(self, price_eur_mw_h: Floats, sellable_mw: Floats, part: slice) -> Offering:
        """Where a product is not sold, its row stands for voluntary energy bids."""
        sold = self.pays(price_eur_mw_h) & (sellable_mw > 0)
        value = np.where(sold, price_eur_mw_h, 0) - self.cost_eur_mw_h
        offering = open_offering(self.inputs, value, np.where(sold, sellable_mw, self.voluntary_mw), part)
        return replace(
            offering,
            pooled_mw=np.where([sold[pool].any(axis=0) for pool in POOLS], offering.pooled_mw, np.inf),
            activation_eur_mw_h=self.activation.eur_mw_h.clip(0) + np.zeros_like(value),
            activated_mw=np.maximum(self.activation.most_mw - self.inputs.committed_mw, 0),
        )


def keeping_room(
    inputs: PlanningInputs, forecast: CapacityForecast, later: list[str], solver: Solver
) -> PlanningInputs:
    """For the day-ahead bid: as if the reserves were sold already that are expected to pay best after its gate."""
    day, prospects = slice(len(inputs.decided)), Prospects(inputs, forecast)
    sellable_mw = prospects.sellable_mw(later)
    offering = prospects.offering(forecast.price_eur_mw_h, sellable_mw, day)
    if (import_mw := inputs.park.grid.import_mw) < inputs.park.battery.power_mw:
        # Room beyond the import limit is kept by selling at any price, which no voluntary bid is worth.
        each_way_mw = np.where(sellable_mw > 0, np.inf, import_mw / 2)
        offering = replace(offering, most_mw=np.minimum(offering.most_mw, each_way_mw))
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
