"""Prices from what is known."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.core.arrays import Floats, fill, indices, interpolate, mean_or, window
from models.core.calendar import (
    ONE_DAY,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    day_of,
    day_span,
    days_span,
    on_local_clock,
    quarter_of,
    start_of,
)
from models.forecast.forecasts import LEVELS, FallbackLevel, FallbackStatus, PriceForecast
from models.forecast.generation.features import hourly
from models.forecast.prices.day_ahead import (
    PROFILE_DAYS,
    TRAINING_DAYS,
    PriceModel,
    fit_prices,
    predict_prices,
    price_profile,
)
from models.forecast.prices.days import as_days, day_number, days_before, from_days
from models.forecast.prices.imbalance import ImbalanceModel, fit_imbalance
from models.forecast.prices.intraday import IntradayModel, fit_intraday
from models.forecast.prices.quotes import Quotes
from models.forecast.scenarios import PastDays
from models.markets.rules import is_late_trading
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.price_days import read_drivers, read_price_days
from scheduler.store.base import StoreView

_RECENT_DAYS = 56
_ERROR_DAYS = 100
_DAYS_AHEAD = 4
_LEVEL_KEPT_A_DAY = 0.6
# With no price at all, only its sign matters: it keeps the park generating.
NOMINAL_EUR_MWH = 40.0


@dataclass(frozen=True)
class _Learned:
    day_ahead: PriceModel | None = None
    imbalance: ImbalanceModel = field(default_factory=ImbalanceModel.neutral)
    intraday: IntradayModel = field(default_factory=IntradayModel)


class PriceForecaster:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.learned = settings, _Learned()
        self._memo: tuple[object, Floats] = (None, np.zeros(0))

    def train(self, known: StoreView) -> None:
        today, now = day_of(known.now), quarter_of(known.now)
        read = read_price_days(known, self._settings, today - TRAINING_DAYS * ONE_DAY, today)
        model = fit_prices(read[0], np.where(np.isnan(read[1]).any(axis=1), 0.0, 1.0)) if read else None
        recent = range(now - _RECENT_DAYS * QUARTERS_PER_DAY, now)
        names = "day_ahead_eur_mwh", "imbalance_eur_mwh", "intraday_eur_mwh", "intraday_volume_mw"
        spot, imbalance, intraday, volume = (known.series(name, recent) for name in names)
        self.learned = _Learned(
            model,
            fit_imbalance(spot, imbalance, self._settings.markets.imbalance),
            fit_intraday(indices(recent), spot, intraday, volume)
            if self._settings.markets.intraday.timing == "continuous"
            else _auction_model(known, recent),
        )

    def forecast(self, known: StoreView, span: range, needed: range) -> tuple[PriceForecast, FallbackStatus]:
        learned = self.learned
        price, fallback = self.day_ahead(known, span, needed)
        late = learned.intraday.price_eur_mwh(indices(span), price, _last_surprise(known, learned.intraday))
        forecast = PriceForecast(
            price,
            np.where(is_late_trading(known.now, span), late, price),
            *learned.imbalance.premiums_eur_mwh(price),
            learned.imbalance.surplus_tail_eur_mwh,
            learned.imbalance.deficit_tail_eur_mwh,
            learned.intraday.volume_mw,
        )
        quotes = fresh_quotes(known, self._settings)
        return quotes.inform(forecast, span) if quotes else forecast, fallback

    def day_ahead(self, known: StoreView, span: range, needed: range) -> tuple[Floats, FallbackStatus]:
        """The cleared price where it is known, and the forecast elsewhere."""
        today = day_of(known.now)
        history = days_before(today + 2 * ONE_DAY, PROFILE_DAYS)
        past, cleared = known.series("day_ahead_eur_mwh", history), known.series("day_ahead_eur_mwh", span)
        guess = window(self._coming_days(known, past, history), day_span(today).start, span)
        price = interpolate(fill(fill(cleared, guess), known.series("day_ahead_forecast_eur_mwh", span)))
        if np.isnan(price).any():
            reason = "there is no recent day-ahead price to forecast from"
            return np.full(len(span), NOMINAL_EUR_MWH), FallbackStatus(FallbackLevel.GENERATION_ONLY, reason)
        guessed = bool(np.isnan(cleared[: len(needed)]).any())
        fallback = _fallback_status(known, past, history, guessed=guessed)
        return price.clip(*self._settings.markets.day_ahead.limits_eur_mwh), fallback

    def _coming_days(self, known: StoreView, past: Floats, history: range) -> Floats:
        """The forecast from today on. It is worked out again only when its inputs have changed."""
        today, model = day_of(known.now), self.learned.day_ahead
        target = _first_unpriced(past, history, today)
        drivers = read_drivers(known, self._settings, day_span(target)) if target else []
        key = today, past.tobytes(), [values.tobytes() for values in drivers]
        memo = self._memo
        if memo[0] != (key, model):
            self._memo = memo = (key, model), self._work_out(known, as_days(past, history), target, model)
        return memo[1]

    def _work_out(
        self, known: StoreView, past: Floats, target: date | None, model: PriceModel | None
    ) -> Floats:
        today = day_of(known.now)
        days = day_number(today) + np.arange(_DAYS_AHEAD)
        table = price_profile(past, day_number(today) + 2 - PROFILE_DAYS, days, self._settings.park.zone)
        read = target and read_price_days(known, self._settings, target - PROFILE_DAYS * ONE_DAY, target)
        if target and read:
            row = (target - today).days
            change = fill(predict_prices(model, read[0])[0][-1] - hourly(table)[row], 0)
            table[row] += np.repeat(change, QUARTERS_PER_HOUR)
            table[row + 1 :] += change.mean() * _LEVEL_KEPT_A_DAY ** np.arange(1, _DAYS_AHEAD - row)[:, None]
        return from_days(table, days_span(today, today + (_DAYS_AHEAD - 1) * ONE_DAY))

    def past_days(self, known: StoreView, day: date) -> PastDays | None:
        """How the forecast erred on the days before `day`, scaled to the swing that prices have now."""
        first = day - (_ERROR_DAYS + PROFILE_DAYS) * ONE_DAY
        read = read_price_days(known, self._settings, first, day)
        if not read:
            return None
        (forecast, swing), prices = predict_prices(self.learned.day_ahead, read[0]), read[1]
        within_hour = prices - np.repeat(hourly(prices), QUARTERS_PER_HOUR, axis=1)
        errors = np.repeat(hourly(prices) - forecast, QUARTERS_PER_HOUR, axis=1)
        errors[1:] += (within_hour[1:] - within_hour[:-1]) / np.sqrt(2)
        span = days_before(day + ONE_DAY, len(prices))
        spread = fill(as_days(known.series("imbalance_eur_mwh", span), span) - prices, 0)
        usable = ~np.isnan(errors).any(axis=1) & (np.arange(len(errors)) > 0)
        usable[-1] = False
        loss = np.maximum(spread, 0).mean(axis=1)[usable]
        return PastDays((errors * np.sqrt(swing[-1] / swing))[usable], loss) if usable.sum() > 1 else None

    def quantiles(self, known: StoreView, span: range) -> Floats:
        """The forecast plus the quantiles of its recent errors in the same quarter of the day."""
        price = self.day_ahead(known, span, span)[0]
        past = self.past_days(known, day_of(start_of(span.start)))
        return price_quantiles(price, past, span)


def fresh_quotes(known: StoreView, settings: Settings) -> Quotes | None:
    """Not for trades on paper, which fill at other prices than the book's."""
    is_real = settings.reads_order_books and settings.markets.fills == "confirmed"
    quotes = known.last(Quotes) if is_real else None
    return quotes if quotes and quotes.is_fresh(known.now) else None


