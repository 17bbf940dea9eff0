"""Why each reserve product was or was not offered, hour by hour."""

from datetime import date
from typing import Any

from models.bidding.reserves.records import CapacityOffer, Reason
from models.core.calendar import QUARTERS_PER_HOUR, day_span
from models.markets.countries import country_of
from models.markets.reserve_products import PRODUCTS
from scheduler.trading.book import Book

_NOT_OFFERED = {
    Reason.NOT_RECORDED: "no reason was recorded",
    Reason.OFFERED: "a trading limit held it back",
    Reason.SWITCHED_OFF: "it is switched off",
    Reason.NO_PRICE: "none of its prices from the last four weeks is known",
    Reason.BELOW_COST: "even a high price would not pay for its wear. {expected}",
    Reason.PAUSED: "trading is paused",
    Reason.NONE_LEFT: "all that is prequalified, or that the plant can be sure of, is already promised",
    Reason.BETTER_USE: "the power, energy or grid that it needs is taken, or earns more elsewhere. {expected}",
    Reason.TOO_SMALL: "what is free is below the smallest bid",
    Reason.NOT_HELD: "the plan could not hold it",
}


def offers_view(book: Book, day: date) -> list[dict[str, Any]]:
    """An entry for each auction and each of its products that the zone has."""
    return [
        {
            "auction": offer.name,
            "product": product.name,
            "label": product.label,
            "hours": [_why(offer, row, at) for at in range(0, len(day_span(day)), QUARTERS_PER_HOUR)],
        }
        for offer in book.standing_offers(day).values()
        for row, product in enumerate(PRODUCTS)
        if offer.market == product.market and product.name not in country_of(book.settings.park.zone).lacks
    ]


def _why(offer: CapacityOffer, row: int, at: int) -> str:
    expected, steps = "", offer.priced_steps
    if offer.expected_eur_mw_h is not None:
        expected = f"Expected price: {offer.expected_eur_mw_h[row, at]:.2f} EUR/MW/h"
    terms = zip(steps.power_mw[:, row, at], steps.price_eur_mw_h[:, row, at], strict=True)
    if bids := [f"{mw:g} MW from {price:.2f}" for mw, price in terms if mw]:
        text = f"Offered {', and '.join(bids)} EUR/MW/h, which covers what it gives up."
        return f"{text} {expected}." if expected else text
    reason = Reason.NOT_RECORDED if offer.reasons is None else Reason(int(offer.reasons[row, at]))
    if reason is Reason.NOT_RECORDED and offer.fallback.reason:
        return f"Not offered: {offer.fallback.reason}."
    return f"Not offered: {_NOT_OFFERED[reason].format(expected=expected)}."
