"""Settings of the gateway to Nord Pool."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from models.core.settings import Group, Lower
from scheduler.config.sources import Address


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    with suppress(ValueError):
        return host == "localhost" or ip_address(host).is_loopback
    return False


def _private(url: str) -> str:
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise ValueError("must hold no name or password. Those come from the NORDPOOL_ variables")
    if parts.scheme == "https" or is_loopback(url):
        return url
    raise ValueError("must start with https://, since passwords and bids are sent to it")


PrivateAddress = Annotated[Address, AfterValidator(_private)]


class Exchange(Group):
    enabled: bool = False
    """Send day-ahead and intraday auction bids to Nord Pool, and fetch their results. Needs confirmed fills."""
    submit: Annotated[Literal["approved", "automatic"], Lower] = "approved"
    """`approved` sends each revision only after `medvind approve` or the page's button."""
    url: PrivateAddress = "https://auctions-api.test.nordpoolgroup.com/api/v1"
    """Address of the Auction API. This one is Nord Pool's test system."""
    token_url: PrivateAddress = "https://sts.test.nordpoolgroup.com/connect/token"
    """Where to log in to that system."""
    block_route: Literal["blockorders", "exclusivegrouporders"] = "blockorders"
    """The route that takes exclusive groups. Versions of Nord Pool's sample code differ."""
    warn_minutes: Annotated[int, Field(ge=1, le=600)] = 30
    """A bid that is not in the exchange's book this close to its gate is a problem."""
