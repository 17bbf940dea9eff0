"""All that is known of one delivery day, as plain data."""

from datetime import date
from typing import Any

import numpy as np

from connectors.common.serialise import times_of
from connectors.exchange.auction_api import Block, listed_blocks
from models.accounting.settlement import ACTIVATION_PRODUCTS, SettledDay
from models.bidding.energy.records import Clearing, DayAheadBid
from models.core.arrays import Floats, fill
from models.core.calendar import ONE_DAY, QUARTER_H, day_span, start_of, utc_text
from models.forecast.forecasts import LEVELS
from models.markets.position import Position
from models.markets.reserve_products import PRODUCTS, energy_rows_of
from models.plant.ageing import Ageing, condition
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import AWARDED, BID, published_bids, read_position, targets_in_force
from scheduler.reports.formats import plain
from scheduler.store.base import StoreView
from scheduler.trading.book import Book
from scheduler.trading.channels import read_book
from scheduler.web.views.offers import offers_view
from scheduler.web.views.reasons import DayPlan, curve_explanations, explanations
from scheduler.web.views.revisions import revisions_view

Columns = dict[str, Floats]


def day_view(known: StoreView, settings: Settings, day: date) -> dict[str, Any]:
    span, park, markets = day_span(day), settings.park, settings.markets
    bids = published_bids(known, day)
    book, clearing = read_book(known, settings), known.get(Clearing, str(day))
    bid = book.in_market(bids) if bids else None
    earlier = [each for each in bids if bid and each.revision < bid.revision]
    before = known.last(SettledDay, last=str(day - ONE_DAY))
    capacity_mwh, wear = condition(park.battery, before.ageing if before else Ageing())
    position, targets = read_position(known, span), targets_in_force(known, span)
    planned = None if bid and bid.is_withdrawal else bid
    plan = DayPlan(span, planned, targets, position if clearing else None, capacity_mwh, wear.eur_mwh)
    columns = {
        **_expected(bid, len(span)),
        "previous_bid_sell_mw": _expected(earlier[-1] if earlier else None, len(span))["bid_sell_mw"],
        "day_ahead_eur_mwh": known.series("day_ahead_eur_mwh", span),
        **_sold(position, cleared=bool(clearing)),
        "planned_battery_mw": plan.battery_mw,
        "planned_soc_mwh": plan.soc_mwh,
        "stored_value_eur_mwh": plan.stored_value_eur_mwh,
        **_measured(known, park, span, capacity_mwh),
        **_reserves(book, span),
    }
    return {
        "day": str(day),
        "gate": utc_text(markets.day_ahead.gate_for(day)),
        "result": _result(clearing),
        "battery_capacity_mwh": round(capacity_mwh, 3),
        "revisions": revisions_view(book, bids),
        "blocks": [
            _block(each, span, position.day_ahead_battery_mw if clearing else None)
            for each in listed_blocks(bid)
        ]
        if bid
        else [],
        "offers": offers_view(book, day),
        "quarters": {
            "time": [times_of(quarter)[0] for quarter in span],
            "local_time": [times_of(quarter)[1] for quarter in span],
            **{name: plain(values, 3) for name, values in columns.items()},
            "curve": [bid.curves.points(at, markets) if bid else None for at in range(len(span))],
            "explanation": explanations(known, settings, plan),
            "curve_explanation": curve_explanations(known, markets, plan),
        },
    }


def _block(block: Block, span: range, battery_mw: Floats | None) -> dict[str, Any]:
    """`accepted` is None until the day has cleared."""
    quarters, sell_mw = np.array(list(block.sell_mw)), np.array(list(block.sell_mw.values()))
    return {
        "group": block.group,
        "block": block.name,
        "start": utc_text(start_of(quarters[0])),
        "end": utc_text(start_of(quarters[-1] + 1)),
        "sell_mwh": round(float(sell_mw.sum()) * QUARTER_H, 3),
        "price_eur_mwh": block.price_eur_mwh,
        "accepted": None if battery_mw is None else np.allclose(battery_mw[quarters - span.start], sell_mw),
    }


def _result(clearing: Clearing | None) -> str | None:
    if not clearing:
        return None
    return "provisional" if clearing.provisional else "inferred" if clearing.inferred else "cleared"


def _expected(bid: DayAheadBid | None, quarters: int) -> Columns:
    names = (
        *("generation_forecast_mw", "generation_p10_mw", "generation_p90_mw"),
        *("price_forecast_eur_mwh", "price_p10_eur_mwh", "price_p90_eur_mwh", "bid_sell_mw", "bid_soc_mwh"),
        "contract_mw",
    )
    nothing = np.full(quarters, np.nan)
    if not bid:
        return dict.fromkeys(names, nothing)
    expected = bid.expected
    generation, quantiles = expected.generation, expected.price_quantiles_eur_mwh
    band = [
        quantiles[LEVELS.index(level)] if len(quantiles) == len(LEVELS) else nothing for level in (0.1, 0.9)
    ]
    rows = generation.total_mw, generation.low_mw, generation.high_mw, expected.price_eur_mwh, *band
    contract_mw = expected.under_contract.delivered_mw if expected.under_contract else 0 * expected.sell_mw
    return dict(zip(names, (*rows, expected.sell_mw, expected.soc_mwh, contract_mw), strict=True))


def _sold(position: Position, *, cleared: bool) -> Columns:
    """Before the result the position is unknown, which is not the same as zero."""
    unknown = 0 if cleared else np.nan
    return {
        "day_ahead_mw": position.day_ahead_mw + unknown,
        "intraday_mw": position.intraday_mw + unknown,
        "activated_mw": position.activated_mw + unknown,
        "battery_position_mw": position.battery_mw + unknown,
    }


def _measured(known: StoreView, park: Park, span: range, capacity_mwh: float) -> Columns:
    parts = [known.series(name, span) for name in park.production_series]
    return {
        "available_mw": np.sum(parts, axis=0) if parts else np.full(len(span), np.nan),
        **{name: known.series(name, span) for name in ("generation_mw", "battery_mw", "export_mw")},
        "soc_mwh": fill(known.series("soc_mwh", span), known.series("soc_pct", span) * capacity_mwh / 100),
    }


def _reserves(book: Book, span: range) -> Columns:
    awarded_mw, bid_mw = (book.known.series_or_zero(names, span) for names in (AWARDED, BID))
    return {
        **{f"{product.name}_mw": mw for product, mw in zip(PRODUCTS, awarded_mw, strict=True)},
        "capacity_on_offer_mw": (book.capacity_mw(span) - awarded_mw).sum(axis=0),
        **{f"{name}_bid_mw": energy_rows_of(priced_as=name) @ bid_mw for name in ACTIVATION_PRODUCTS},
    }
