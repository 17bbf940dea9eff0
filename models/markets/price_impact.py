"""How far the park's own volume lowers the prices of the reserve markets, which are small.

It is a rule of clearing on paper. No decision reads it, since holding back to lift a price is manipulation.
"""

import numpy as np

from models.core.arrays import Floats, Values, fill
from models.markets.catalogue import CAPACITY_MARKETS, ENERGY_MARKETS, MARKETS, MarketKind
from models.markets.countries import country_of
from models.markets.reserve_products import ENERGY_PRODUCTS, ENERGY_SIGN, PRODUCTS, energy_rows_of, rows_of
from models.markets.rules import Markets

# From regressions of price on volume in SE2, SE3 and DK1 in 2025. See "Clearing" in the manual's page on backtests.
_CAPACITY_PER_MW = 0.003
_ACTIVATION_PER_MW = 0.005
# For each product, those that are sold at its price.
_SAME_CAPACITY = np.array([rows_of(priced_as=each.priced_as) for each in PRODUCTS], dtype=np.float64)
_SAME_ENERGY = np.array([energy_rows_of(priced_as=each.priced_as) for each in ENERGY_PRODUCTS], np.float64)


def impact_per_mw(markets: Markets, zone: str, market: str) -> float:
    is_capacity = MARKETS[market].kind is MarketKind.CAPACITY
    rules = markets.capacity(market) if is_capacity else markets.energy(market)
    if rules.price_impact_per_mw is not None:
        return rules.price_impact_per_mw
    usual = _CAPACITY_PER_MW if is_capacity else _ACTIVATION_PER_MW
    return country_of(zone).price_impact_per_mw.get(market, usual)


def reserve_markets_on(markets: Markets) -> list[str]:
    return [*filter(markets.is_on, CAPACITY_MARKETS), *markets.activated_in]


def moves_prices(markets: Markets, zone: str) -> bool:
    return any(impact_per_mw(markets, zone, name) for name in reserve_markets_on(markets))


def as_price_taker(markets: Markets) -> Markets:
    keys = (MARKETS[name].settings_key for name in (*CAPACITY_MARKETS, *ENERGY_MARKETS))
    unmoved = {key: getattr(markets, key).model_copy(update={"price_impact_per_mw": 0.0}) for key in keys}
    return markets.model_copy(update=unmoved)


def lowered(worth: Values, per_mw: Values, sold_mw: Values) -> Floats:
    """What is left of a price, or of its distance from the day-ahead price. One against the park stays whole."""
    return np.asarray(np.minimum(worth, worth * np.exp(-per_mw * sold_mw)))


def capacity_paid_eur_mw_h(published: Floats, awarded_mw: Floats, markets: Markets, zone: str) -> Floats:
    """Arrays have a row for each of `PRODUCTS`."""
    per_mw = np.array([[impact_per_mw(markets, zone, each.market)] for each in PRODUCTS])
    return lowered(published, per_mw, _SAME_CAPACITY @ awarded_mw)


def activation_paid_eur_mwh(
    published: Floats, day_ahead: Floats, activated_mw: Floats, markets: Markets, zone: str
) -> Floats:
    """Arrays have a row for each of `ENERGY_PRODUCTS`. Without a day-ahead price, the published one stands."""
    per_mw = np.array([[impact_per_mw(markets, zone, each.market)] for each in ENERGY_PRODUCTS])
    sign = ENERGY_SIGN[:, None]
    gain = fill(sign * (published - day_ahead), 0)
    return np.asarray(published - sign * (gain - lowered(gain, per_mw, _SAME_ENERGY @ activated_mw)))
