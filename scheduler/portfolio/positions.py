"""Reads the park's own records: bids, positions, reserves, overrides and set-points."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from models.bidding.energy.records import DayAheadBid
from models.core.arrays import Bools, Floats, Values, fill, indices
from models.core.calendar import QUARTER_S, day_span, start_of, utc_text
from models.markets.catalogue import SIGNALLED_MARKETS
from models.markets.position import Position
from models.markets.reserve_products import BACKING_ROWS, ENERGY_PRODUCTS, PRODUCTS, SIGNALLED
from models.planning.setpoints import Setpoints, Targets
from models.plant.limits import Limits
from models.plant.overrides import Override, StoredOverride, ordered
from models.terms.offtake import Offtake
from scheduler.config.settings import Settings
from scheduler.store.base import LAST_KEY, StoreView

TRADED = (
    "day_ahead_mw",
    "intraday_sold_mw",
    "intraday_bought_mw",
    "day_ahead_battery_mw",
    "intraday_battery_mw",
)
AWARDED = tuple(f"{product.name}_mw" for product in PRODUCTS)
ACTIVATED, BID, BID_PRICE = (
    tuple(f"{product.name}_{what}" for product in ENERGY_PRODUCTS)
    for what in ("called_mw", "bid_mw", "bid_eur_mwh")
)
DELIVERED = tuple(
    f"{product.name}_delivered_mw" for product in ENERGY_PRODUCTS if product.market in SIGNALLED_MARKETS
)

# Per MWh and hour: an order to hold a charge comes before the position, and after sold reserves.
_HOLD_EUR = 30_000.0


def standing_bid(known: StoreView, day: date) -> DayAheadBid | None:
    """The last revision that reached the outbox, unless that withdraws the bid."""
    bid = last_bid(known, day)
    return None if bid and bid.is_withdrawal else bid


def last_bid(known: StoreView, day: date) -> DayAheadBid | None:
    return next(reversed(published_bids(known, day)), None)


def published_bids(known: StoreView, day: date) -> list[DayAheadBid]:
    """The revisions that reached the outbox, oldest first."""
    return [bid for bid in known.under(DayAheadBid, f"{day}/") if bid.was_published]


def has_known_position(known: StoreView, day: date) -> bool:
    """Before its first bid Medvind does not know the park's position, so it neither trades nor settles."""
    bid = known.last(DayAheadBid, last=f"{day}/{LAST_KEY}")
    return bid is not None and (
        bid.was_published or any(b.was_published for b in known.all(DayAheadBid, last=bid.key))
    )


def has_cleared(known: StoreView, day: date) -> bool:
    """Whether a result is reported for the day, which shows that its gate has closed, whatever the clock says."""
    return known.newest("day_ahead_reported_mw", day_span(day)) is not None


def read_position(known: StoreView, span: range) -> Position:
    table = known.series_or_zero(TRADED, span)
    return Position(table[0], table[1], table[2], table[3], table[4], read_activations(known, span))


def read_activations(known: StoreView, span: range) -> Floats:
    """As the TSO has ordered or reported them. Until then, a signal's energy is as the plant has measured it."""
    activated_mw = known.series_or_zero(ACTIVATED, span)
    if start_of(span.start) < known.now and (measured_mw := known.series_or_zero(DELIVERED, span)).any():
        reported_mw = np.array([known.series(ACTIVATED[row], span) for row in np.flatnonzero(SIGNALLED)])
        over = (indices(span) + 1) * QUARTER_S <= known.now_s
        delivered_mw = np.minimum(measured_mw, held_for_signal_mw(known, span)) * over
        activated_mw[SIGNALLED] = fill(reported_mw, delivered_mw)
    return activated_mw


def held_for_signal_mw(known: StoreView, span: range) -> Floats:
    """The most that the TSO's signal may ask for, with a row for each signalled product."""
    held_mw = np.maximum(known.series_or_zero(AWARDED, span)[BACKING_ROWS], known.series_or_zero(BID, span))
    return np.asarray(held_mw[SIGNALLED])


def signal_is_unknown(known: StoreView, span: range) -> Bools:
    """Where the TSO's signal may have run, and neither a measurement nor a report says how far."""
    if not (held := held_for_signal_mw(known, span).any(axis=0)).any():
        return np.asarray(held)
    names = *DELIVERED, *(ACTIVATED[row] for row in np.flatnonzero(SIGNALLED))
    return np.asarray(held & np.isnan([known.series(name, span) for name in names]).all(axis=0))


