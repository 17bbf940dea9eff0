"""Capacity offers and energy bids as files. Each name carries the time of issue, so none is replaced."""

from collections.abc import Callable
from datetime import date
from itertools import groupby

from connectors.common.serialise import Files, csv_bytes, fallback_fields, json_bytes, number, times_of
from connectors.tso.bid_documents import Batch, afrr_document, finnish_fcr_document, mfrr_document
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


def capacity_files(offer: CapacityOffer, park: Park, markets: Markets) -> Files:
    stem = f"{offer.day}/{offer.name}-{stamp(offer.issued_at)}"
    bids = offer.list_orders(park)
    files, notes = {f"{stem}.csv": _table(bids, "sell_mw", "price_eur_mw_h")}, list[str]()
    if offer.replaces:
        notes.append("This replaces the earlier offers in this auction. A bid of 0 MW is cancelled.")
    if (offer.market, park.zone) != ("fcr", "FI"):
        notes.append(_NO_LAYOUT)
    elif bids:
        batch = Batch(stable_id(park.name, park.zone, stem), offer.issued_at, bids)
        files[f"{stem}.xml"] = finnish_fcr_document(batch, park, markets)
        notes += [] if markets.provider.has_party else [_NO_PROVIDER]
    return files | {f"{stem}.meta.json": _metadata(offer, offer.day, park, notes)}


def energy_files(run: EnergyBids, park: Park, markets: Markets) -> Files:
    """A set for each delivery day that the changed bids concern."""
    document, notes = _energy_layout(run, park, markets)
    files: Files = {}
    days = groupby(run.list_orders(park), lambda bid: day_of(start_of(bid.quarter)))
    for day, bids in [(day, list(bids)) for day, bids in days] or [(day_of(start_of(run.start)), [])]:
        stem = f"{day}/{run.market}/{stamp(run.issued_at)}"
        files[f"{stem}.csv"] = _table(bids, "volume_mw", "price_eur_mwh")
        if bids and document:
            batch = Batch(stable_id(park.name, park.zone, stem), run.issued_at, bids)
            files[f"{stem}.xml"] = document(batch, park, markets)
        files[f"{stem}.meta.json"] = _metadata(run, day, park, notes)
    return files


def _energy_layout(
    run: EnergyBids, park: Park, markets: Markets
) -> tuple[Callable[[Batch, Park, Markets], bytes] | None, list[str]]:
    """What writes the XML, if its layout is known, and what to read before sending."""
    provider = markets.provider
    if run.market == ORDERED_MARKET:
        notes = [_ENERGINET] if park.zone.startswith("DK") else []
        if not (provider.has_party and provider.has_resource):
            notes.append(_NO_PROVIDER)
        return mfrr_document, notes
    if (run.market, park.zone) == ("afrr-energy", "FI"):
        return afrr_document, [] if provider.has_party else [_NO_PROVIDER]
    return None, [_NO_LAYOUT]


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
