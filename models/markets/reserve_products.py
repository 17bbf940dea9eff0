"""The reserve products. Every mask and weight over products is derived from these two tables.

An array of capacity has a row for each of `PRODUCTS`, and one of energy bids or activations a row for each
of `ENERGY_PRODUCTS`. Stored offers hold rows by position, so a new product goes last.
"""

from collections.abc import Iterable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from models.core.arrays import Bools, Floats, Values
from models.markets.catalogue import SIGNALLED_MARKETS
from models.markets.countries import country_of
from models.markets.rules import Markets

Direction = Literal["up", "down", "both"]
Resource = Literal["battery", "generation"]


class Product(NamedTuple):
    """A capacity product. Products with one `priced_as` share a price, a market volume and a prequalification.

    The two settings are keys among its market's. The numbers are per MW sold: the battery power to keep
    free each way, and the hours of energy. It is sold in blocks of `block_h` hours, in multiples of `lot_mw`.
    """

    name: str
    label: str
    market: str
    direction: Direction
    resource: Resource
    priced_as: str
    limit_setting: str
    throughput_setting: str | None = None
    power_up: float = 0
    power_down: float = 0
    energy_up_h: float = 0
    energy_down_h: float = 0
    block_h: int = 1
    lot_mw: float = 1


class EnergyProduct(NamedTuple):
    """Energy that the TSO activates. An award of `capacity` obliges a bid for it, where the TSO takes bids."""

    name: str
    label: str
    market: str
    direction: Direction
    resource: Resource
    priced_as: str
    capacity: str


# The Nordic TSOs' technical requirements for FCR from limited energy reservoirs, as Svenska kraftnät
# summarises them. The extra power is for restoring the charge while the reserve is delivered.
_FCR_N_POWER, _FCR_N_ENERGY_H = 1.34, 1
_FCR_D_OPPOSITE_POWER, _FCR_D_ENERGY_H = 0.2, 20 / 60
# What is commonly asked of batteries in the continental FCR Cooperation. Energinet's own terms were not at hand.
_FCR_DK1_POWER, _FCR_DK1_ENERGY_H = 1.25, 24 / 60

PRODUCTS = (
    Product(
        "fcr_n", "FCR-N", "fcr", "both", "battery", "fcr_n", "n_mw", "n_throughput_mwh",
        power_up=_FCR_N_POWER, power_down=_FCR_N_POWER, energy_up_h=_FCR_N_ENERGY_H, energy_down_h=_FCR_N_ENERGY_H,
        lot_mw=0.1,
    ),
    Product(
        "fcr_d_up", "FCR-D up", "fcr", "up", "battery", "fcr_d_up", "d_up_mw", "d_throughput_mwh",
        power_up=1, power_down=_FCR_D_OPPOSITE_POWER, energy_up_h=_FCR_D_ENERGY_H, lot_mw=0.1,
    ),
    Product(
        "fcr_d_down", "FCR-D down", "fcr", "down", "battery", "fcr_d_down", "d_down_mw", "d_throughput_mwh",
        power_up=_FCR_D_OPPOSITE_POWER, power_down=1, energy_down_h=_FCR_D_ENERGY_H, lot_mw=0.1,
    ),
    Product("mfrr_cap_up", "mFRR capacity up", "mfrr-capacity", "up", "battery", "mfrr_cap_up", "up_mw", power_up=1),
    Product(
        "mfrr_cap_down", "mFRR capacity down", "mfrr-capacity", "down", "battery", "mfrr_cap_down", "down_mw",
        power_down=1,
    ),
    Product(
        "mfrr_cap_down_generation", "mFRR capacity down, from generation", "mfrr-capacity", "down", "generation",
        "mfrr_cap_down", "down_mw",
    ),
    Product(
        "fcr_dk1", "FCR in DK1", "fcr", "both", "battery", "fcr_dk1", "dk1_mw", "dk1_throughput_mwh",
        power_up=_FCR_DK1_POWER, power_down=_FCR_DK1_POWER, energy_up_h=_FCR_DK1_ENERGY_H,
        energy_down_h=_FCR_DK1_ENERGY_H, block_h=4,
    ),
    Product(
        "afrr_cap_up", "aFRR capacity up", "afrr-capacity", "up", "battery", "afrr_cap_up", "up_mw", "throughput_mwh",
        power_up=1,
    ),
    Product(
        "afrr_cap_down", "aFRR capacity down", "afrr-capacity", "down", "battery", "afrr_cap_down", "down_mw",
        "throughput_mwh", power_down=1,
    ),
)  # fmt: skip
ENERGY_PRODUCTS = (
    EnergyProduct("mfrr_up", "mFRR energy up", "mfrr-energy", "up", "battery", "mfrr_up", "mfrr_cap_up"),
    EnergyProduct("mfrr_down", "mFRR energy down", "mfrr-energy", "down", "battery", "mfrr_down", "mfrr_cap_down"),
    EnergyProduct(
        "mfrr_down_generation", "mFRR energy down, from generation", "mfrr-energy", "down", "generation", "mfrr_down",
        "mfrr_cap_down_generation",
    ),
    EnergyProduct("afrr_up", "aFRR energy up", "afrr-energy", "up", "battery", "afrr_up", "afrr_cap_up"),
    EnergyProduct("afrr_down", "aFRR energy down", "afrr-energy", "down", "battery", "afrr_down", "afrr_cap_down"),
)  # fmt: skip
# An order is known before its quarter, and a signal's energy only after it. A trade makes up for that so much later.
_SIGNAL_LATE_QUARTERS = 2