def position_to_deliver(known: StoreView, settings: Settings, span: range) -> Position:
    """As plans see it: with the physical baseload, and the site's own consumption as one more sale."""
    position = read_position(known, span)
    return replace(
        position,
        day_ahead_mw=position.day_ahead_mw + settings.park.own_consumption_mw,
        contract_mw=settings.rates_over(span).offtake.fixed_mw,
    )


def position_with_contracts(known: StoreView, settings: Settings, day: date) -> Position:
    """With what physical contracts are expected to take, by the set-points or else the bid, and before activations."""
    span = day_span(day)
    position = read_position(known, span)
    if not settings.has_physical_contracts:
        return position
    targets, bid = targets_in_force(known, span), standing_bid(known, day)
    planned_mw = targets.export_mw + settings.park.own_consumption_mw - targets.battery_mw
    generation_mw = fill(
        planned_mw + position.activated_generation_mw, bid.expected.generation.total_mw if bid else 0
    )
    return replace(position, contract_mw=settings.rates_over(span).delivered_mw(generation_mw.round(1)))


def tradable_range_mw(
    settings: Settings, span: range, low_mw: Values, high_mw: Values, battery_mw: Values
) -> tuple[Floats, Floats]:
    """What the markets may have been sold, beside the physical contracts, for an export within these bounds."""
    park, (baseload_mw, share) = settings.park, settings.rates_over(span).offtake
    own_mw, battery_mw = park.own_consumption_mw, battery_mw + np.zeros(len(span))
    left_mw = Offtake(baseload_mw + own_mw, share).left_mw
    return left_mw(low_mw + own_mw, -battery_mw), left_mw(high_mw + own_mw, battery_mw)


def read_committed(known: StoreView, span: range, capacity_mw: Floats) -> Floats:
    """All reserves that may still be called: the capacity, and the energy bids. A signal may come to the very end."""
    committed_mw = capacity_mw.copy()
    if not np.count_nonzero(table := known.series_or_zero(BID + ACTIVATED, span)):
        return committed_mw
    bid_mw = table[: len(BID)] * ((indices(span) + SIGNALLED[:, None]) * QUARTER_S > known.now_s)
    callable_mw = np.maximum(committed_mw[BACKING_ROWS], bid_mw)
    committed_mw[BACKING_ROWS] = np.maximum(callable_mw - table[len(BID) :], 0)
    return committed_mw


def read_overrides(known: StoreView, settings: Settings) -> list[Override]:
    stored = [each.order for each in known.all(StoredOverride) if not each.cancelled]
    return [*settings.overrides, *stored]


def plant_limits(overrides: list[Override], settings: Settings, span: range, capacity_mwh: float) -> Limits:
    """The rated limits, narrowed by the operator's orders."""
    park, rated = settings.park, Limits.rated(settings.park)
    if not overrides:
        return rated
    battery_mw = ordered(overrides, "battery_mw", span, park.battery.power_mw)
    export_mw = ordered(overrides, "export_mw", span, park.grid.export_mw) + park.own_consumption_mw
    hold = np.clip(
        ordered(overrides, "hold_soc_pct", span, np.nan) / 100, park.battery.soc_min, park.battery.soc_max
    )
    low_mwh, high_mwh = np.fmax(hold * capacity_mwh, 0), np.fmin(hold * capacity_mwh, np.inf)
    return Limits(
        battery_mw,
        battery_mw,
        export_mw,
        rated.import_mw,
        0.0,
        low_mwh,
        high_mwh,
        rated.soc_penalty_eur if np.isnan(hold).all() else _HOLD_EUR,
    )


def targets_in_force(known: StoreView, span: range) -> Targets:
    """For each quarter, the last set-points that were made for it; NaN where there were none.

    Once they have expired, the battery has rested.
    """
    parts, stop = [], span.stop
    while stop > span.start:
        setpoints = known.last(Setpoints, last=utc_text(start_of(stop) - timedelta(seconds=1)))
        start = max(setpoints.start, span.start) if setpoints else span.start
        parts.append(
            setpoints.followed(range(start, stop), known.now) if setpoints else Targets.missing(stop - start)
        )
        stop = start
    return parts[0] if len(parts) == 1 else Targets.joined(parts[::-1] or [Targets.missing(0)])


def setpoints_since(known: StoreView, moment: datetime) -> list[Setpoints]:
    """Those that stood at that moment, and all later ones."""
    before = known.last(Setpoints, last=utc_text(moment - timedelta(seconds=1)))
    return [*filter(None, [before]), *known.all(Setpoints, utc_text(moment))]