def price_quantiles(price: Floats, past: PastDays | None, span: range) -> Floats:
    if not past:
        return np.tile(price, (len(LEVELS), 1))
    by_hour = past.price_errors_eur_mwh[-_ERROR_DAYS:, ::QUARTERS_PER_HOUR]
    blocks = by_hour.reshape(-1, 4, 6).transpose(1, 0, 2).reshape(4, -1)
    by_quarter = np.repeat(np.quantile(blocks, LEVELS, axis=1), 6 * QUARTERS_PER_HOUR, axis=1)
    return np.asarray(price + by_quarter[:, on_local_clock(indices(span)) % QUARTERS_PER_DAY])


def _first_unpriced(past: Floats, history: range, today: date) -> date | None:
    """The day after the last priced one, unless that is already over."""
    present = np.flatnonzero(~np.isnan(past))
    day = day_of(start_of(history.start + present[-1])) + ONE_DAY if len(present) else None
    return day if day and day >= today else None


def _auction_model(known: StoreView, recent: range) -> IntradayModel:
    """The auctions are expected to clear at the day-ahead price, with their usual volume."""
    volumes_mw = np.concatenate([known.series(f"ida{number}_volume_mw", recent) for number in (1, 2, 3)])
    return IntradayModel(volume_mw=mean_or(volumes_mw, np.nan))


def _last_surprise(known: StoreView, model: IntradayModel) -> tuple[int, float] | None:
    if not model.persistence_per_quarter:
        return None
    hour = quarter_of(known.now) // QUARTERS_PER_HOUR * QUARTERS_PER_HOUR
    span = range(hour - QUARTERS_PER_HOUR, hour)
    expected = model.price_eur_mwh(indices(span), known.series("day_ahead_eur_mwh", span))
    surprise = float((known.series("intraday_eur_mwh", span) - expected).mean())
    return None if np.isnan(surprise) else (hour - 2, surprise)


def _fallback_status(known: StoreView, past: Floats, history: range, *, guessed: bool) -> FallbackStatus:
    present = np.flatnonzero(~np.isnan(past))
    if not len(present):
        return FallbackStatus()
    until = start_of(history.start + present[-1] + 1)
    inputs = {"day_ahead_prices": min(until, known.now)}
    if guessed and until < known.now:
        reason = f"the last day-ahead price is for {day_of(until) - ONE_DAY}"
        return FallbackStatus(FallbackLevel.OLDER_DATA, reason, inputs)
    return FallbackStatus(inputs=inputs)
