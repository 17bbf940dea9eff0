"""The facts and beliefs from which one decision is made, and the optimisation problem that they pose."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Bools, Floats, fill
from models.calendar import DAY
from models.dispatch.problem import BatteryState, Book, Limits, Problem
from models.markets import Markets, Strategy
from models.outlook import Outlook
from models.park import Park
from models.position import Position
from models.tariff import curtailment_price_eur_mwh

# Plans look this far past the last quarter that they decide, so that midnight does not drain the battery.
LOOK_AHEAD = DAY


@dataclass(frozen=True)
class Situation:
    """Arrays run over `outlook.span`: first the quarters of `decided`, then the look-ahead."""

    park: Park
    markets: Markets
    strategy: Strategy
    decided: range
    outlook: Outlook
    position: Position
    battery: BatteryState
    limits: Limits

    @property
    def size(self) -> int:
        return len(self.outlook.span)

    @property
    def sale_fees_eur_mwh(self) -> float:
        return self.markets.day_ahead.fee_eur_mwh + self.markets.imbalance.production_fee_eur_mwh

    @property
    def curtail_below_eur_mwh(self) -> float:
        return curtailment_price_eur_mwh(self.park, self.sale_fees_eur_mwh)

    def problem(self, intraday: Bools | None = None) -> Problem:
        """The decided quarters trade day-ahead; or, given a mask, intraday where it is true."""
        return Problem(
            park=self.park,
            span=self.outlook.span,
            fine=len(self.decided),
            generation_mw=self.outlook.generation.total_mw,
            price_eur_mwh=self.outlook.prices.day_ahead_eur_mwh,
            book=self._day_ahead_book() if intraday is None else self._intraday_book(intraday),
            battery=self.battery,
            limits=self.limits,
            end_value_eur_mwh=self._end_value_eur_mwh(),
            metered_fee_eur_mwh=self.markets.imbalance.production_fee_eur_mwh,
        )

    def imbalance_prices_eur_mwh(self, sell: Floats, buy: Floats) -> tuple[Floats, Floats]:
        """A surplus is always worth less, and a deficit costs more, than the market. Forecasts set how much."""
        prices, least = self.outlook.prices, self.strategy.min_imbalance_premium_eur_mwh
        fee = self.markets.imbalance.fee_eur_mwh
        return (
            sell - np.maximum(prices.surplus_premium_eur_mwh, least) - fee,
            buy + np.maximum(prices.deficit_premium_eur_mwh, least) + fee,
        )

    def _day_ahead_book(self) -> Book:
        price, fee = self.outlook.prices.day_ahead_eur_mwh, self.markets.day_ahead.fee_eur_mwh
        sell, buy = price - fee, price + fee
        return Book(sell, buy, *self.imbalance_prices_eur_mwh(sell, buy))

    def _intraday_book(self, trading: Bools) -> Book:
        prices, rules = self.outlook.prices, self.markets.intraday
        cleared = np.arange(self.size) < len(self.decided)
        market = np.where(trading, prices.intraday_eur_mwh, prices.day_ahead_eur_mwh)
        cost = np.where(trading, rules.half_spread_eur_mwh + rules.fee_eur_mwh, 0.0)
        liquid_mw = fill(rules.max_volume_share * prices.intraday_volume_mw, np.inf)
        limit_mw = np.where(trading, liquid_mw, np.where(cleared, 0.0, np.inf))
        # Beside what it has traded or can trade, the battery may only offset the generation's error.
        traded_mw = self.position.battery_mw
        offset_mw = self.position.total_mw - traded_mw - self.outlook.generation.total_mw
        return Book(
            market - cost,
            market + cost,
            *self.imbalance_prices_eur_mwh(market - cost, market + cost),
            position_mw=self.position.total_mw,
            sell_limit_mw=limit_mw,
            buy_limit_mw=limit_mw,
            battery_low_mw=traded_mw + np.minimum(offset_mw, 0) - limit_mw,
            battery_high_mw=traded_mw + np.maximum(offset_mw, 0) + limit_mw,
            off_position_eur_mwh=self.strategy.off_position_penalty_eur_mwh,
        )

    def _end_value_eur_mwh(self) -> float:
        """Energy left at the horizon is worth what it would fetch at the last day's mean price."""
        price = float(self.outlook.prices.day_ahead_eur_mwh[-DAY:].mean())
        return max(price - self.battery.wear_eur_mwh, 0) * self.park.battery.discharge_efficiency
