"""What a backtest is measured against: the park without its battery, and perfect foresight."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from datetime import date

from models.core.errors import MedvindError
from models.data.series import Facts
from models.markets.catalogue import DAY_AHEAD, MARKETS
from models.plant.park import Battery
from scheduler.config.settings import Log, Settings
from scheduler.studies.backtest.run import Backtest, run_backtest
from scheduler.studies.sizing.designs import with_park
from scheduler.studies.sizing.pool import local_pool
from scheduler.support.logs import configure_logging

Comparison = dict[str, float | None]
# A smaller uplift is rounding, and no measure of anything.
_LEAST_UPLIFT_EUR = 1.0


@contextmanager
def comparing(
    settings: Settings, history: list[Facts], first: date, last: date
) -> Iterator[Callable[[Backtest], Comparison]]:
    """Runs the other cases in a second process. What it gives waits for them, and compares a backtest with them."""
    bound = _perfect_day_ahead(settings)
    cases = [bound]
    if settings.park.battery.power_mw:
        cases += [with_park(each, battery=Battery()) for each in (bound, settings)]
    with local_pool() as pool:
        others = pool.submit(_profits_eur, cases, history, first, last)

        def compare(result: Backtest) -> Comparison:
            try:
                return comparison(_profit_eur(result), *others.result())
            except BrokenExecutor:
                raise MedvindError(
                    "The process for --compare was killed, perhaps for lack of memory."
                ) from None

        yield compare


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


def _profits_eur(cases: list[Settings], history: list[Facts], first: date, last: date) -> list[float]:
    configure_logging(Log(level="error"))  # the main run warns of the same data
    return [_profit_eur(run_backtest(case, history, first, last)) for case in cases]
