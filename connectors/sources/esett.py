"""eSett's open data: the prices at which imbalances are settled in every Nordic zone."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

import httpx
from pydantic import AfterValidator, BaseModel, Field, TypeAdapter

from connectors.common.http import Fetcher, Reply, RetryPolicy
from connectors.common.json_replies import UtcTime
from connectors.common.pace import Pace, Rate
from connectors.sources.entsoe.areas import ZONES
from connectors.sources.feeds import Feed
from connectors.sources.json_rows import Row, body_of, laid_out
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, Clock, start_of
from models.data.series import Facts

_HOURLY_UNTIL = datetime(2023, 5, 23, tzinfo=UTC)
_RATE = Rate(20, 60)  # eSett publishes none
_SERIES = ("imbalance_eur_mwh", "mfrr_up_eur_mwh", "mfrr_down_eur_mwh", "regulation_direction")
_AFRR = ("afrr_up_eur_mwh", "afrr_down_eur_mwh")
# A quarter without an activation has a price of zero.
_NoneIfZero = Annotated[float | None, AfterValidator(lambda price: price or None)]


class _Prices(BaseModel):
    start: UtcTime = Field(alias="timestampUTC")
    zone: str = Field(alias="mba")
    imbalance_eur_mwh: float | None = Field(alias="imblSalesPrice")
    mfrr_up_eur_mwh: float | None = Field(alias="upRegPrice")
    mfrr_down_eur_mwh: float | None = Field(alias="downRegPrice")
    regulation_direction: float | None = Field(None, alias="mainDirRegPowerPerMBA")
    afrr_up_eur_mwh: _NoneIfZero = Field(None, alias="upRegPriceFrrA")
    afrr_down_eur_mwh: _NoneIfZero = Field(None, alias="downRegPriceFrrA")
    above_day_ahead_eur_mwh: float | None = Field(None, alias="imblSpotDifferencePrice")

    @property
    def is_settled(self) -> bool:
        """Until then Denmark has zeros. All three prices are truly zero only if the day-ahead price is too."""
        prices = self.imbalance_eur_mwh, self.mfrr_up_eur_mwh, self.mfrr_down_eur_mwh
        return any(prices) or (prices == (0, 0, 0) and self.above_day_ahead_eur_mwh == 0)


_BODY = TypeAdapter(list[_Prices])


def feeds(zone: str) -> list[Feed]:
    return [Feed("balancing", _SERIES + _AFRR, None, doubtful=() if zone.startswith(("DK", "FI")) else _AFRR)]


def area_code(zone: str) -> str:
    """The EIC code, which eSett spells with underscores in Norway and Finland."""
    return ZONES[zone] if zone.startswith("DK") else ZONES[zone].replace("-", "_")


class Esett:
    chunk = 92 * QUARTERS_PER_DAY

    def __init__(self, url: str, zone: str, retries: RetryPolicy, clock: Clock) -> None:
        self._url, self._zone, self._clock = f"{url.rstrip('/')}/EXP14/Prices", zone, clock
        self._fetcher, self._pace = Fetcher("esett", retries, clock), Pace(retries, clock, _RATE)

    def close(self) -> None:
        self._fetcher.close()

    def fetch(self, feed: str, span: range, deadline: datetime) -> Iterator[list[Facts]]:
        first, stop = (f"{start_of(each):%Y-%m-%dT%H:%M}:00.000Z" for each in (span.start, span.stop))
        url = httpx.URL(self._url, params={"start": first, "end": stop, "mba": area_code(self._zone)})
        found = self._fetcher.get(str(url), self._read, deadline, in_turn=self._pace.in_turn)
        ours = [each for each in found if each.zone == self._zone and each.is_settled]
        ours.sort(key=lambda each: each.start)
        yield [laid_out(name, (_row(each, name) for each in ours), span) for name in _SERIES + _AFRR]

    def _read(self, reply: Reply) -> list[_Prices]:
        return [] if reply.status == 204 else body_of(reply, _BODY, self._clock())


def _row(prices: _Prices, name: str) -> Row:
    is_hour = prices.start < _HOURLY_UNTIL and not prices.start.minute
    return Row(prices.start, QUARTERS_PER_HOUR if is_hour else 1, getattr(prices, name))