def _matching(table: Iterable[Product | EnergyProduct], fields: dict[str, str]) -> Bools:
    """The rows that have these values. The answer is shared, and so cannot be written to."""
    rows = np.array([all(getattr(each, name) == value for name, value in fields.items()) for each in table])
    rows.flags.writeable = False
    return rows


@cache
def rows_of(**fields: str) -> Bools:
    """The capacity products whose fields have these values."""
    return _matching(PRODUCTS, fields)


@cache
def energy_rows_of(**fields: str) -> Bools:
    return _matching(ENERGY_PRODUCTS, fields)


def row_of(name: str) -> int:
    return [product.name for product in PRODUCTS].index(name)


def energy_row_of(name: str) -> int:
    return [product.name for product in ENERGY_PRODUCTS].index(name)


POWER_UP, POWER_DOWN, ENERGY_UP_H, ENERGY_DOWN_H = np.array(
    [(each.power_up, each.power_down, each.energy_up_h, each.energy_down_h) for each in PRODUCTS],
    dtype=np.float64,
).T
POWER_TAKEN = np.maximum(POWER_UP, POWER_DOWN)
FROM_BATTERY, FROM_GENERATION = rows_of(resource="battery"), rows_of(resource="generation")
# The groups of several products that share one volume.
POOLS = tuple(
    rows
    for name in dict.fromkeys(each.priced_as for each in PRODUCTS)
    if (rows := rows_of(priced_as=name)).sum() > 1
)

# For each energy product, the row of the capacity behind it.
BACKING_ROWS = np.array([row_of(product.capacity) for product in ENERGY_PRODUCTS])
# Capacity that may be activated in every quarter, so that its energy adds up. The rest follows the frequency.
ACTIVATABLE = np.isin(np.arange(len(PRODUCTS)), BACKING_ROWS)
DRAINS_BATTERY = ACTIVATABLE & rows_of(resource="battery", direction="up")
FILLS_BATTERY = ACTIVATABLE & rows_of(resource="battery", direction="down")
SIGNALLED = np.array([product.market in SIGNALLED_MARKETS for product in ENERGY_PRODUCTS])
# Capacity that Medvind activates itself, on the TSO's order.
ORDERED = np.isin(np.arange(len(PRODUCTS)), BACKING_ROWS[~SIGNALLED])
LATE_QUARTERS = _SIGNAL_LATE_QUARTERS * (ACTIVATABLE & ~ORDERED)

ENERGY_SIGN = np.where(energy_rows_of(direction="up"), 1.0, -1.0)
ENERGY_DOWN = energy_rows_of(direction="down")
ENERGY_FROM_BATTERY, ENERGY_FROM_GENERATION = (
    energy_rows_of(resource=each) for each in ("battery", "generation")
)
MFRR_DOWN, MFRR_DOWN_GENERATION = map(energy_row_of, ("mfrr_down", "mfrr_down_generation"))


def by_energy_product(battery_up: Values, battery_down: Values, generation_down: Values) -> Floats:
    values = {
        ("battery", "up"): battery_up,
        ("battery", "down"): battery_down,
        ("generation", "down"): generation_down,
    }
    return np.array([values[product.resource, product.direction] for product in ENERGY_PRODUCTS])


def late_quarters(market: str) -> int:
    return int(LATE_QUARTERS[BACKING_ROWS[energy_rows_of(market=market)]].max())


def needs_bids(zone: str) -> Bools:
    """For each energy product."""
    return np.array([product.market not in country_of(zone).pro_rata for product in ENERGY_PRODUCTS])


def no_reserves(quarters: int) -> Floats:
    return np.zeros((len(PRODUCTS), quarters))


def with_every_product(rows: Floats, products: int = len(PRODUCTS)) -> Floats:
    """A table that was stored when there were fewer products."""
    if not (missing := products - rows.shape[-2]):
        return rows
    return np.concatenate((rows, np.zeros((*rows.shape[:-2], missing, rows.shape[-1]))), axis=-2)


def prequalified_mw(markets: Markets, zone: str) -> Floats:
    """For each product; 0 where it is switched off, or the zone does not have it."""

    def limit_mw(product: Product) -> float:
        rules = markets.capacity(product.market)
        if not rules.enabled or (
            product.resource == "generation" and not markets.mfrr_capacity.generation_quantile
        ):
            return 0.0
        if product.name in country_of(zone).lacks:
            return 0.0
        given_mw: float | None = getattr(rules, product.limit_setting)
        return np.inf if given_mw is None else given_mw

    return np.array([limit_mw(product) for product in PRODUCTS], dtype=np.float64)


def biddable_mw(markets: Markets, zone: str) -> Floats:
    """For each product, what its energy market takes in bids that no award obliges."""
    most_mw = np.zeros(len(PRODUCTS))
    for row, each, takes_bids in zip(BACKING_ROWS, ENERGY_PRODUCTS, needs_bids(zone), strict=True):
        if takes_bids and (rules := markets.energy(each.market)).enabled:
            most_mw[row] = rules.prequalified_mw(each.direction)
    return most_mw


def throughput_mwh(markets: Markets) -> Floats:
    """For each product, the energy that a MW moves in an hour by following the frequency."""
    settings = ((markets.capacity(each.market), each.throughput_setting) for each in PRODUCTS)
    return np.array([getattr(rules, key) if key else 0 for rules, key in settings], dtype=np.float64)


def penalty_factors(markets: Markets) -> Floats:
    return np.array([markets.capacity(product.market).penalty_factor for product in PRODUCTS])
