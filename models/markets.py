"""The markets' rules and the strategy, as settings."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.calendar import ONE_DAY, at_local, quarter_of
from models.settings import Amount, Clock, Fraction, Group, Lower, Positive


class DayAhead(Group):
    gate: Clock = time(12)
    """Gate closure on the day before delivery."""
    price_floor_eur_mwh: float = -600
    """The exchange's lowest price, where every curve starts."""
    price_cap_eur_mwh: float = 4000
    """The exchange's highest price, where every curve ends."""
    max_points: Annotated[int, Field(ge=4)] = 200
    """Most points in one curve."""
    fee_eur_mwh: Amount = 0
    """Exchange fee on the traded volume."""
    auction_prefix: str = "NOR_QH_DA_1"
    """First part of Nord Pool's auction and contract ids."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.price_floor_eur_mwh >= self.price_cap_eur_mwh:
            raise ValueError("price_floor_eur_mwh must be below price_cap_eur_mwh")
        return self

    @property
    def limits_eur_mwh(self) -> tuple[float, float]:
        return self.price_floor_eur_mwh, self.price_cap_eur_mwh

    def gate_for(self, day: date) -> datetime:
        return at_local(day - ONE_DAY, self.gate)


class Intraday(Group):
    enabled: bool = True
    """Write intraday orders. Set-points are re-planned either way."""
    gate_minutes: Annotated[int, Field(ge=0, le=240)] = 60
    """How long before a quarter starts its trading closes."""
    half_spread_eur_mwh: Amount = 1
    """What a trade is assumed to lose against the hour's average price."""
    max_volume_share: Fraction = 0.5
    """Most of the market's traded volume that the park can take."""
    min_order_mw: Positive = 0.5
    """Smaller changes of position are not worth an order."""
    valid_minutes: Annotated[int, Field(ge=1, le=1440)] = 30
    """How long an order stays in the market."""
    price_limit_eur_mwh: Positive = 9999
    """The exchange's price limit, both ways."""
    fee_eur_mwh: Amount = 0
    """Exchange fee on the traded volume."""
    delivery_area_id: int = 0
    """The zone's number in the exchange's feed, for the JSON orders."""

    def first_open_quarter(self, now: datetime) -> int:
        return quarter_of(now + timedelta(minutes=self.gate_minutes)) + 1


class Imbalance(Group):
    pricing: Annotated[Literal["single", "dual"], Lower] = "single"
    """`single`, as in the Nordics since November 2021, or `dual`."""
    fee_eur_mwh: Amount = 1.15
    """Fee on each MWh of imbalance."""
    production_fee_eur_mwh: Amount = 0
    """Fee on each metered MWh, exported or imported."""


class Markets(Group):
    portfolio: Annotated[str, Field(min_length=1, max_length=100)] = "MEDVIND"
    """Your portfolio's name at the exchange."""
    fills: Annotated[Literal["paper"], Lower] = "paper"
    """`paper`: Medvind clears its own bids."""
    price_tick_eur_mwh: Annotated[float, Field(ge=0.01)] = 0.01
    """Price step of curves and orders."""
    volume_tick_mw: Annotated[float, Field(ge=0.001)] = 0.1
    """Volume step of curves and orders."""
    day_ahead: DayAhead = DayAhead()
    intraday: Intraday = Intraday()
    imbalance: Imbalance = Imbalance()


class Strategy(Group):
    name: Annotated[Literal["deterministic", "perfect"], Lower] = "deterministic"
    """How the day-ahead bid is decided. `perfect` is for backtests only."""
    min_imbalance_premium_eur_mwh: Positive = 2
    """Least by which plans take imbalance to be worse than the market, whatever the forecast."""
    off_position_penalty_eur_mwh: Positive = 60
    """Extra planning cost of battery energy that was not traded and covers no forecast error."""
