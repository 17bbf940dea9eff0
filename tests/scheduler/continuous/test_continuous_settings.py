"""The link's settings, and what `check` says of them."""

from contextlib import ExitStack

import pytest

from models.core.errors import InputError
from scheduler.cli.check_text import warnings
from scheduler.demo.fake_services.intraday.crowd import EMPTY
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.server import IntradayApi
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.support.clock import wall_clock
from tests.scheduler.continuous.desk import ON
from tests.scheduler.daemon.process import Child, command, enter_command
from tests.support import make_settings, write_config

OFFLINE = "sources.met.enabled=false", "sources.entsoe.enabled=false"
PORTFOLIO = "markets.intraday.portfolio_id=P1"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("markets.fills=paper", "needs markets.fills: confirmed"),
        ("markets.intraday.timing=auctions", "needs markets.intraday.timing: continuous"),
        ("markets.intraday.portfolio_id=null", "needs markets.intraday.portfolio_id"),
        ("exchange.continuous.trading_url=ws://example.com", "ws:// is only for this machine"),
        ("exchange.continuous.trading_url=https://example.com", "must be wss://"),
        ("exchange.continuous.market_data_url=wss://me:hunter2@example.com", "without a name or password"),
        ("exchange.continuous.market_data_url=wss://example.com/user", "without a path"),
        ("exchange.continuous.rest_url=https://example.com/api/v1", "without a path"),
        ("exchange.continuous.token_url=http://example.com/token", "must start with https://"),
    ],
)
def test_a_wrong_setting_is_named(change, cause):
    with pytest.raises(InputError) as caught:
        make_settings(*ON, PORTFOLIO, change)
    assert cause in str(caught.value) and "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        (["park.zone=NO3"], True),
        (["park.zone=NO2"], False),
        (["park.zone=SE2"], False),
        (["park.zone=NO3", "markets.endurance.restoring=false"], False),
        (["park.zone=NO3", "markets.mfrr_energy.enabled=false"], False),
    ],
)
def test_a_norwegian_park_that_relies_on_restoring_is_warned(changes, is_warned):
    found = warnings(make_settings("markets.mfrr_energy.enabled=true", *changes))
    assert any("17 to 38% of night hours" in each for each in found) == is_warned


def test_addresses_that_are_still_the_test_systems_are_named():
    (found,) = warnings(make_settings(*ON, PORTFOLIO, "exchange.continuous.trading_url=wss://example.com"))
    assert found.endswith("named by market_data_url, token_url, rest_url.")


@pytest.fixture
def api():
    with ExitStack() as stack:
        yield stack.enter_context(IntradayApi(Exchange(Market("SE2", lambda _: 40.0, EMPTY)), wall_clock))


def test_check_tries_the_trading_socket_alone_and_says_what_an_owner_must_know(tmp_path, api):
    config = write_config(tmp_path, *OFFLINE, *ON, *api.overrides)
    assert "needs NORDPOOL_USERNAME" in command("check", "--config", config, expect=2).stderr
    said = command("check", "--config", config, **CREDENTIALS).stdout
    assert all(
        each in said for each in ("your regulator", "conformance test", "never met the real", "Ready for")
    )
    api.permission, api.exchange.unknowns.has_rest = "READ", False
    said = command("check", "--config", config, **CREDENTIALS).stdout
    assert "may not trade for" in said and "gives no past trades" in said and "Ready for" not in said
    assert not (api.exchange.orders or api.exchange.complaints or (tmp_path / "state").exists())
    api.is_down = True
    assert "HTTP 503" in command("check", "--config", config, expect=1, **CREDENTIALS).stderr


def _without_websockets(arguments):
    import sys

    sys.modules["websockets"] = None
    enter_command(arguments)


def test_without_its_extra_it_says_how_to_get_it(tmp_path):
    config = write_config(tmp_path, *OFFLINE, *ON, PORTFOLIO)
    for arguments in (
        ["run", "--config", str(config)],
        ["demo", "--continuous", "--dir", str(tmp_path / "demo")],
    ):
        with Child(_without_websockets, arguments, **CREDENTIALS) as child:
            assert child.wait() == 2 and "pip install '.[continuous]'" in child.stderr
