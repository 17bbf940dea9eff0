"""Settings of the gateway to Nord Pool's auctions, and of the link to its continuous market."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from models.core.settings import Amount, Group, Lower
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


def _host_only(url: str) -> str:
    parts = urlsplit(url)
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("must be only a scheme and a host, without a path")
    return url


def _socket(url: str) -> str:
    try:
        if url.startswith("ws"):
            TypeAdapter(PrivateAddress).validate_python(f"http{url[2:]}")
            return _host_only(url)
    except ValidationError:
        pass
    raise ValueError("must be wss:// and a host, without a name or password. ws:// is only for this machine")


SocketAddress = Annotated[str, AfterValidator(_socket)]


class Continuous(Group):
    enabled: bool = False
    """Trade the intraday orders in Nord Pool's continuous market. Needs confirmed fills and the extra `continuous`."""
    watch_only: bool = False
    """Only read the market, and journal what would have been sent. This works with paper fills too."""
    trading_url: SocketAddress = "wss://intraday2-ws.test.nordpoolgroup.com"
    """Where orders go. This address and the next three are of Nord Pool's test system."""
    market_data_url: SocketAddress = "wss://intraday-pmd-api-ws-nordpool.test.nordpoolgroup.com"
    """Where the order books come from."""
    rest_url: Annotated[PrivateAddress, AfterValidator(_host_only)] | None = (
        "https://intraday2-api.test.nordpoolgroup.com"
    )
    """Where to ask for the trades of a time without a connection. With `null` it is not asked."""
    token_url: PrivateAddress = "https://sso.test.nordpoolgroup.com/connect/token"
    """Where to log in."""
    scope: Annotated[str, Field(min_length=1, max_length=100)] = "global"
    """The scope to log in with. Some accounts use `intraday_api`."""
    topics: Annotated[Literal["streaming", "conflated"], Lower] = "streaming"
    """How contracts and public trades are subscribed to. Some accounts are refused `conflated`."""
    snapshot_hours: Annotated[Amount, Field(le=48)] = 0
    """How far back the first message on your trades is known to reach. Set it only on Nord Pool's word."""
    stale_seconds: Annotated[int, Field(ge=5, le=300)] = 20
    """No order is sent on a book whose last message is older."""
    max_orders_per_minute: Annotated[int, Field(ge=1, le=600)] = 60
    """The most orders in any minute. The exchange's own limits are kept too."""
    max_rejections: Annotated[int, Field(ge=1, le=100)] = 5
    """After this many rejected or lost orders in a row, none is sent until `medvind resume`."""

    @property
    def trades(self) -> bool:
        return self.enabled and not self.watch_only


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
    continuous: Continuous = Continuous()
