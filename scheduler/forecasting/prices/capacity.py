"""Reserve capacity prices and volumes from what is known."""

from itertools import compress

import numpy as np

from models.bidding.reserves.activation import Regulation, SignalledZone
from models.bidding.reserves.activation_value import Balancing
from models.bidding.reserves.awards import CapacityResults
from models.bidding.reserves.offering import CapacityForecast
from models.core.arrays import Floats, fill, mean_or
from models.core.calendar import ONE_DAY, day_of, days_in
from models.forecast.prices.day_ahead import price_profile
from models.forecast.prices.days import as_days, day_number, days_before, from_days
from models.markets.catalogue import MARKETS
from models.markets.reserve_products import ACTIVATABLE, BACKING_ROWS, ENERGY_PRODUCTS, PRODUCTS
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView

PAST_DAYS = 28
_REGULATION = (
    *("day_ahead_eur_mwh", "mfrr_up_eur_mwh", "mfrr_down_eur_mwh"),
    *("mfrr_up_activated_mw", "mfrr_down_activated_mw", "regulation_direction"),
)
# The shares of past hours that were cheaper than a cheap hour and than a dear one, against the profile.
_CHEAP_AND_DEAR = (0.25, 0.95)
# However steady or wild the past has been, the steps of an offer lie this far from the expected price.
_LOW_FACTORS, _HIGH_FACTORS = (0.2, 0.9), (1.25, 5)
_OUTCOMES = 12
_DAYS_FOR_EACH_SPIKE = 9


def real_capacity(known: StoreView, span: range) -> CapacityResults:
    price, volume = (
        np.array([known.series(f"{product.priced_as}_{unit}", span) for product in PRODUCTS])
        for unit in ("eur_mw_h", "procured_mw")
    )
    return CapacityResults(price, volume)


def real_regulation(known: StoreView, span: range) -> Regulation:
    return Regulation(*(known.series(name, span) for name in _REGULATION))


def real_signals(known: StoreView, span: range) -> SignalledZone:
    names = ([f"{each.priced_as}_{what}" for each in ENERGY_PRODUCTS] for what in ("eur_mwh", "activated_mw"))
    price, activated_mw = (np.array([known.series(name, span) for name in part]) for part in names)
    procured_mw = real_capacity(known, span).procured_mw[BACKING_ROWS]
    return SignalledZone(price, activated_mw, procured_mw, known.series("day_ahead_eur_mwh", span))


def _spread(past_days: Floats, profile: Floats) -> list[float]:
    """The multiples of the profile in a cheap hour and in a dear one, and then those of the equally likely outcomes."""
    ratios = (past_days / np.where(profile > 0, profile, np.nan)).ravel()
    ratios = np.sort(ratios[~np.isnan(ratios)])
    low, high = np.quantile(ratios, _CHEAP_AND_DEAR) if len(ratios) else (1, 1)
    outcomes = np.ones(_OUTCOMES)
    if len(ratios) >= _OUTCOMES and ratios.any():
        outcomes = np.array([part.mean() for part in np.array_split(ratios, _OUTCOMES)])
    return [np.clip(low, *_LOW_FACTORS), np.clip(high, *_HIGH_FACTORS), *outcomes / outcomes.mean()]


def _with_spikes_spread(past_days: Floats) -> Floats:
    """A spike seldom comes again in the same hour, so it is shared out over its day. The mean stays as it was."""
    present = ~np.isnan(past_days)
    dearest_first = -np.sort(-past_days, axis=0)
    cap = np.take_along_axis(
        dearest_first, present.sum(axis=0, keepdims=True) // _DAYS_FOR_EACH_SPIKE, axis=0
    )
    excess = fill(past_days - cap, 0).clip(0)
    return np.asarray(past_days - excess + (excess.sum(axis=1) / present.sum(axis=1).clip(1))[:, None])


def recent_fcr_eur_mw_h(known: StoreView) -> Floats:
    """Each product's mean price over the last week; 0 for those that do not follow the frequency, or have none."""
    week = days_before(day_of(known.now) + ONE_DAY, 7)
    prices = (known.series(f"{each.priced_as}_eur_mw_h", week) for each in compress(PRODUCTS, ~ACTIVATABLE))
    means = np.zeros(len(PRODUCTS))
    means[~ACTIVATABLE] = [mean_or(each, 0) for each in prices]
    return means


def forecast_capacity(known: StoreView, span: range, settings: Settings) -> CapacityForecast:
    """The profile of past days, and how far they strayed from it. NaN for a product with no recent price."""
    end = day_of(known.now) + 2 * ONE_DAY
    history, days = days_before(end, PAST_DAYS), np.array([day_number(day) for day in days_in(span)])

    def past_and_profile(name: str) -> tuple[Floats, Floats]:
        past_days = as_days(known.series(name, history), history)
        steady = _with_spikes_spread(past_days) if name.endswith("_eur_mw_h") else past_days
        return past_days, price_profile(steady, day_number(end) - PAST_DAYS, days, settings.park.zone)

    prices, spreads, room_mw = [], [], np.full((len(PRODUCTS), len(span)), np.inf)
    for row, product in enumerate(PRODUCTS):
        past_days, profile = past_and_profile(f"{product.priced_as}_eur_mw_h")
        prices.append(from_days(profile, span))
        spreads.append(_spread(past_days, profile[0]))
        if MARKETS[product.market].is_thin and (rules := settings.markets.capacity(product.market)).enabled:
            # What it does not take is lost to any market that closes at the same time.
            share = rules.max_volume_share if settings.markets.fills == "paper" else 1
            usual_mw = from_days(past_and_profile(f"{product.priced_as}_procured_mw")[1], span)
            step_mw = rules.step_mw or product.lot_mw
            room_mw[row] = fill(np.round(share * usual_mw / step_mw) * step_mw, np.inf)
    factors = np.array(spreads).T[:, :, None]
    imbalance = known.series("imbalance_eur_mwh", history)
    balancing = Balancing(real_regulation(known, history), real_signals(known, history), imbalance)
    return CapacityForecast(np.array(prices), factors[0], factors[1], room_mw, balancing, factors[2:])
