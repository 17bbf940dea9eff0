"""The money of each quarter, from what was sold and what was delivered."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from models.core.arrays import Bools, Floats, Values, fill
from models.core.calendar import QUARTER_H, QUARTER_S
from models.markets.headroom import Trajectory, missing_mw
from models.markets.position import Position
from models.markets.price_impact import activation_paid_eur_mwh, capacity_paid_eur_mw_h
from models.markets.reserve_products import (
    BACKING_ROWS,
    ENERGY_FROM_GENERATION,
    ENERGY_PRODUCTS,
    ENERGY_SIGN,
    FROM_GENERATION,
    PRODUCTS,
    energy_rows_of,
    penalty_factors,
    rows_of,
    throughput_mwh,
)
from models.markets.rules import Markets
from models.plant.ageing import Ageing, ageing_model, condition
from models.plant.limits import Limits
from models.plant.park import Park
from models.terms.dated import NO_TERMS, DatedTerms
from models.terms.peak import NEW_MONTH, MonthSoFar, peak_charge_eur
from models.terms.rates import Rates, rates_over

INCOME = (
    "day_ahead_eur",
    "intraday_eur",
    "imbalance_eur",
    "activation_eur",
    "capacity_eur",
    "bonus_eur",
    "contract_eur",
)
COSTS = ("fees_eur", "tariff_eur", "wear_eur", "penalty_eur", "peak_charge_eur")
# These columns come last, so that the others keep their places.
CONTRACT_COLUMNS = ("contract_mw", "contract_eur", "peak_charge_eur")
# The ledger's reserve columns are each of these with _mw and _eur.
CAPACITY_PRODUCTS = tuple(dict.fromkeys(product.priced_as for product in PRODUCTS))
ACTIVATION_PRODUCTS = tuple(dict.fromkeys(product.priced_as for product in ENERGY_PRODUCTS))
RESERVE_PRODUCTS = (*CAPACITY_PRODUCTS, *ACTIVATION_PRODUCTS)

# Not a column: what activations brought beyond their energy's worth at the day-ahead price.
ACTIVATION_GAIN = "activation_gain_eur"

Ledger = dict[str, Floats]


@dataclass(frozen=True)
class Delivery:
    """What the plant did. `soc_mwh` is for each quarter's end, and `setpoint_mw` the export it was asked for."""

    wind_available_mw: Floats
    solar_available_mw: Floats
    generation_mw: Floats
    battery_mw: Floats
    export_mw: Floats
    soc_mwh: Floats
    start_soc_mwh: float
    setpoint_mw: Floats | None = None


@dataclass(frozen=True)
class Prices:
    """`intraday_paid_eur_h` is what reported trades brought; NaN where they were filled on paper.

    Activations have a row for each of `ENERGY_PRODUCTS`, and capacity for each of `PRODUCTS`. Where they were
    cleared on paper, the price is the published one, which the park's volume has yet to lower.
    """

    day_ahead_eur_mwh: Floats
    imbalance_eur_mwh: Floats
    intraday_eur_mwh: Floats
    intraday_paid_eur_h: Floats
    activation_eur_mwh: Floats
    capacity_eur_mw_h: Floats
    activated_on_paper: bool = False
    awarded_on_paper: Bools | bool = False


@dataclass(frozen=True)
class Period:
    """All that settles some quarters. `unbid_mw` is awarded capacity whose energy bid did not go out.

    `position` is what the markets have been sold, and `month` what came before in the first quarter's month.
    """

    span: range
    park: Park
    markets: Markets
    position: Position
    awarded_mw: Floats
    unbid_mw: Floats
    delivery: Delivery
    prices: Prices
    plant: Limits
    ageing: Ageing = field(default_factory=Ageing)
    terms: DatedTerms = NO_TERMS
    month: MonthSoFar = NEW_MONTH

    @cached_property
    def rates(self) -> Rates:
        return rates_over(self.span, self.park, self.markets, self.terms)

    @cached_property
    def generated_mw(self) -> Floats:
        """What contracts count. A park that draws power at a standstill delivers none."""
        return np.maximum(self.delivery.generation_mw, 0)

    @cached_property
    def contract_mw(self) -> Floats:
        return self.rates.delivered_mw(self.generated_mw)

    @cached_property
    def imbalance_mw(self) -> Floats:
        return self.delivery.export_mw - self.position.total_mw - self.contract_mw


class ContractResult(NamedTuple):
    name: str
    volume_mwh: float
    income_eur: float


