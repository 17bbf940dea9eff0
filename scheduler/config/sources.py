"""Settings of the weather and price services."""

from typing import Annotated

from pydantic import Field

from models.settings import Group, Positive


class Met(Group):
    enabled: bool = True
    """Fetch MET Norway's Locationforecast."""
    url: str = "https://api.met.no"
    """Address of the service."""
    contact: str = ""
    """Your e-mail address or website. MET Norway requires it in the User-Agent."""
    stale_after_hours: Positive = 6
    """Weather that was issued longer ago counts as old."""


class Entsoe(Group):
    enabled: bool = True
    """Fetch prices and zone forecasts from ENTSO-E."""
    url: str = "https://web-api.tp.entsoe.eu/api"
    """Address of the service. The token comes from `ENTSOE_TOKEN` or `ENTSOE_TOKEN_FILE`."""
    backfill_days: Annotated[int, Field(ge=0, le=3660)] = 365
    """How much history to fetch on first start."""


class Sources(Group):
    met: Met = Met()
    entsoe: Entsoe = Entsoe()
