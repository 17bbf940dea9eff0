"""The series that a study needs and its data lacks, and what stands in for each."""

from collections.abc import Iterator

import numpy as np

from models.core.arrays import Bools
from models.core.calendar import QUARTERS_PER_DAY, day_of, start_of
from models.markets.catalogue import ORDERED_MARKET, SIGNALLED_MARKETS
from models.markets.reserve_products import PRODUCTS, prequalified_mw
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView

# Series that have one stand-in, and that stand-in.
_Need = tuple[list[str], str]
_DAY_AHEAD_STANDS_IN = "The day-ahead price stands in."


def missing_series(truth: StoreView, settings: Settings, span: range) -> list[str]:
    """A sentence for each group of series with gaps. A perfect plan needs few."""
    needs = [*_capacity(settings), *_interpolated(settings)]
    if settings.strategy.name == "perfect":
        return [text for need in needs for text in _gaps(truth, span, need)]
    needs = [*_mfrr_energy(settings), *needs, (["imbalance_eur_mwh"], _DAY_AHEAD_STANDS_IN)]
    gaps = (text for need in needs for text in _gaps(truth, span, need))
    return [
        *_intraday(truth, settings, span),
        *_afrr_energy(truth, settings, span),
        *gaps,
        *_forecast(truth, settings, span),
    ]


def _gaps(truth: StoreView, span: range, need: _Need, needed: Bools | bool = True) -> Iterator[str]:
    names, stand_in = need
    gaps = {name: where for name in names if (where := np.isnan(truth.series(name, span)) & needed).any()}
    if gaps:
        count = int(np.any(list(gaps.values()), axis=0).sum())
        extent = "" if count == len(span) else f" in {count:,} of {len(span):,} quarters"
        yield f"The data lacks {_listed(list(gaps))}{extent}. {stand_in}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _interpolated(settings: Settings) -> Iterator[_Need]:
    yield ["day_ahead_eur_mwh", *settings.park.production_series], "The gaps are interpolated."


def _capacity(settings: Settings) -> Iterator[_Need]:
    most_mw = prequalified_mw(settings.markets, settings.park.zone)
    on = list(dict.fromkeys(each.priced_as for each, mw in zip(PRODUCTS, most_mw, strict=True) if mw))
    yield [f"{name}_procured_mw" for name in on], "No share of the market then limits what the park sells."
    yield [f"{name}_eur_mw_h" for name in on], "Nothing is sold without a price."


def _mfrr_energy(settings: Settings) -> Iterator[_Need]:
    if ORDERED_MARKET in settings.markets.activated_in:
        rules = settings.markets.mfrr_energy
        usual = (
            f"The zone is taken to activate {rules.usual_volume_mw:,.10g} MW (markets.mfrr_energy.usual_volume_mw), "
            f"of which the park gets at most {rules.max_volume_share:.0%}."
        )
        yield ["mfrr_up_activated_mw", "mfrr_down_activated_mw"], usual
        yield ["mfrr_up_eur_mwh", "mfrr_down_eur_mwh"], _DAY_AHEAD_STANDS_IN


def _afrr_energy(truth: StoreView, settings: Settings, span: range) -> Iterator[str]:
    """It has a price only in the quarters in which it was activated."""
    if not set(SIGNALLED_MARKETS) & set(settings.markets.activated_in):
        return
    ways = "up", "down"
    volumes = [
        *(f"afrr_{way}_activated_mw" for way in ways),
        *(f"afrr_cap_{way}_procured_mw" for way in ways),
    ]
    yield from _gaps(truth, span, (volumes, "No aFRR is activated there."))
    for way in ways:
        activated = truth.series(f"afrr_{way}_activated_mw", span) > 0
        need = [f"afrr_{way}_eur_mwh"], "No bid is met there, and other aFRR gets the day-ahead price."
        yield from _gaps(truth, span, need, activated)


def _intraday(truth: StoreView, settings: Settings, span: range) -> Iterator[str]:
    """A gap in these means that nothing traded, so only whole days at either end count as missing."""
    rules = settings.markets.intraday
    markets = ["intraday"] if rules.timing == "continuous" else [f"ida{number}" for number in (1, 2, 3)]
    for market in markets if rules.enabled else ():
        price, volume = f"{market}_eur_mwh", f"{market}_volume_mw"
        priced = np.flatnonzero(~np.isnan(truth.series(price, span)))
        if not len(priced):
            restores = settings.markets.endurance_quarters and settings.park.battery.power_mw
            fills = (
                "Restoring orders always fill, at an assumed price, and no others do."
                if restores
                else "No order fills there."
            )
            yield f"The data lacks {price}. {fills}"
            continue
        if max(priced[0], len(span) - priced[-1]) > QUARTERS_PER_DAY:
            first, last = (day_of(start_of(span[at])) for at in priced[[0, -1]])
            yield f"The data has {price} only from {first} to {last}. No order fills before or after that."
        if not truth.extent(volume):
            yield f"The data lacks {volume}. No share of the market then limits what the park trades."


def _forecast(truth: StoreView, settings: Settings, span: range) -> Iterator[str]:
    names = "wind_forecast_mw", "wind_speed_ms", "hub_wind_speed_ms"
    if settings.park.wind.capacity_mw and all(np.isnan(truth.series(name, span)).all() for name in names):
        yield "The data lacks both wind_forecast_mw and weather forecasts. The wind is bid on a fallback."
