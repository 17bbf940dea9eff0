"""What a worker does for one design: screen it, backtest it, or choose its battery."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
import structlog
from threadpoolctl import threadpool_limits

from models.accounting.finance import by_year, capital_recovery_factor
from models.accounting.finance_record import Tally, record_of
from models.accounting.kpi import joined_ledger
from models.accounting.settlement import Delivery, Period, Prices, settle, without_battery
from models.core.arrays import Floats, fill
from models.core.calendar import FOREVER, QUARTERS_PER_HOUR, days_span
from models.core.errors import MedvindError
from models.dispatch.problem import Design, Offering, Problem
from models.dispatch.solve import best_size
from models.forecast.generation.features import hourly
from models.markets.catalogue import ENERGY_MARKETS, MARKETS
from models.markets.headroom import Trajectory
from models.markets.position import Position
from models.markets.price_impact import capacity_paid_eur_mw_h
from models.markets.reserve_products import BACKING_ROWS, FROM_BATTERY, by_energy_product
from models.markets.reserve_rules import Endurance
from models.markets.rules import Intraday, Markets
from models.plant.ageing import ageing_model
from models.plant.limits import Limits
from scheduler.config.settings import Log, Settings
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.portfolio.gaps import bridged
from scheduler.store.base import StoreView
from scheduler.studies.backtest.data import available_mw, require, require_reserve_prices, store_of
from scheduler.studies.backtest.perfect import perfect_problem, perfect_trajectory
from scheduler.studies.backtest.run import run_backtest
from scheduler.studies.sizing.designs import ENERGY, POWER, changed
from scheduler.studies.sizing.forecasts import Fitted, FittedForecaster
from scheduler.studies.sizing.site import Site
from scheduler.support.logs import configure_logging

Stage = Literal["choose", "screen", "backtest"]
LONGEST_CHOICE_H = 12
# What a backtest depends on beside the park and the markets.
_OPERATION = ("strategy", "forecast", "redispatch", "schedule", "overrides", "files", "solver")


@dataclass(frozen=True)
class Task:
    """Holds only the settings that its result depends on, so that designs share what they can."""

    stage: Stage
    settings: Settings

    @classmethod
    def of(cls, stage: Stage, settings: Settings) -> "Task":
        markets = settings.markets
        if stage != "backtest":
            markets = _for_perfect_plans(markets)
        names = {"choose": ("finance",), "screen": (), "backtest": _OPERATION}[stage]
        groups = {name: getattr(settings, name) for name in names}
        return cls(
            stage,
            Settings(
                park=settings.park,
                markets=markets,
                contracts=settings.contracts,
                rates=settings.rates,
                **groups,
            ),
        )

    @property
    def forecasts(self) -> bool:
        return self.stage == "backtest" and self.settings.strategy.name != "perfect"


def _for_perfect_plans(markets: Markets) -> Markets:
    """Of intraday trading and balancing energy, only the endurance that they lead to matters."""
    energy = [MARKETS[name] for name in ENERGY_MARKETS]
    quarters = markets.endurance_quarters if any(markets.is_on(each.obliged_by) for each in energy) else None
    endurance = Endurance(minutes=quarters * 15) if quarters else Endurance(restoring=False)
    off = {each.settings_key: Markets().energy(each.name) for each in energy}
    return markets.model_copy(update={"intraday": Intraday(gate_minutes=0), "endurance": endurance, **off})


@dataclass(frozen=True)
class Failure:
    reason: str


def attempt(work: Callable[..., Any], site: Site, *arguments: Any) -> Any:
    """The result, or a Failure: one design must not stop the others."""
    if not structlog.is_configured():
        configure_logging(Log(level="error"))
    try:
        with threadpool_limits(1):
            return work(site, *arguments)
    except MedvindError as error:
        return Failure(" ".join(str(error).splitlines()))
    except Exception as error:
        structlog.get_logger().error("a design failed", exc_info=error)
        return Failure(f"{type(error).__name__}: {error}")


def perform(site: Site, task: Task, fitted: Fitted | None) -> Any:
    """A value that JSON can hold."""
    if task.stage == "choose":
        return choose_battery(site, task.settings)
    records = screen(site, task.settings) if task.stage == "screen" else backtest(site, task.settings, fitted)
    return [asdict(record) for record in records]


def _truth(site: Site, settings: Settings) -> StoreView:
    truth = store_of(site.history_for(settings.park, weather=False), settings).as_of(FOREVER)
    require(truth, settings.park.production_series, site.first, site.last)
    require_reserve_prices(truth, settings, days_span(site.first, site.last))
    return truth


def screen(site: Site, settings: Settings) -> list[Tally]:
    """A record for each year, of the perfect plan at hourly steps."""
    truth, whole, park = _truth(site, settings), days_span(site.first, site.last), settings.park
    trajectory, committed_mw, _ = perfect_trajectory(truth, settings, whole, hourly=True)
    records = []
    for year in site.years:
        span = days_span(year.first, year.last)
        start, stop = span.start - whole.start, span.stop - whole.start
        part = Trajectory(
            trajectory.battery_mw[start:stop],
            trajectory.generation_mw[start:stop],
            trajectory.soc_mwh[start : stop + 1],
        )
        period = _as_planned(truth, settings, span, part, committed_mw[:, start:stop])
        ledger = settle(period)[0]
        alone = settle(without_battery(period))[0] if park.battery.power_mw else ledger
        alone_eur, health = float(alone["profit_eur"].sum()), park.battery.wear.initial_health
        records.append(record_of(ledger, park, settings.markets, year.share, alone_eur, health))
    return records


def _as_planned(
    truth: StoreView, settings: Settings, span: range, trajectory: Trajectory, committed_mw: Floats
) -> Period:
    """All is sold day-ahead and delivered, from each hour's mean generation."""
    nothing = np.zeros(len(span))
    export_mw = trajectory.generation_mw + trajectory.battery_mw - settings.park.own_consumption_mw
    hourly_mw = np.repeat(hourly(available_mw(truth, settings, span)), QUARTERS_PER_HOUR)
    flows = trajectory.generation_mw, trajectory.battery_mw, export_mw, trajectory.soc_mwh[1:]
    spot = bridged(truth, "day_ahead_eur_mwh", span)
    capacity = fill(real_capacity(truth, span).price_eur_mw_h, 0)
    sold_mw = export_mw - settings.rates_over(span).delivered_mw(trajectory.generation_mw)
    return Period(
        span=span,
        terms=settings.terms,
        park=settings.park,
        markets=settings.markets,
        position=replace(
            Position.empty(len(span)), day_ahead_mw=sold_mw, day_ahead_battery_mw=trajectory.battery_mw
        ),
        awarded_mw=committed_mw,
        unbid_mw=0 * committed_mw[BACKING_ROWS],
        delivery=Delivery(hourly_mw, nothing, *flows, float(trajectory.soc_mwh[0])),
        prices=Prices(
            spot, spot, spot, nothing, by_energy_product(spot, spot, spot), capacity, awarded_on_paper=True
        ),
        plant=Limits.rated(settings.park),
    )


