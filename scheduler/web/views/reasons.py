"""Gathers what the explanation of each quarter rests on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.bidding.energy.curves import Curves
from models.bidding.energy.records import DayAheadBid
from models.core.arrays import Floats, fill
from models.markets.headroom import ReserveHeadroom
from models.markets.position import Position
from models.markets.reserve_products import FROM_BATTERY
from models.markets.rules import Markets
from models.planning.explain import Quarter, explain
from models.planning.explain_curve import CurvePoint, explain_curve
from models.planning.setpoints import Targets
from models.plant.overrides import ordered
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import plant_limits, read_overrides
from scheduler.store.base import StoreView
from scheduler.trading.channels import read_book


@dataclass(frozen=True)
class DayPlan:
    """The set-points where there are some, and elsewhere what the bid expected. `position` is None until cleared."""

    span: range
    bid: DayAheadBid | None
    targets: Targets
    position: Position | None
    capacity_mwh: float
    wear_eur_mwh: float

    def either(self, planned: Floats | float, in_bid: Floats | float) -> Floats:
        return np.where(np.isnan(self.targets.battery_mw), in_bid, planned)

    def _row(self, name: str) -> Floats:
        return self.either(
            getattr(self.targets, name), getattr(self.bid.expected, name) if self.bid else np.nan
        )

    @property
    def battery_mw(self) -> Floats:
        return self._row("battery_mw")

    @property
    def soc_mwh(self) -> Floats:
        return self._row("soc_mwh")

    @property
    def price_eur_mwh(self) -> Floats:
        return self._row("price_eur_mwh")

    @property
    def stored_value_eur_mwh(self) -> Floats:
        return self._row("stored_value_eur_mwh")


def explanations(known: StoreView, settings: Settings, plan: DayPlan) -> list[str]:
    battery = settings.park.battery
    columns = _energy(known, settings, plan) | _limits(known, settings, plan)
    table = {name: np.broadcast_to(values, len(plan.span)).tolist() for name, values in columns.items()}
    strategy = plan.bid.strategy if plan.bid else settings.strategy.name
    quarters = (
        Quarter(
            wear_eur_mwh=plan.wear_eur_mwh * battery.wear.planning_factor,
            capacity_mwh=plan.capacity_mwh,
            managed=bool(plan.bid or plan.position),
            firming=strategy == "firming",
            **dict(zip(table, row, strict=True)),
        )
        for row in zip(*table.values(), strict=True)
    )
    sentences = [explain(quarter, battery) for quarter in quarters]
    if not (plan.bid and (contracts := plan.bid.expected.under_contract)):
        return sentences
    floor = settings.markets.day_ahead.price_floor_eur_mwh
    return [f"{text} {contracts.sentence(at, floor)}" for at, text in enumerate(sentences)]


def curve_explanations(known: StoreView, markets: Markets, plan: DayPlan) -> list[str | None]:
    """From the curves alone, and so in agreement with them. The plan may have moved on since."""
    if not (bid := plan.bid):
        return [None] * len(plan.span)
    cleared = known.series("day_ahead_eur_mwh", plan.span)
    price = fill(cleared, bid.expected.price_eur_mwh)
    columns = price, np.isnan(cleared), *bid.curves.clear(price, markets), plan.battery_mw
    points = (CurvePoint(*row) for row in zip(*(each.tolist() for each in columns), strict=True))
    return [
        explain_curve(_battery_steps(bid.curves, at), point, has_blocks=bool(bid.groups))
        if plan.capacity_mwh
        else point.text
        for at, point in enumerate(points)
    ]


def _battery_steps(curves: Curves, at: int) -> list[tuple[float, float]]:
    return list(zip(curves.from_eur_mwh[at].tolist(), curves.battery_mw[at].tolist(), strict=True))


def _energy(known: StoreView, settings: Settings, plan: DayPlan) -> dict[str, ArrayLike]:
    """A bid's plan knew nothing of later trades, and takes its curves to clear at the forecast price."""
    targets, position = plan.targets, plan.position or Position.empty(len(plan.span))
    available_mw = plan.either(
        targets.wind_mw + targets.solar_mw, plan.bid.expected.generation.total_mw if plan.bid else 0
    )
    taken_mw = settings.park.own_consumption_mw + settings.rates_over(plan.span).delivered_mw(available_mw)
    sold_mw = position.total_mw + taken_mw - position.battery_mw + position.activated_generation_mw
    cleared = np.isclose(plan.price_eur_mwh, known.series("day_ahead_eur_mwh", plan.span), atol=0.005)
    return {
        "battery_mw": plan.battery_mw,
        "soc_mwh": plan.soc_mwh,
        "price_eur_mwh": plan.price_eur_mwh,
        "stored_value_eur_mwh": plan.stored_value_eur_mwh,
        "price_is_forecast": ~cleared,
        "in_bid": np.isnan(targets.battery_mw),
        "available_mw": available_mw,
        "traded_mw": plan.either(position.traded_battery_mw, plan.battery_mw),
        "activated_mw": plan.either(position.activated_battery_mw, 0),
        "short_mw": plan.either(sold_mw - available_mw, 0),
    }


def _limits(known: StoreView, settings: Settings, plan: DayPlan) -> dict[str, ArrayLike]:
    span, battery, targets = plan.span, settings.park.battery, plan.targets
    overrides = read_overrides(known, settings)
    book = read_book(known, settings)
    committed_mw = book.capacity_mw(span)
    window_mwh = battery.soc_min * plan.capacity_mwh, battery.soc_max * plan.capacity_mwh
    left = plant_limits(overrides, settings, span, plan.capacity_mwh)
    if committed_mw.any():
        left = ReserveHeadroom.of(
            committed_mw, battery, endurance=settings.markets.endurance_quarters
        ).narrow(left, window_mwh)
    owed_mw = np.maximum(committed_mw, book.committed_mw(span))
    return {
        "reserves_mw": owed_mw[FROM_BATTERY].sum(axis=0),
        "most_discharge_mw": plan.either(targets.most_discharge_mw, left.discharge_mw),
        "most_charge_mw": plan.either(targets.most_charge_mw, left.charge_mw),
        "most_export_mw": plan.either(targets.most_export_mw, left.export_mw),
        "most_import_mw": plan.either(targets.most_import_mw, left.import_mw),
        "floor_mwh": plan.either(targets.floor_mwh, left.soc_low_mwh),
        "ceiling_mwh": plan.either(targets.ceiling_mwh, left.soc_high_mwh),
        "ordered_mw": ordered(overrides, "battery_mw", span, np.inf),
        "ordered_soc_pct": ordered(overrides, "hold_soc_pct", span, np.nan),
        "paused": ~np.isnan(ordered(overrides, "pause_trading", span, np.nan)),
    }
