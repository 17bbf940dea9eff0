"""Wind and solar power from what is known."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from models.core.arrays import Bools, Floats, indices
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, quarter_of
from models.forecast.forecasts import LEVELS, MEDIAN, FallbackLevel, FallbackStatus, GenerationForecast
from models.forecast.generation.correction import LONGEST_LEAD, Correction, Recent
from models.forecast.generation.drift import drifted
from models.forecast.generation.features import WEATHER_STEP, Estimate
from models.forecast.generation.solar import as_index
from scheduler.config.settings import Settings
from scheduler.forecasting.generation.measured import Meter, meters_of
from scheduler.forecasting.generation.sources import ForecastSource, SeriesCache, solar_sources, wind_sources
from scheduler.forecasting.generation.training import Learned, history_span, recent_drift, refit
from scheduler.store.base import StoreView

_CLIMATE_DAYS = 28
# With more than this share of its quarters from climatology, a forecast counts as a fallback.
_MOST_GUESSED = 0.25


@dataclass(frozen=True)
class _Part:
    """The forecast of wind or of solar, and which of its quarters rest on what."""

    point_mw: Floats
    quantiles_mw: Floats
    by_weather: Bools
    guessed: Bools
    by_old_vendor: Bools


@dataclass(frozen=True)
class _Ask:
    """A forecast of `span` is wanted. Estimates cover `window`, and `measured` the day before `now`."""

    now: int
    span: range
    window: range
    measured: Floats

    @property
    def ahead(self) -> slice:
        return slice(self.span.start - self.window.start, self.span.stop - self.window.start)

    def corrected(self, estimate: Estimate, correction: Correction) -> Floats:
        at = self.now - self.window.start
        recent, origin = _recent(self.measured, estimate[at - QUARTERS_PER_DAY : at])
        return correction.apply(estimate[self.ahead], recent, indices(self.span) - (self.now + origin))


class GenerationForecaster:
    def __init__(self, settings: Settings) -> None:
        self._rules = settings.forecast
        sources = {"wind": wind_sources, "solar": solar_sources}
        self._kinds = {
            meter.kind: _Technology(settings, meter, sources[meter.kind](settings))
            for meter in meters_of(settings)
        }

    def train(self, known: StoreView) -> None:
        """Refit what is due. `forecast` may run meanwhile in another thread, on the models it finds."""
        for technology in self._kinds.values():
            technology.train(known)

    @property
    def learned(self) -> dict[str, dict[int, Learned]]:
        """By kind, the models in order of preference. They work in shares, so they serve any capacity."""
        return {kind: technology.learned for kind, technology in self._kinds.items()}

    @property
    def drifts(self) -> dict[str, list[float]]:
        return {kind: technology.drifts for kind, technology in self._kinds.items()}

    def adopt(self, learned: dict[str, dict[int, Learned]], drifts: dict[str, list[float]]) -> None:
        for kind, technology in self._kinds.items():
            technology.adopt(learned[kind])
            technology.drifts = drifts[kind]

    def forecast(
        self, known: StoreView, span: range, needed: range
    ) -> tuple[GenerationForecast, FallbackStatus]:
        parts = {kind: technology.forecast(known, span) for kind, technology in self._kinds.items()}
        inside = slice(needed.start - span.start, needed.stop - span.start)
        by_weather = any(part.by_weather[inside].any() for part in parts.values())
        fallback = self._weather_fallback(known, needed) if by_weather else FallbackStatus()
        if any(part.by_old_vendor[inside].any() for part in parts.values()):
            hours = self._rules.vendor_stale_after_hours
            reason = f"the vendor's forecast has not changed for {hours:g} hours"
            fallback &= FallbackStatus(FallbackLevel.OLDER_DATA, reason)
        most_guessed = _MOST_GUESSED * len(needed)
        if any(np.count_nonzero(part.guessed[inside]) > most_guessed for part in parts.values()):
            reason = "no wind forecast covers the period"
            fallback = FallbackStatus(FallbackLevel.CLIMATOLOGY, reason, fallback.inputs)
        return _joined(parts.get("wind"), parts.get("solar"), len(span)), fallback

    def _weather_fallback(self, known: StoreView, needed: range) -> FallbackStatus:
        issued_s = np.fmax.reduce(known.series("issued_s", range(needed.start - WEATHER_STEP, needed.stop)))
        if np.isnan(issued_s):
            return FallbackStatus()
        issued, age_h = datetime.fromtimestamp(issued_s, UTC), (known.now_s - issued_s) / 3600
        if age_h > self._rules.stale_after_hours:
            reason = f"the weather forecast is {age_h:.0f} hours old"
            return FallbackStatus(FallbackLevel.OLDER_DATA, reason, {"weather": issued})
        return FallbackStatus(inputs={"weather": issued})


def _joined(wind: _Part | None, solar: _Part | None, quarters: int) -> GenerationForecast:
    """The errors of wind and solar are taken to be independent, so their spreads add in quadrature."""
    nothing = np.zeros(quarters)
    if wind and solar:
        both = wind.quantiles_mw, solar.quantiles_mw
        spread_mw = np.hypot(*(part - part[MEDIAN] for part in both))
        spread_mw[:MEDIAN] *= -1
        total_mw = both[0][MEDIAN] + both[1][MEDIAN] + spread_mw
        return GenerationForecast(wind.point_mw, solar.point_mw, total_mw, *both)
    if wind:
        return GenerationForecast(wind.point_mw, nothing, wind.quantiles_mw)
    if solar:
        return GenerationForecast(nothing, solar.point_mw, solar.quantiles_mw)
    return GenerationForecast.certain(nothing)


class _Technology:
    """Wind or solar: each quarter comes from the best source that covers it."""

    def __init__(self, settings: Settings, meter: Meter, sources: list[ForecastSource]) -> None:
        self._settings, self._meter, self._sources = settings, meter, sources
        self._fading = Correction.fading(settings.forecast.error_half_life_hours)
        self._learned = {source: Learned() for source in sources}
        self.drifts = [0.0] * len(sources)
        # Keyed on every input, so that a hit changes nothing but the time taken.
        self._estimate = lru_cache(maxsize=2 * len(sources))(_estimate)

    def train(self, known: StoreView) -> None:
        history, bid_at = SeriesCache(known, history_span(known)), self._settings.schedule.day_ahead
        share = self._meter.share(known, history.span)
        learned = {each: refit(history, each, self._learned[each], share, bid_at) for each in self._sources}
        # A forest on the surface wind beats physics on the hub's, until that has a history too.
        weather = iter(sorted((s for s in learned if s.is_weather), key=lambda s: not learned[s].correction))
        order = [next(weather) if source.is_weather else source for source in learned]
        self._learned = {source: learned[source] for source in order}
        self.drifts = [recent_drift(history, each, learned[each].model, share) for each in self._sources]

    @property
    def learned(self) -> dict[int, Learned]:
        return {self._sources.index(source): each for source, each in self._learned.items()}

    def adopt(self, learned: dict[int, Learned]) -> None:
        self._learned = {self._sources[number]: each for number, each in learned.items()}

    def forecast(self, known: StoreView, span: range) -> _Part:
        now = quarter_of(known.now)
        inputs = SeriesCache(known, _window(now, span))
        ask = _Ask(now, span, inputs.span, self._meter.share(known, range(now - QUARTERS_PER_DAY, now)))
        rows = np.empty((1 + len(LEVELS), len(span)))  # the point forecast, then the quantiles
        by_weather, missing = np.zeros(len(span), dtype=bool), np.ones(len(span), dtype=bool)
        by_old_vendor = by_weather.copy()
        for source, learned in self._learned.items():
            if (values := source.read(inputs)) is None:
                continue
            stopped = source.has_stopped(inputs, self._settings.forecast)
            if stopped and source.has_fresh_rival(inputs, self._settings.forecast):
                continue
            drift = self.drifts[self._sources.index(source)]
            estimate = self._estimate(source, learned, drift, inputs.span, values.tobytes())
            if (taken := missing & ~np.isnan(estimate.mean[ask.ahead])).any():
                np.copyto(rows, ask.corrected(estimate, learned.correction or self._fading), where=taken)
                by_weather |= taken & source.is_weather
                by_old_vendor |= taken & (stopped and not source.is_weather)
                missing ^= taken
                if not missing.any():
                    break
        else:
            np.copyto(rows, self._climatology(known, ask, missing), where=missing)
        rows *= self._meter.in_service_mw(known, span)
        return _Part(rows[0], rows[1:], by_weather, missing, by_old_vendor)

    def _climatology(self, known: StoreView, ask: _Ask, wanted: Bools) -> Floats:
        """Corrected for the first day only: most calls want it just to pad the end of their span."""
        today = ask.now // QUARTERS_PER_DAY * QUARTERS_PER_DAY
        share = self._meter.share(known, range(today - _CLIMATE_DAYS * QUARTERS_PER_DAY, today))
        column = _climate(share[::QUARTERS_PER_HOUR].tobytes(), self._settings.forecast.wind_capacity_factor)
        first_day = max(ask.now + QUARTERS_PER_DAY - ask.span.start, 0)
        if not wanted[:first_day].any():
            return column
        flat = np.tile(column, len(ask.window))
        rows = ask.corrected(Estimate(flat[0], flat[1:] - flat[0], np.ones(len(ask.window))), self._fading)
        rows[:, first_day:] = column
        return rows


def _window(now: int, span: range) -> range:
    """Whole UTC days around the last day and the span. It moves once a day, so estimates can be reused."""
    first = min(now - QUARTERS_PER_DAY, span.start) // QUARTERS_PER_DAY
    last = max(now + 3 * QUARTERS_PER_DAY, span.stop + WEATHER_STEP) // QUARTERS_PER_DAY
    return range(first * QUARTERS_PER_DAY, (last + 1) * QUARTERS_PER_DAY)


def _estimate(source: ForecastSource, learned: Learned, drift: float, span: range, inputs: bytes) -> Estimate:
    features = source.interpret(span, np.frombuffer(inputs).reshape(-1, len(span)))
    return drifted(learned.model.estimate(features), drift)


@lru_cache(maxsize=4)
def _climate(measured: bytes, capacity_factor: float) -> Floats:
    """One column: the mean and the quantiles."""
    share = np.frombuffer(measured)
    share = share[~np.isnan(share)]
    if not len(share):  # the power distribution that has this mean
        return np.array([capacity_factor, *np.power(LEVELS, 1 / max(capacity_factor, 0.01) - 1)])[:, None]
    return np.array([share.mean(), *np.quantile(share, LEVELS)])[:, None]


def _recent(share: Floats, estimate: Estimate) -> tuple[Recent, int]:
    """The last day's errors, and the quarter that leads count from: 0 is now, and less if meters are late."""
    rows = np.array([as_index(share, estimate.scale), estimate.mean, estimate.scale])
    present = np.flatnonzero(~np.isnan(share + estimate.mean))
    late = QUARTERS_PER_DAY - 1 - int(present[-1]) if len(present) else LONGEST_LEAD
    if late:
        rows = np.roll(rows, late, axis=1)  # what wraps round is all gaps
    return Recent.of(*rows[:, None]), -late
