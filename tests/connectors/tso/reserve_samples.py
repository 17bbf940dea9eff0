"""Reserve submissions with round numbers, and ways to look into their files."""

import csv
import io
from datetime import date
from functools import cache
from xml.etree.ElementTree import fromstring

import numpy as np
import xmlschema

from connectors.tso.bid_files import capacity_files, energy_files
from models.bidding.reserves.records import CapacityOffer, EnergyBids
from models.core.calendar import day_span, quarter_of
from models.markets.reserve_products import PRODUCTS, no_reserves
from tests.support import cet, make_settings

PROVIDER = "markets.provider={party_id: 4711, party_scheme: NSE, resource_id: Åsen 1, resource_scheme: NSE}"
_SCHEMAS = {
    "reservebiddocument:7:2": "iec62325-451-7-reservebiddocument_v7_2.xsd",
    "reservebiddocument:7:4": "iec62325-451-7-reservebiddocument_v7_4.xsd",
    "activationdocument:6:2": "iec62325-451-7-activationdocument_v6_2.xsd",
    "acknowledgementdocument:8:1": "iec62325-451-1-acknowledgement_v8_1.xsd",
    "reserveallocationresultdocument:6:4": "iec62325-451-7-reserveallocationresult_v6_4.xsd",
    "bidavailabilitydocument:1:1": "iec62325-451-n-bidavailabilitydocument_v1_1.xsd",
}


def offer(*hours, market="fcr", auction=1, day=date(2026, 3, 11), at="2026-03-10 00:10"):
    """Each of `hours` is a product, an hour counted from midnight, MW and a price."""
    offered_mw, price = no_reserves(len(day_span(day))), no_reserves(len(day_span(day)))
    for name, hour, mw, eur in hours:
        where = [product.name for product in PRODUCTS].index(name), slice(4 * hour, 4 * hour + 4)
        offered_mw[where], price[where] = mw, eur
    return CapacityOffer(
        issued_at=cet(at),
        gate=cet("2026-03-10 18:00"),
        market=market,
        auction=auction,
        day=day,
        offered_mw=offered_mw,
        price_eur_mw_h=price,
    )


def run(offered_mw, changed=None, start="2026-03-10 12:00", at="2026-03-10 11:08"):
    """Rows are up, down and generation down, at 85.5, 12 and -7.25 EUR/MWh."""
    offered_mw = np.array(offered_mw, dtype=float)
    return EnergyBids(
        issued_at=cet(at),
        gate=cet(start),
        start=quarter_of(cet(start)),
        offered_mw=offered_mw,
        price_eur_mwh=np.array([[85.5], [12], [-7.25]]) * np.ones_like(offered_mw),
        changed=np.array(offered_mw > 0 if changed is None else changed, dtype=float),
    )


def files_of(submission, *overrides):
    settings = make_settings(*overrides)
    render = capacity_files if isinstance(submission, CapacityOffer) else energy_files
    return render(submission, settings.park, settings.markets)


def only(files, suffix):
    (content,) = (content for name, content in files.items() if name.endswith(suffix))
    return content


def rows(files):
    return list(csv.DictReader(io.StringIO(only(files, ".csv").decode())))


def texts(document, tag):
    return [element.text for element in fromstring(document).iterfind(f".//{{*}}{tag}")]


def series_ids(document):
    return [each.findtext("{*}mRID") for each in fromstring(document) if each.tag.endswith("TimeSeries")]


@cache
def _schema(path):
    return xmlschema.XMLSchema(path, allow="local")


def validate(document, reference):
    namespace = fromstring(document).tag[1:].partition("}")[0]
    _schema(reference("formats/xsd/" + _SCHEMAS[namespace.split(":", 4)[4]])).validate(io.BytesIO(document))