def backtest(site: Site, settings: Settings, fitted: Fitted | None) -> list[Tally]:
    park, forecaster = settings.park, None if fitted is None else FittedForecaster(settings, fitted)
    result = run_backtest(settings, site.history_for(park), site.first, site.last, forecaster=forecaster)
    model, records = ageing_model(park.battery.wear), []
    for year in site.years:
        days = [day for day in result.days if year.first <= day.day <= year.last]
        alone_eur = sum(day.estimate_without_battery_eur for day in days)
        health = float(np.mean([model.health(day.ageing) for day in days]))
        records.append(record_of(joined_ledger(days), park, settings.markets, year.share, alone_eur, health))
    records[0] = replace(records[0], fallback_days=result.fallbacks + result.missed_gates)
    return records


def _lowered(problem: Problem, settings: Settings) -> Offering | None:
    """The size is not known yet, so capacity is worth what it would be paid if the park sold all that it may.

    Its price is the discounted mean of its path.
    """
    if not (offering := problem.offering):
        return None
    most_mw = offering.most_mw * FROM_BATTERY[:, None]
    paid = capacity_paid_eur_mw_h(offering.value_eur_mw_h, most_mw, settings.markets, settings.park.zone)
    finance = settings.finance
    discounts = (1 + finance.discount_rate) ** -np.arange(finance.years)
    level = np.average(by_year(finance.reserve_price_path, finance), weights=discounts)
    return replace(offering, value_eur_mw_h=paid * level)


def choose_battery(site: Site, settings: Settings) -> dict[str, float]:
    """The size with the most profit after wear, the annuity on its CAPEX and its fixed OPEX."""
    finance, grid, years = settings.finance, settings.park.grid, sum(year.share for year in site.years)
    most_mw = max(grid.export_mw, grid.import_mw + settings.park.generation_capacity_mw, 1)
    settings = changed(settings, {POWER: most_mw, ENERGY: most_mw * LONGEST_CHOICE_H})
    annuity = capital_recovery_factor(finance.discount_rate, finance.years)
    health = settings.park.battery.wear.initial_health
    design = Design(
        (finance.battery_eur_mw * annuity + finance.battery_opex_eur_mw_year) * years,
        finance.battery_eur_mwh * annuity * years / health,
    )
    problem = perfect_problem(_truth(site, settings), settings, days_span(site.first, site.last), hourly=True)
    power_mw, capacity_mwh = best_size(replace(problem, design=design, offering=_lowered(problem, settings)))
    size = round(power_mw, 1), round(capacity_mwh / health, 1)
    return dict(zip((POWER, ENERGY), size if min(size) > 0 else (0.0, 0.0), strict=True))
