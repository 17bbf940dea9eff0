"""Corrects an estimate by the latest measurements and calibrates its quantiles, both by lead time."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.core.arrays import Floats, Ints
from models.core.calendar import QUARTER_H, QUARTERS_PER_DAY, QUARTERS_PER_HOUR
from models.forecast.forecasts import LEVELS, MEDIAN
from models.forecast.generation.features import Estimate, bell

LONGEST_LEAD = 2 * QUARTERS_PER_DAY
FROM_DAYS = 14

# Leads in quarters. From the first long one, the estimate is the one that the day's bid had.
_SHORT, _LONG = (0, 2, 5, 9, 14, 24), (56, 120)
_ORIGINS = 2400
_HALF_LIFE = 90 * QUARTERS_PER_DAY
_DOUBT_SAMPLES = 8  # shrinks as would so many errors that said nothing of later ones
_RIDGE = 0.3
_CAUTION_DAYS = 75
_SOLAR_SEASON_DAYS = 45  # older days had another sun, and say little about the worst to come
_LEAST_SAMPLES = 200  # for one lead, so that five errors lie beyond each end of the 95% band
# The quantile regression's rounds, and the error below which its loss is rounded off, as a share of the capacity.
_REWEIGHTINGS, _SMOOTHING = 20, 5e-4
_DIM = 0.1  # an error at a smaller scale, at dawn or dusk, counts for less


def _last(quarters: int, skip: int = 0) -> Floats:
    ages = np.arange(QUARTERS_PER_DAY)[::-1]
    return np.asarray(((ages >= skip) & (ages < skip + quarters)) / quarters)


_WINDOWS = np.array(
    [
        _last(1),
        _last(QUARTERS_PER_HOUR, QUARTERS_PER_HOUR),
        _last(6 * QUARTERS_PER_HOUR),
        _last(QUARTERS_PER_DAY),
    ]
).T
_MEAN_TERMS, _SPREAD_TERMS = 8, 6


@dataclass(frozen=True)
class Recent:
    """The day before each origin, in a few figures. `trust` is 0 where the last quarter says nothing."""

    errors: Floats
    latest: Floats
    trust: Floats
    unrest: Floats

    @classmethod
    def of(cls, measured: Floats, mean: Floats, scale: Floats) -> "Recent":
        """Each argument has a row for each origin, and a column for each of the 96 quarters before it."""
        errors = measured - mean
        missing = np.isnan(errors)
        weights = np.where(missing, 0, scale)
        errors = np.where(missing, 0, errors) * weights
        totals = np.maximum(weights @ _WINDOWS, _DIM)
        trust = np.minimum(weights[:, -1] / _DIM, 1)
        latest = np.where(missing[:, -1], 0, measured[:, -1])
        return cls((errors @ _WINDOWS / totals).T, latest, trust, np.abs(errors).mean(axis=1) / totals[:, -1])


def _mean_terms(mean: Floats, recent: Recent) -> Floats:
    terms = np.empty((_MEAN_TERMS, len(mean)))
    terms[:4] = recent.errors
    terms[4], terms[5] = 1, mean
    terms[6] = recent.trust * (recent.latest - mean)
    terms[7] = recent.errors[0] * bell(mean)
    return terms


def _spread_terms(mean: Floats, recent: Recent) -> Floats:
    """The first row is left for each level's own deviation."""
    terms = np.empty((_SPREAD_TERMS, len(mean)))
    terms[0], terms[1], terms[2], terms[3] = 0, 1, mean, bell(mean)
    terms[4] = recent.unrest
    terms[5] = recent.trust * (recent.latest - mean)
    return terms


@dataclass(frozen=True)
class Correction:
    """Coefficients for each lead up to `LONGEST_LEAD`, which is their first axis."""

    of_mean: Floats
    of_spread: Floats
    median_share: float

    @classmethod
    def fading(cls, half_life_h: float) -> "Correction":
        """For a park without history: the last error decays, and the band opens as it does."""
        fade = 0.5 ** ((np.arange(LONGEST_LEAD + 1) + 0.5) * QUARTER_H / half_life_h)
        fade[-1] = 0
        of_mean = np.zeros((len(fade), _MEAN_TERMS))
        of_spread = np.zeros((len(fade), len(LEVELS), _SPREAD_TERMS))
        of_mean[:, 0], of_spread[:, :, 0] = fade, np.sqrt(1 - fade**2)[:, None]
        return cls(of_mean, of_spread, 0.0)

    def apply(self, estimate: Estimate, recent: Recent, leads: Ints) -> Floats:
        """A row with the point forecast and one for each quantile, as shares of the capacity."""
        of_mean = self.of_mean.take(leads, 0, mode="clip")
        of_spread = self.of_spread.take(leads, 0, mode="clip")
        mean = np.maximum(estimate.mean + np.vecdot(of_mean, _mean_terms(estimate.mean, recent).T), 0)
        rows = np.empty((1 + len(LEVELS), len(mean)))
        rows[0], quantiles = mean, rows[1:]
        quantiles[:] = (of_spread @ _spread_terms(mean, recent).T[:, :, None])[..., 0].T
        quantiles += mean + of_spread[:, :, 0].T * estimate.deviations
        rows *= estimate.scale
        rows.clip(0, 1, out=rows)
        quantiles.sort(axis=0)
        rows[0] += self.median_share * (quantiles[MEDIAN] - rows[0])
        return rows