@dataclass(frozen=True)
class SettledDay:
    """`estimated` counts quarters without a meter reading; `digest` tells whether the inputs have changed.

    `ageing` is the battery's at the day's end. `estimates` has the positions of the quarters that lack something,
    by what they lack. It is None where nobody has looked. `without_battery_eur` is a backtest's estimate, by column.
    """

    KIND: ClassVar[str] = "ledger"
    day: date
    ledger: dict[str, Floats]
    ageing: Ageing
    estimate_without_battery_eur: float
    filled_gaps: int
    estimated: int
    digest: str
    contracts: tuple[ContractResult, ...] = ()
    fees_eur: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, tuple[int, ...]] | None = None
    without_battery_eur: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """A day that was settled before a product existed sold none of it."""
        reserves = (f"{name}_{unit}" for name in RESERVE_PRODUCTS for unit in ("mw", "eur"))
        for column in (*reserves, *CONTRACT_COLUMNS):
            if column not in self.ledger:
                self.ledger[column] = np.zeros_like(self.ledger["profit_eur"])

    @property
    def key(self) -> str:
        return str(self.day)

    @property
    def is_of_earlier_release(self) -> bool:
        """Then its fees are not itemised, its rates are not on record, and its digest may be of other series."""
        return not self.fees_eur


def settle(period: Period) -> tuple[Ledger, Ageing]:
    position, delivery, prices = period.position, period.delivery, period.prices
    available_mw = delivery.wind_available_mw + delivery.solar_available_mw
    power = {
        "wind_available_mw": delivery.wind_available_mw,
        "solar_available_mw": delivery.solar_available_mw,
        "curtailed_mw": np.maximum(available_mw - delivery.generation_mw, 0),
        "charge_mw": np.maximum(-delivery.battery_mw, 0),
        "discharge_mw": np.maximum(delivery.battery_mw, 0),
        "soc_mwh": delivery.soc_mwh,
        "export_mw": delivery.export_mw,
        "setpoint_mw": delivery.export_mw if delivery.setpoint_mw is None else delivery.setpoint_mw,
        "day_ahead_mw": position.day_ahead_mw,
        "intraday_mw": position.intraday_mw,
        "activated_mw": position.activated_mw,
        "imbalance_mw": period.imbalance_mw,
        "day_ahead_eur_mwh": prices.day_ahead_eur_mwh,
        "imbalance_eur_mwh": prices.imbalance_eur_mwh,
    }
    wear_eur_h, ageing = _wear_eur_h(period)
    reserve_mw, reserve_eur_h = _reserves(period)
    per_hour = _trading_eur_h(period) | _plant_eur_h(period) | reserve_eur_h | {"wear_eur": wear_eur_h}
    money = {name: per_hour[name] * QUARTER_H for name in (*INCOME, *COSTS)}
    income = np.sum([money[name] for name in INCOME], axis=0)
    costs = np.sum([money[name] for name in COSTS], axis=0)
    by_product = {f"{name}_eur": per_hour[f"{name}_eur"] * QUARTER_H for name in RESERVE_PRODUCTS}
    money["contract_mw"] = period.contract_mw
    last = {name: money.pop(name) for name in CONTRACT_COLUMNS}
    return power | money | {"profit_eur": income - costs} | reserve_mw | by_product | last, ageing


def money_eur(ledger: Ledger) -> dict[str, float]:
    """The sum of each money column, with costs negative, and the `ACTIVATION_GAIN`."""
    sums = {name: float(values.sum()) for name, values in ledger.items() if name.endswith("_eur")}
    at_spot_eur = float(ledger["activated_mw"] @ ledger["day_ahead_eur_mwh"]) * QUARTER_H
    return (
        sums | {name: -sums[name] for name in COSTS} | {ACTIVATION_GAIN: sums["activation_eur"] - at_spot_eur}
    )


def contract_results(period: Period) -> tuple[ContractResult, ...]:
    generated_mw, spot = period.generated_mw, period.prices.day_ahead_eur_mwh

    def total(per_hour: Values) -> float:
        return float(np.broadcast_to(per_hour, len(spot)).sum() * QUARTER_H)

    return tuple(
        ContractResult(
            leg.contract.name, total(leg.volume_mw(generated_mw)), total(leg.income_eur_h(generated_mw, spot))
        )
        for leg in period.rates.legs
    )


