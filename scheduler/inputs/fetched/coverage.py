"""The prices that a park needs: whether a source gives each, and whether it still arrives."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from models.core.calendar import ONE_DAY, QUARTERS_PER_DAY, day_of, day_span, local_text, quarter_of, start_of
from models.data.series import SERIES
from models.markets.reserve_rules import ReserveMarket
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import PAST_DAYS
from scheduler.inputs.fetched.catalogue import SERVICES, feeds_of, is_enabled, suppliers
from scheduler.inputs.fetched.ranking import source_of
from scheduler.portfolio.auctions import NeededPrice, reserve_prices
from scheduler.store.base import StoreView

_ENERGY_PRICES = NeededPrice("day_ahead_eur_mwh", "day-ahead"), NeededPrice("imbalance_eur_mwh", "imbalance")
# A day may pass in which a TSO buys no capacity, and several in which it activates none.
_CAPACITY_GRACE, _SPARSE_GRACE = timedelta(days=1), timedelta(days=3)


@dataclass(frozen=True)
class SeriesHealth:
    """`until` is the end of the newest value, and `source` the service that gave it."""

    until: datetime | None
    source: str | None
    stale: bool


def needed_prices(settings: Settings) -> list[NeededPrice]:
    return [*_ENERGY_PRICES, *reserve_prices(settings)]


def enabled_suppliers(settings: Settings, series: str) -> list[str]:
    return [source for source in suppliers(settings, series) if is_enabled(settings, source)]


def series_health(known: StoreView, settings: Settings) -> dict[str, SeriesHealth]:
    found, now = {}, quarter_of(known.now)
    for price in needed_prices(settings):
        # The short span is nearly always enough, and costs less.
        spans = (
            range(now - days * QUARTERS_PER_DAY, now + 2 * QUARTERS_PER_DAY) for days in (1, PAST_DAYS - 2)
        )
        newest = next(filter(None, (known.newest(price.series, span) for span in spans)), None)
        if newest:
            stale = _is_overdue(known.now, settings, price.series, newest[0])
            source = source_of(known, price.series, newest[0])
            found[price.series] = SeriesHealth(start_of(newest[0] + 1), source, stale)
        else:
            is_expected = bool(price.setting or enabled_suppliers(settings, price.series))
            found[price.series] = SeriesHealth(None, None, stale=is_expected)
    return found


def _is_overdue(now: datetime, settings: Settings, series: str, newest: int) -> bool:
    """Prices that come through the inbox have no timetable."""
    if not (sources := enabled_suppliers(settings, series)):
        return False
    feeds = [suppliers(settings, series)[source] for source in sources]
    grace = timedelta(hours=getattr(settings.sources, sources[0]).stale_after_hours)
    if all(feed.is_sparse(series) for feed in feeds):
        grace = max(grace, _SPARSE_GRACE)
    if series.endswith("_eur_mw_h"):
        grace, newest = max(grace, _CAPACITY_GRACE), day_span(day_of(start_of(newest)) + ONE_DAY).start - 1
    following = np.array([newest + 1])
    return bool((now - grace).timestamp() > SERIES[series].published(following, following + 1)[0])


def missing_prices(settings: Settings, health: dict[str, SeriesHealth]) -> Iterator[str]:
    def complaint(price: NeededPrice) -> str:
        until = health[price.series].until
        since = f"after {local_text(until)}" if until else "in the last weeks"
        effect = ", so none is offered" if price.series.endswith("_eur_mw_h") and not until else ""
        return f"{since}{effect}. {_remedy(settings, price.series)}"

    stale = [price for price in needed_prices(settings) if health[price.series].stale]
    for text, prices in groupby(stale, complaint):
        yield f"There are no {_listed(list(prices), text)}"


def source_advice(settings: Settings) -> Iterator[str]:
    lacking = [price for price in needed_prices(settings) if not enabled_suppliers(settings, price.series)]
    for text, prices in groupby(lacking, lambda price: _remedy(settings, price.series)):
        yield f"No source that is on has {_listed(list(prices), f'for {settings.park.zone}. {text}')}"
    for name in SERVICES:
        if is_enabled(settings, name) and not feeds_of(settings, name):
            yield f"sources.{name} is on, but has nothing that this park needs in {settings.park.zone}."


def sources_by_market(settings: Settings) -> Iterator[str]:
    """For every market of the zone, whether it is on or not."""
    markets = settings.markets
    on = {
        name: rules.model_copy(update={"enabled": True})
        for name, rules in markets
        if isinstance(rules, ReserveMarket)
    }
    for price in needed_prices(settings.model_copy(update={"markets": markets.model_copy(update=on)})):
        yield f"{price.label:<20}{', '.join(suppliers(settings, price.series)) or 'none: use the inbox'}"


def _listed(prices: list[NeededPrice], rest: str) -> str:
    text = f"{' or '.join(price.label for price in prices)} prices {rest}"
    off = " and ".join(f"{price.setting}=0" for price in prices if price.setting)
    return f"{text} To do without, set {off}." if off else text


def _remedy(settings: Settings, series: str) -> str:
    on = enabled_suppliers(settings, series)
    off = [source for source in suppliers(settings, series) if source not in on]
    if not on and not off:
        return "None of Medvind's sources has them: put the TSO's prices in the inbox at least every three weeks."
    asked = f"They should come from {' or '.join(SERVICES[source].label for source in on)}." if on else ""
    keys = " or ".join(f"sources.{source}.enabled" for source in off)
    return f"{asked} {f'Switch on {keys}, or put' if off else 'You can put'} them in the inbox.".strip()
