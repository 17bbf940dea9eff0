"""Capacity offers and energy bids as files. Each name carries the time of issue, so none is replaced."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from connectors.common.serialise import Files, csv_bytes, fallback_fields, json_bytes, number, times_of
from connectors.tso.bid_documents import Batch, document_for
from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.calendar import day_of, stamp, start_of, utc_text
from models.core.ids import stable_id
from models.markets.catalogue import ORDERED_MARKET
from models.markets.rules import Markets
from models.plant.park import Park
from models.trading.orders import Order, Submission

_NO_LAYOUT = (
    "No official layout is known for this market, so there is only the CSV, which is not upload-ready."
)
_ENERGINET = "Energinet takes its own variant of the schema. This is the standard one, and not upload-ready."
_NO_PROVIDER = "markets.provider is not filled in, so the TSO would reject the XML."
_REPLACES = "This replaces the earlier offers in this auction. A bid of 0 MW is cancelled."


class FileSet(NamedTuple):
    """`stem` is its path without a suffix."""

    day: date
    stem: str
    batch: Batch


def capacity_files(offer: CapacityOffer, park: Park, markets: Markets) -> Files:
    notes = [_REPLACES] * bool(offer.replaces)
    return _files(offer, park, markets, ("sell_mw", "price_eur_mw_h"), notes)


def energy_files(run: EnergyBids, park: Park, markets: Markets) -> Files:
    notes = [_ENERGINET] * (run.market == ORDERED_MARKET and park.zone.startswith("DK"))
    return _files(run, park, markets, ("volume_mw", "price_eur_mwh"), notes)


def file_sets(submission: CapacityOffer | EnergyBids, park: Park) -> Iterator[FileSet]:
    """One for each delivery day that the bids concern."""
    bids, issued = submission.list_orders(park), stamp(submission.issued_at)
    if isinstance(submission, CapacityOffer):
        days, name = [(submission.day, bids)], f"{submission.name}-{issued}"
    else:
        days = [(day, list(part)) for day, part in groupby(bids, lambda bid: day_of(start_of(bid.quarter)))]
        days, name = days or [(day_of(start_of(submission.start)), [])], f"{submission.market}/{issued}"
    for day, part in days:
        stem = f"{day}/{name}"
        yield FileSet(day, stem, Batch(stable_id(park.name, park.zone, stem), submission.issued_at, part))


def _files(
    submission: CapacityOffer | EnergyBids,
    park: Park,
    markets: Markets,
    terms: tuple[str, str],
    notes: list[str],
) -> Files:
    document, provider = document_for(submission.market, park.zone), markets.provider
    has_ids = provider.has_party and (provider.has_resource or submission.market != ORDERED_MARKET)
    files: Files = {}
    for day, stem, batch in file_sets(submission, park):
        files[f"{stem}.csv"] = _table(batch.bids, *terms)
        if document and batch.bids:
            files[f"{stem}.xml"] = document(batch, park, markets)
        warnings = [_NO_PROVIDER] * bool(batch.bids and not has_ids) if document else [_NO_LAYOUT]
        files[f"{stem}.meta.json"] = _metadata(submission, day, park, notes + warnings)
    return files


def _table(bids: list[Order], volume: str, price: str) -> bytes:
    rows = (
        (
            *times_of(bid.span.start),
            bid.product.replace("_", "-"),
            number(abs(bid.sell_mw)),
            number(bid.limit_eur, 2),
            bid.id,
            times_of(bid.span.stop)[0],
        )
        for bid in bids
    )
    return csv_bytes(("time", "local_time", "product", volume, price, "bid_id", "end"), rows)


def _metadata(submission: Submission, day: date, park: Park, notes: list[str]) -> bytes:
    return json_bytes(
        {
            "park": park.name,
            "zone": park.zone,
            "market": submission.name,
            "delivery_day": str(day),
            "gate": utc_text(submission.gate),
            **fallback_fields(submission.fallback, submission.issued_at),
            "notes": notes,
        }
    )
