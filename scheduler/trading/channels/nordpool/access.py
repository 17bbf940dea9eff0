"""The way in to Nord Pool, and a trial of it that sends no order."""

from contextlib import closing

from connectors.common.http import RetryPolicy
from connectors.exchange.nordpool import Credentials, NordPool
from models.core.calendar import ONE_DAY, Clock, day_of, day_span, local_text
from models.core.errors import InputError
from models.markets.catalogue import DAY_AHEAD
from scheduler.config.secrets import read_secret
from scheduler.config.settings import Settings
from scheduler.trading.channels.nordpool.lookup import find_auction, terms_of

_VARIABLES = ("NORDPOOL_USERNAME", "NORDPOOL_PASSWORD", "NORDPOOL_CLIENT_ID", "NORDPOOL_CLIENT_SECRET")
# Short, so that a request that hangs leaves time for others before the gate.
_LONGEST_REPLY_S = 20


def require_credentials() -> Credentials:
    found = {name: read_secret(name, is_token=False) or "" for name in _VARIABLES}
    if missing := [name for name, value in found.items() if not value]:
        raise InputError(
            f"exchange.enabled needs {', '.join(missing)}, each by itself or as a file with _FILE."
        )
    return Credentials(*found.values())


def connect(settings: Settings, clock: Clock) -> NordPool:
    sources = settings.sources
    timeout_s = min(sources.timeout_s, _LONGEST_REPLY_S)
    retries = RetryPolicy(sources.attempts, sources.retry_wait_s, sources.jitter_s, timeout_s)
    return NordPool(settings.exchange.url, settings.exchange.token_url, require_credentials, retries, clock)


def try_exchange(settings: Settings, clock: Clock) -> list[str]:
    """Logs in and reads the next day-ahead auction. Returns what it found, in sentences."""
    rules = settings.markets.day_ahead
    grid = settings.park.grid
    day = day_of(clock()) + ONE_DAY
    day += ONE_DAY * (clock() >= rules.gate_for(day))
    with closing(connect(settings, clock)) as client:
        auction = find_auction(client, settings, DAY_AHEAD, day, day_span(day))
    terms = terms_of(auction, settings)
    closes = local_text(auction.close_for_bidding)
    lines = [
        f"Logged in at {settings.exchange.url}. The next auction is {auction.id}, which closes at {closes}."
    ]
    if auction.close_for_bidding != rules.gate_for(day):
        lines.append("Note: markets.day_ahead.gate is not the exchange's gate.")
    if terms.limits_eur_mwh != rules.limits_eur_mwh:
        floor, cap = terms.limits_eur_mwh
        lines.append(
            f"Note: its prices run from {floor:g} to {cap:g}. Set the floor and cap under markets.day_ahead."
        )
    limits = (
        (terms.area.curve_min_volume_limit, grid.export_mw),
        (terms.area.curve_max_volume_limit, grid.import_mw),
    )
    for way, (limit_mw, grid_mw) in zip(("sell", "buy"), limits, strict=True):
        if limit_mw is not None and abs(limit_mw) < grid_mw:
            lines.append(
                f"Note: the portfolio may {way} only {abs(limit_mw):g} MW. A larger bid is not sent."
            )
    return lines