def _trading_eur_h(period: Period) -> Ledger:
    markets, position, prices = period.markets, period.position, period.prices
    spot, imbalance_mw = prices.day_ahead_eur_mwh, period.imbalance_mw
    imbalance = prices.imbalance_eur_mwh
    if markets.imbalance.pricing == "dual":
        imbalance = np.where(imbalance_mw > 0, np.minimum(imbalance, spot), np.maximum(imbalance, spot))
    traded_mw = position.intraday_sold_mw + position.intraday_bought_mw
    spread_eur_h = traded_mw * markets.intraday.half_spread_eur_mwh
    on_paper = position.intraday_mw * prices.intraday_eur_mwh - spread_eur_h
    return {
        "day_ahead_eur": position.day_ahead_mw * spot,
        "intraday_eur": fill(prices.intraday_paid_eur_h, on_paper),
        "imbalance_eur": imbalance_mw * imbalance,
        "fees_eur": sum(_fees_eur_h(period).values(), 0 * spot),
    }


def _fees_eur_h(period: Period) -> Ledger:
    position, export_mw, rates = period.position, period.delivery.export_mw, period.rates
    return {
        "imbalance": np.abs(period.imbalance_mw) * rates.imbalance_fee_eur_mwh,
        "production": np.abs(export_mw) * rates.production_fee_eur_mwh,
        "grid": np.abs(export_mw)
        * np.where(export_mw > 0, rates.export_fee_eur_mwh, rates.import_fee_eur_mwh),
        "day_ahead": np.abs(position.day_ahead_mw) * rates.day_ahead_fee_eur_mwh,
        "intraday": (position.intraday_sold_mw + position.intraday_bought_mw) * rates.intraday_fee_eur_mwh,
    }


def fees_by_kind_eur(period: Period) -> dict[str, float]:
    return {kind: float(eur_h.sum() * QUARTER_H) for kind, eur_h in _fees_eur_h(period).items()}


def _plant_eur_h(period: Period) -> Ledger:
    export_mw, rates, spot = period.delivery.export_mw, period.rates, period.prices.day_ahead_eur_mwh
    on_export, on_import = rates.tariffs_eur_mwh(spot)
    peak_eur = peak_charge_eur(period.span, export_mw, rates.import_peak_eur_mw_month, period.month)
    return {
        "bonus_eur": period.delivery.generation_mw * rates.bonus_eur_mwh,
        "contract_eur": rates.contracts_eur_h(period.generated_mw, spot),
        "peak_charge_eur": peak_eur / QUARTER_H,
        "tariff_eur": np.where(export_mw > 0, on_export, on_import) * np.abs(export_mw),
    }


def _wear_eur_h(period: Period) -> tuple[Floats, Ageing]:
    """Rainflow wear is counted over the whole period, and booked on the quarters by their throughput."""
    battery, before, delivery = period.park.battery, period.ageing, period.delivery
    capacity_mwh, price = condition(battery, before)
    flow_mw = np.abs(delivery.battery_mw)
    following_eur_h = throughput_mwh(period.markets) @ period.awarded_mw * price.eur_mwh
    if battery.wear.model == "flat" or not capacity_mwh:
        return flow_mw * price.eur_mwh + following_eur_h, before
    model = ageing_model(battery.wear)
    if not before.open_points:
        before = replace(before, open_points=(delivery.start_soc_mwh / capacity_mwh,))
    after = model.advance(before, (delivery.soc_mwh / capacity_mwh).clip(0, 1).tolist(), QUARTER_S)
    price_eur = model.stress_price_eur(before, battery.energy_mwh)
    cost_eur = (model.cycling_stress(after) - model.cycling_stress(before)) * price_eur
    share = flow_mw / flow_mw.sum() if flow_mw.any() else np.full(len(flow_mw), 1 / len(flow_mw))
    if price_eur:
        following_stress = float(following_eur_h.sum()) * QUARTER_H / price_eur
        after = replace(after, closed_stress=after.closed_stress + following_stress)
    return cost_eur * share / QUARTER_H + following_eur_h, after


