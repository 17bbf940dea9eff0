"""What a backtest is measured against: the park without its battery, and perfect foresight."""

from collections.abc import Callable

from models.markets.catalogue import DAY_AHEAD, MARKETS
from models.plant.park import Battery
from scheduler.config.settings import Settings
from scheduler.studies.backtest.run import Backtest, Backtester
from scheduler.studies.sizing.designs import with_park

Comparison = dict[str, float | None]
# A smaller uplift is rounding, and no measure of anything.
_LEAST_UPLIFT_EUR = 1.0


def other_cases(settings: Settings) -> list[Settings]:
    """In the order in which `comparison` takes their profits."""
    bound = _perfect_day_ahead(settings)
    alone = [with_park(each, battery=Battery()) for each in (bound, settings)]
    return [bound, *(alone if settings.park.battery.power_mw else ())]


def start_comparing(backtester: Backtester, settings: Settings) -> Callable[[Backtest], Comparison]:
    """Starts the other cases. What it returns waits for them, and compares a backtest with them."""
    others = [backtester.start(case, quietly=True) for case in other_cases(settings)]
    return lambda result: comparison(_profit_eur(result), *(_profit_eur(finish()) for finish in others))


def comparison(
    profit_eur: float,
    perfect_eur: float,
    perfect_alone_eur: float | None = None,
    alone_eur: float | None = None,
) -> Comparison:
    """A park that has no battery is its own case without one."""
    alone_eur = profit_eur if alone_eur is None else alone_eur
    perfect_alone_eur = perfect_eur if perfect_alone_eur is None else perfect_alone_eur
    uplift_eur, best_uplift_eur = profit_eur - alone_eur, perfect_eur - perfect_alone_eur
    return {
        "profit_without_battery_eur": alone_eur,
        "battery_uplift_eur": uplift_eur,
        "perfect_profit_eur": perfect_eur,
        "perfect_profit_without_battery_eur": perfect_alone_eur,
        "perfect_battery_uplift_eur": best_uplift_eur,
        "capture": uplift_eur / best_uplift_eur if best_uplift_eur >= _LEAST_UPLIFT_EUR else None,
    }


def _perfect_day_ahead(settings: Settings) -> Settings:
    others = [market.settings_key for market in MARKETS.values() if market.name != DAY_AHEAD]
    closed = {name: getattr(settings.markets, name).model_copy(update={"enabled": False}) for name in others}
    strategy = settings.strategy.model_copy(update={"name": "perfect"})
    return settings.model_copy(
        update={"markets": settings.markets.model_copy(update=closed), "strategy": strategy}
    )


def _profit_eur(result: Backtest) -> float:
    return float(result.ledger["profit_eur"].sum())
