"""A day-ahead bid as files."""

from typing import Any

from connectors.common.serialise import Files, csv_bytes, fallback_fields, json_bytes, number, times_of
from connectors.exchange.sheet import Points, sheet_form
from models.bidding.energy.records import DayAheadBid
from models.core.calendar import ONE_DAY, day_span, utc_text
from models.markets.rules import Markets
from models.plant.park import Park


def day_ahead_files(bid: DayAheadBid, park: Park, markets: Markets, *, sheet: bool = True) -> Files:
    """The current files, and a copy under revisions/ that no later bid replaces."""
    points = [bid.curves.points(quarter, markets) for quarter in range(len(bid.curves))]
    forms = {
        "csv": _table(bid, points),
        "nordpool.json": json_bytes(_curve_order(bid, points, park, markets)),
        "meta.json": json_bytes(_metadata(bid, park)),
        **(sheet_form(bid, points, park) if sheet else {}),
    }
    kept = {f"{bid.day}/revisions/day-ahead.{bid.revision:03}.{form}": body for form, body in forms.items()}
    return {f"{bid.day}/day-ahead.{form}": body for form, body in forms.items()} | kept


def _table(bid: DayAheadBid, points: Points) -> bytes:
    rows = (
        (*times_of(quarter), number(price), number(volume))
        for quarter, curve in zip(day_span(bid.day), points, strict=True)
        for price, volume in curve
    )
    return csv_bytes(("time", "local_time", "price_eur_mwh", "sell_mw"), rows)


def _curve_order(bid: DayAheadBid, points: Points, park: Park, markets: Markets) -> dict[str, Any]:
    """Nord Pool's auction API: selling is negative, and the auction is named for the bidding day."""
    prefix = markets.day_ahead.auction_prefix
    return {
        "auctionId": f"{prefix}-{bid.day - ONE_DAY:%Y%m%d}",
        "portfolio": markets.portfolio,
        "areaCode": park.zone,
        "comment": f"{park.name}, revision {bid.revision}",
        "curves": [
            {
                "contractId": f"{prefix}-{bid.day:%Y%m%d}-{sequence:02}",
                "curvePoints": [{"price": price, "volume": -volume + 0.0} for price, volume in curve],
            }
            for sequence, curve in enumerate(points, 1)
        ],
    }


def _metadata(bid: DayAheadBid, park: Park) -> dict[str, Any]:
    return {
        "park": park.name,
        "zone": park.zone,
        "delivery_day": str(bid.day),
        "revision": bid.revision,
        "replaces_earlier": bid.revision > 1,
        "gate": utc_text(bid.gate),
        "strategy": bid.strategy,
        **fallback_fields(bid.fallback, bid.issued_at),
        "cold_start": bid.cold_start,
        "expected_profit_eur": round(bid.expected.profit_eur, 2),
    }
