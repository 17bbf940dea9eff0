"""What an override changes, and what that sets off."""

from collections.abc import Iterator

import numpy as np

from models.core.calendar import (
    ONE_DAY,
    QUARTER_H,
    QUARTER_S,
    day_of,
    day_span,
    first_quarter_from,
    local_text,
    quarter_of,
)
from models.plant.overrides import Override, StoredOverride
from scheduler.jobs.circumstances import constraints_digest
from scheduler.portfolio.outages import unpublished_outages
from scheduler.portfolio.positions import AWARDED, read_position, standing_bid
from scheduler.trading.channels import carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.web.previews.trial import Foresight, Preview, Trial
from scheduler.web.views.basis import View, of_overrides
from scheduler.web.views.words import period_text

_MOST_TOLD = 10


def _pairs(trial: Trial) -> Iterator[tuple[Override | None, StoredOverride]]:
    """Each that the request writes, after the one that stands in its place."""
    for each in trial.written(StoredOverride):
        before = trial.before.known.get(StoredOverride, each.key)
        yield before.order if before and not before.cancelled else None, each


def _view(trial: Trial) -> View:
    promise = " ".join(_new_bid(trial)) or "It would not change a day-ahead bid now."
    return of_overrides(before for before, _ in _pairs(trial) if before)._replace(promise=promise)


def _foresee(trial: Trial) -> Preview:
    pairs = list(_pairs(trial))
    will = [text for pair in pairs[:_MOST_TOLD] for text in _change(trial, *pair)]
    will += [f"It has {len(pairs) - _MOST_TOLD} more overrides."] * (len(pairs) > _MOST_TOLD)
    entered = [each.order for before, each in pairs if not each.cancelled and not _ends(trial, before, each)]
    warnings = [text for each in entered[:_MOST_TOLD] for text in _risks(trial, each)]
    warnings += [
        *(text for pair in pairs[:_MOST_TOLD] for text in _rewrites(trial, *pair)),
        *_outage_to_publish(trial),
    ]
    return Preview(
        [*will, *_new_bid(trial)] or ["It has no rows, and changes nothing."], list(dict.fromkeys(warnings))
    )


def _ends(trial: Trial, before: Override | None, stored: StoredOverride) -> bool:
    return bool(before and stored.order.end <= trial.before.now < before.end)


def _change(trial: Trial, before: Override | None, stored: StoredOverride) -> Iterator[str]:
    order = stored.order
    if stored.cancelled:
        yield f"This is cancelled, as if it had never been entered: {order.sentence}"
    elif before and _ends(trial, before, stored):
        yield f"This ends now: {before.sentence} It still counts for the time that has passed, and for this quarter."
    else:
        yield order.sentence + (f" That takes the place of: {before.sentence}" if before else "")
        if order.start.timestamp() % QUARTER_S or order.end.timestamp() % QUARTER_S:
            whole = range(quarter_of(order.start), first_quarter_from(order.end))
            yield f"It counts for whole quarters: {period_text(whole)}."


def _rewrites(trial: Trial, before: Override | None, stored: StoredOverride) -> Iterator[str]:
    if (
        before
        and before.start < trial.before.now
        and (stored.cancelled or stored.order.value != before.value)
    ):
        yield f"It also changes the time since {local_text(before.start)}, which the books and the forecasts go by."


def _risks(trial: Trial, order: Override) -> Iterator[str]:
    known, now = trial.before.known, trial.before.now
    if order.override == "pause_trading":
        yield "The day-ahead bid still sells the generation. Only a halt withdraws that."
    if order.end <= now:
        yield "That period is over, so it changes no plan."
    stop = min(first_quarter_from(order.end), day_span(day_of(now) + ONE_DAY).stop)
    if not (span := range(quarter_of(max(order.start, now)), stop)) or order.end <= now:
        return
    position = read_position(known, span)
    is_of_battery = order.override in ("battery_mw", "hold_soc_pct")
    traded_mw = position.battery_mw if is_of_battery else position.total_mw
    if order.override != "pause_trading" and (traded_mwh := round(np.abs(traded_mw).sum() * QUARTER_H, 1)):
        yield (
            f"The {'battery' if is_of_battery else 'park'} has traded {traded_mwh:,.1f} MWh for that period. Medvind "
            "plans again, and trades back what it can. The rest of any gap becomes imbalance."
        )
    if sold_mw := float(known.series_or_zero(AWARDED, span).sum(axis=0).max()):
        yield f"Up to {sold_mw:g} MW of reserves are sold for that period. Tell the TSO if they cannot be held."


def _outage_to_publish(trial: Trial) -> list[str]:
    if not trial.before.settings.works_orders:
        return []
    before, after = (
        unpublished_outages(each.known, each.settings, each.overrides) for each in (trial.before, trial.after)
    )
    if not set(after) - set(before):
        return []
    return [
        "An outage this large may be inside information. Continuous trading waits until you have published it."
    ]


def _new_bid(trial: Trial) -> Iterator[str]:
    before, day = trial.before, day_of(trial.before.now) + ONE_DAY
    bid, settings = standing_bid(before.known, day), before.settings
    if (
        not bid
        or before.now >= bid.gate
        or constraints_digest(before, day) == constraints_digest(trial.after, day)
    ):
        return
    if (bid.gate - before.now).total_seconds() <= settings.schedule.gate_margin_minutes * 60:
        yield f"The gate is too near for a new day-ahead bid for {day}, so revision {bid.revision} stays as it is."
        return
    duty = {
        Carrier.PERSON: ", which you must submit",
        Carrier.GATEWAY: ", which needs your approval" * (settings.exchange.submit == "approved"),
    }
    yield f"The day-ahead bid for {day} gets a new revision{duty.get(carrier_of(settings, bid), '')}."


OVERRIDES = Foresight(_view, _foresee)
