"""The way in to the continuous market, and a trial of it that sends no order."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from functools import partial
from importlib.util import find_spec

from connectors.exchange.continuous.market_data import MarketData
from connectors.exchange.continuous.trading import Past, Trading
from connectors.exchange.continuous.zone_market import ZoneMarket
from connectors.exchange.nordpool_account import Account, Login
from connectors.sources.entsoe.areas import ZONES
from models.core.calendar import Clock
from models.core.errors import MedvindError
from scheduler.config.settings import Settings
from scheduler.trading.book import LONGEST_LEAD
from scheduler.trading.channels.nordpool.access import login_faults, require_credentials, retries_for

_SETTING = "exchange.continuous.enabled"


def continuous_faults(settings: Settings) -> Iterator[str]:
    """What would stop an enabled link, as far as can be told without the exchange."""
    if not settings.exchange.continuous.enabled:
        return
    if not find_spec("websockets"):
        yield f"{_SETTING} needs websockets. In Medvind's folder, run: pip install '.[continuous]'"
    yield from login_faults(_SETTING)


def account_for(settings: Settings, clock: Clock) -> Account:
    rules = settings.exchange.continuous
    login = Login(rules.token_url, "exchange.continuous.token_url and .scope", rules.scope, "X-AUTH-TOKEN")
    return Account(login, partial(require_credentials, _SETTING), retries_for(settings), clock)


def market_data_for(settings: Settings, account: Account, clock: Clock) -> MarketData:
    rules, market = settings.exchange.continuous, ZoneMarket(settings.park.zone, ZONES[settings.park.zone])
    fresh_for = timedelta(seconds=rules.stale_seconds)
    return MarketData(rules.market_data_url, account, clock, market, rules.topics, fresh_for)


def trading_for(settings: Settings, account: Account, clock: Clock, since: Clock) -> Trading:
    """`since` says from when on past trades are asked for."""
    rules = settings.exchange.continuous
    past = Past(rules.rest_url, timedelta(hours=rules.snapshot_hours), since)
    return Trading(rules.trading_url, account, clock, settings.markets.intraday.portfolio_id or "", past)


def try_continuous(settings: Settings, clock: Clock) -> tuple[str, list[str]]:
    """A sentence, and the warnings. It opens no market-data socket, since that would displace the daemon's."""
    rules = settings.exchange.continuous
    with closing(account_for(settings, clock)) as account:
        account.token()
        if rules.watch_only:
            return f"Logged in at {rules.token_url}.", []
        with closing(trading_for(settings, account, clock, lambda: clock() - LONGEST_LEAD)) as trading:
            while not (caught_up := trading.caught_up):
                trading.keep_up()
                if not trading.session:
                    raise MedvindError(f"exchange.continuous.trading_url cannot be used: {trading.failure}")
                time.sleep(0.05)
            warnings = list(filter(None, [trading.doubt()]))
    if not (caught_up.whole_since or rules.snapshot_hours):
        warnings.append(
            "exchange.continuous.rest_url gives no past trades, so an order whose reply is lost may need a person."
        )
    return f"Connected to {rules.trading_url}.", warnings
