"""What can be asked of a price service, and when there is something new to ask for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Protocol

from models.core.calendar import QUARTERS_PER_DAY
from models.data.series import Facts
from models.markets.catalogue import CAPACITY_MARKETS, MARKETS
from models.markets.reserve_products import PRODUCTS


def _capacity(market: str) -> tuple[str, ...]:
    products = dict.fromkeys(each.priced_as for each in PRODUCTS if each.market == market)
    return tuple(f"{product}_{what}" for product in products for what in ("eur_mw_h", "procured_mw"))


# The series that are fetched, in the groups that share an order of sources.
TOPICS = {
    "day_ahead": ("day_ahead_eur_mwh",),
    "imbalance": ("imbalance_eur_mwh",),
    "load": ("zone_load_forecast_mw",),
    "wind": ("zone_wind_forecast_mw",),
    "mfrr_energy": ("mfrr_up_eur_mwh", "mfrr_down_eur_mwh", "regulation_direction"),
    "afrr_energy": ("afrr_up_eur_mwh", "afrr_down_eur_mwh", "afrr_up_activated_mw", "afrr_down_activated_mw"),
    **{MARKETS[market].settings_key: _capacity(market) for market in CAPACITY_MARKETS},
}
TOPIC_OF = {name: topic for topic, names in TOPICS.items() for name in names}


@dataclass(frozen=True)
class Feed:
    """Series that a service gives together. Its `name` is unique within the service."""

    name: str
    series: tuple[str, ...]
    tomorrow_from: time | None
    """From when tomorrow's values are looked for. None for values that follow delivery."""
    sparse: bool = False
    """A quarter without a value is normal. That is always so for aFRR energy."""
    provisional: bool = False
    """Tomorrow's values may change during the evening."""
    doubtful: tuple[str, ...] = ()
    """Series that are taken if they come, but that the service is not known to have."""
    datasets: Mapping[str, range] = field(default_factory=dict)
    """Where the service limits each dataset separately: those behind this feed, and the quarters that each has."""

    def datasets_for(self, span: range) -> list[str]:
        return [
            name
            for name, has in self.datasets.items()
            if max(span.start, has.start) < min(span.stop, has.stop)
        ]

    def is_sparse(self, series: str) -> bool:
        return self.sparse or series in TOPICS["afrr_energy"]

    @property
    def shortest_hole(self) -> int:
        """The fewest quarters without a value for which history is fetched again."""
        return QUARTERS_PER_DAY if self.sparse else 1

    @property
    def promised(self) -> tuple[str, ...]:
        return tuple(name for name in self.series if name not in self.doubtful)


class PriceService(Protocol):
    """`chunk` is the most quarters that one request may cover."""

    chunk: int

    def fetch(self, feed: str, span: range, deadline: datetime) -> Iterator[list[Facts]]:
        """The values in `span`, as they arrive, dated by their usual publication. Unpublished ones are absent.

        Values just outside `span` come too if they cannot be told apart from those in it.
        """

    def close(self) -> None: ...