def fit_correction(at_bid: Estimate, newest: Estimate, measured: Floats) -> Correction | None:
    """From out-of-sample estimates and the measured index. None if they share too few days."""
    usable = ~np.isnan(measured + newest.mean)
    if usable.sum() < FROM_DAYS * QUARTERS_PER_DAY:
        return None
    origins = np.flatnonzero(usable[QUARTERS_PER_DAY - 1 : -_LONG[-1] - 1]) + QUARTERS_PER_DAY
    stride = len(origins) // _ORIGINS
    while stride % 2 == 0 or stride % 3 == 0:  # so that every time of day takes its turn
        stride += 1
    origins = origins[::-stride]
    days = (
        sliding_window_view(part, QUARTERS_PER_DAY)[origins - QUARTERS_PER_DAY]
        for part in (measured, newest.mean, newest.scale)
    )
    recent, recency = Recent.of(*days), 0.5 ** ((len(measured) - origins) / _HALF_LIFE)
    old = np.isnan(at_bid.mean)
    at_bid = Estimate(
        np.where(old, newest.mean, at_bid.mean),
        np.where(old, newest.deviations, at_bid.deviations),
        newest.scale,
    )
    days_seen, follows_sun = usable.sum() / QUARTERS_PER_DAY, (newest.scale != 1).any()
    levels = _cautious_levels(min(days_seen, _SOLAR_SEASON_DAYS) if follows_sun else days_seen)
    fits = [
        _fit_lead(at_bid if lead in _LONG else newest, measured, origins + lead, recent, recency, levels)
        for lead in (*_SHORT, *_LONG)
    ]
    if any(fit is None for fit in fits):
        return None
    of_mean, of_spread = (_over_leads(np.array(part)) for part in zip(*filter(None, fits), strict=True))
    return Correction(of_mean, of_spread, 0.5)


def _cautious_levels(days: float) -> Floats:
    """A short history has not shown the worst, so the band's ends are fitted further out."""
    tail = LEVELS[0] * days / (days + _CAUTION_DAYS)
    return np.array([tail, *LEVELS[1:-1], 1 - tail])[:, None]


def _over_leads(at_knots: Floats) -> Floats:
    knots = (*_SHORT, *_LONG)
    shares = np.array([np.interp(np.arange(LONGEST_LEAD + 1), knots, row) for row in np.eye(len(knots))])
    return np.tensordot(shares.T, at_knots, 1)


def _fit_lead(
    estimate: Estimate, measured: Floats, at: Ints, recent: Recent, recency: Floats, levels: Floats
) -> tuple[Floats, Floats] | None:
    kept = ~np.isnan(measured[at] + estimate.mean[at]) & (estimate.scale[at] > 0)
    if kept.sum() < _LEAST_SAMPLES:
        return None
    at, weights = at[kept], (recency * estimate.scale[at])[kept]
    weights /= weights.mean()
    recent = Recent(recent.errors[:, kept], recent.latest[kept], recent.trust[kept], recent.unrest[kept])
    mean, target = estimate.mean[at], measured[at]
    terms = _mean_terms(mean, recent)
    ridge = _DOUBT_SAMPLES * np.mean((target - mean) ** 2) + 1e-6
    normal = (terms * weights) @ terms.T + ridge * np.eye(_MEAN_TERMS)
    of_mean = np.asarray(np.linalg.solve(normal, (terms * weights) @ (target - mean)), dtype=np.float64)
    mean = np.maximum(mean + of_mean @ terms, 0)
    by_level = np.tile(_spread_terms(mean, recent), (len(LEVELS), 1, 1))
    by_level[:, 0] = estimate.deviations[:, at]
    return of_mean, _quantile_regression(by_level, target - mean, weights, levels)


def _quantile_regression(terms: Floats, target: Floats, weights: Floats, levels: Floats) -> Floats:
    """Every level at once, by reweighted least squares. As linear programmes they would take minutes."""
    errors = target - np.quantile(target, levels[:, 0])[:, None]
    for _ in range(_REWEIGHTINGS):
        reweighted = np.where(errors > 0, levels, 1 - levels) * weights / (np.abs(errors) + _SMOOTHING)
        weighted = terms * reweighted[:, None]
        normal = weighted @ terms.transpose(0, 2, 1) + _RIDGE * np.eye(_SPREAD_TERMS)
        coefficients = np.linalg.solve(normal, weighted @ target[:, None])
        errors = target - (coefficients.transpose(0, 2, 1) @ terms)[:, 0]
    return np.asarray(coefficients[..., 0], dtype=np.float64)