def _reserves(period: Period) -> tuple[Ledger, Ledger]:
    """Volumes, and money per hour. Activated capacity counts as held: a failure to deliver it is imbalance."""
    awarded_mw, activated_mw, prices = period.awarded_mw, period.position.activations_mw, _as_paid(period)
    lacking_mw = _missing_capacity_mw(period) if awarded_mw.any() else awarded_mw
    capacity_eur_h = awarded_mw * prices.capacity_eur_mw_h
    activation_eur_h = ENERGY_SIGN[:, None] * activated_mw * prices.activation_eur_mwh
    power, money = {}, {}
    for name in RESERVE_PRODUCTS:
        capacity, energy = rows_of(priced_as=name), energy_rows_of(priced_as=name)
        power[f"{name}_mw"] = capacity @ awarded_mw + energy @ activated_mw
        money[f"{name}_eur"] = capacity @ capacity_eur_h + energy @ activation_eur_h
    return power | {"reserve_missing_mw": lacking_mw.sum(axis=0)}, money | {
        "activation_eur": activation_eur_h.sum(axis=0),
        "capacity_eur": capacity_eur_h.sum(axis=0),
        "penalty_eur": penalty_factors(period.markets) @ (lacking_mw * prices.capacity_eur_mw_h),
    }


def _as_paid(period: Period) -> Prices:
    prices, rules = period.prices, (period.markets, period.park.zone)
    capacity, activation = prices.capacity_eur_mw_h, prices.activation_eur_mwh
    on_paper = capacity_paid_eur_mw_h(capacity, period.awarded_mw, *rules)
    if prices.activated_on_paper:
        activated_mw = period.position.activations_mw
        activation = activation_paid_eur_mwh(activation, prices.day_ahead_eur_mwh, activated_mw, *rules)
    capacity = np.where(prices.awarded_on_paper, on_paper, capacity)
    return replace(prices, capacity_eur_mw_h=capacity, activation_eur_mwh=activation)


def _missing_capacity_mw(period: Period) -> Floats:
    battery, delivery, committed_mw = period.park.battery, period.delivery, period.awarded_mw.copy()
    unused_mw = committed_mw[BACKING_ROWS] - period.position.activations_mw - period.unbid_mw
    committed_mw[BACKING_ROWS] = np.maximum(unused_mw, 0)
    capacity_mwh = condition(battery, period.ageing)[0]
    window_mwh = battery.soc_min * capacity_mwh, battery.soc_max * capacity_mwh
    soc_mwh = np.concatenate(([delivery.start_soc_mwh], delivery.soc_mwh))
    trajectory = Trajectory(delivery.battery_mw, delivery.generation_mw, soc_mwh)
    lacking_mw = missing_mw(committed_mw, trajectory, period.plant, battery, window_mwh)
    lacking_mw[BACKING_ROWS] += period.unbid_mw
    return lacking_mw


def without_battery(period: Period) -> Period:
    """An estimate of the same quarters for the park alone: each market's sale less the battery's part."""
    position, delivery, export_mw = period.position, period.delivery, period.plant.export_mw
    nothing, generation_rows = np.zeros_like(delivery.battery_mw), ENERGY_FROM_GENERATION[:, None]
    wanted = period.prices.day_ahead_eur_mwh > period.rates.curtail_below_eur_mwh(0)
    own_mw, (baseload_mw, share) = period.park.own_consumption_mw, period.rates.offtake
    fixed_mw, (peak_mw, charged_eur) = own_mw + baseload_mw, period.month
    own_peak_mw = min(peak_mw, own_mw)

    def of_generation(sold_mw: Floats) -> Floats:
        return np.asarray((sold_mw + fixed_mw).clip(0, (1 - share) * export_mw) * wanted - fixed_mw)

    day_ahead_mw = of_generation(position.day_ahead_mw - position.day_ahead_battery_mw)
    traded_mw = of_generation(position.day_ahead_mw + position.intraday_mw - position.traded_battery_mw)
    intraday_mw = traded_mw - day_ahead_mw
    sales = day_ahead_mw, np.maximum(intraday_mw, 0), np.maximum(-intraday_mw, 0)
    generation_mw = np.minimum(delivery.generation_mw, export_mw) * wanted
    available_mw = delivery.wind_available_mw, delivery.solar_available_mw
    return replace(
        period,
        position=Position(*sales, nothing, nothing, position.activations_mw * generation_rows),
        awarded_mw=period.awarded_mw * FROM_GENERATION[:, None],
        unbid_mw=period.unbid_mw * generation_rows,
        delivery=Delivery(*available_mw, generation_mw, nothing, generation_mw - own_mw, nothing, 0.0),
        prices=replace(period.prices, intraday_paid_eur_h=nothing + np.nan),
        ageing=Ageing(),
        month=MonthSoFar(own_peak_mw, charged_eur * own_peak_mw / (peak_mw or 1)),
    )
