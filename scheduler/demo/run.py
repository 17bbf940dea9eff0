"""The daemon on an invented park, with the weather and price services and the exchange imitated on loopback."""

import os
import secrets
import shutil
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime, time, timedelta
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from models.core.calendar import ONE_DAY, Clock, at_local, day_of
from models.core.errors import InputError
from models.dispatch.highs import solve_arrays
from scheduler.config.cron import EverySeconds, trigger_for
from scheduler.config.http import Token
from scheduler.config.loading.load import load_settings
from scheduler.config.settings import Log, Settings
from scheduler.daemon.live import live_context
from scheduler.daemon.process import Daemon
from scheduler.daemon.runner import Runner
from scheduler.demo.fake_services import TOKEN, Services
from scheduler.demo.fake_services.intraday.crowd import LIQUID
from scheduler.demo.fake_services.intraday.exchange import Exchange
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.rules import PORTFOLIO_ID
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.demo.fake_services.tso import ImitatedTso
from scheduler.demo.fake_services.tso_folders import FolderShuttle
from scheduler.demo.shift import RESULT_FILE, imitated_desk, set_the_scene
from scheduler.demo.simulated_run import import_past, run_simulated, synthetic_plant
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.gateway import Gateway
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.timetable import Entry
from scheduler.store.sqlite import SqliteStore
from scheduler.store.state_dir import StateDir
from scheduler.studies.backtest.clock import SimulatedClock
from scheduler.support.clock import wall_clock
from scheduler.support.logs import configure_logging
from scheduler.trading.snapshot import as_job
from scheduler.web.server import listen

if TYPE_CHECKING:
    from scheduler.demo.fake_services.intraday.server import IntradayApi

_MARK = ".medvind-demo"
_INVENTED = """
Medvind is running on an invented park. All its weather, prices and money are invented,
and no bid leaves this machine.
"""
_OPERATOR = Token(name="demo", role="operator")
_HISTORY_DAYS = 45
_REPLAYED_DAYS = 3
# The replay skips the runs that would change little, to be ready sooner.
_BRISK = [
    "schedule.ingest=3 1,4,7,10,13,16,19,22 * * *",
    "schedule.inbox=00:00",
    "schedule.react=4 * * * *",
    "schedule.submit=1,21,41 9-11,13-15,21,22 * * *",
    "schedule.train=0 0 1 1 *",
    "redispatch.enabled=false",
]
_EXCHANGE = """markets:
  fills: confirmed
  intraday:
    timing: {timing}
{reserves}exchange:                # the demo's own imitation of Nord Pool
  enabled: true
  submit: {submit}
  url: {url}/api/v1
  token_url: {url}/connect/token
"""
_RESERVES = """  mfrr_energy: {enabled: true, up_mw: 10, down_mw: 20}
  provider: {party_id: DEMO, party_scheme: NSE, resource_id: DEMOPARK, resource_scheme: NSE}
"""
_TSO = """tso:                     # the demo's own imitation of the TSO
  enabled: true
  folder: {outgoing: endpoint/out, incoming: endpoint/in}
  receiver: IMITATED-TSO
  message_types: {mfrr_energy: BID, activation_response: RESPONSE, acknowledgement: ACK}
"""
_CONTINUOUS_TIMING = f"continuous\n    portfolio_id: {PORTFOLIO_ID}"
_CONTINUOUS = """  continuous:
    enabled: true
    trading_url: {trading}
    market_data_url: {market_data}
    rest_url: {rest}
    token_url: {rest}/connect/token
"""
# The replay trades nothing intraday, since the link needs the daemon.
_WITHOUT_CONTINUOUS = ["exchange.continuous.enabled=false", "markets.intraday.enabled=false"]
# mFRR is bid only for the end of the replay, which is enough for bids to stand in every coming quarter.
_EARLIER_DAYS = ["tso.enabled=false", "markets.mfrr_energy.enabled=false", "exchange.submit=automatic"]
_WITH_TSO_FOR = timedelta(minutes=100)


def run_demo(
    folder: Path,
    port: int,
    clock: Clock = wall_clock,
    *,
    exchange: bool = False,
    tso: bool = False,
    continuous: bool = False,
    shift: bool = False,
) -> None:
    """With either link comes the exchange's auction too, since they need confirmed fills.

    A `shift` has the link to the TSO, and leaves the approvals and the intraday orders to the operator.
    """
    if shift and continuous:
        raise InputError("--shift leaves the intraday orders to you, so it does not go with --continuous.")
    tso |= shift
    if continuous and not find_spec("websockets"):
        raise InputError(
            "--continuous needs websockets. In Medvind's folder, run: pip install '.[continuous]'"
        )
    state, config = StateDir(folder), folder / "config.yaml"
    _refuse_foreign(folder)
    os.environ.update(CREDENTIALS, ENTSOE_TOKEN=TOKEN)  # so that no real secret is sent to the imitations
    os.environ[_OPERATOR.variable] = token = secrets.token_hex(12)
    with state.owned():
        _start_afresh(state, config)
    overrides = [f"http.port={port}", f"sources.entsoe.backfill_days={_HISTORY_DAYS - 1}"]
    overrides.append(f"http.tokens=[{_OPERATOR.model_dump_json()}]")
    settings = load_settings(config, overrides)
    listen(settings.http).close()  # a port in use is reported before the replay, not after
    synthetic = SyntheticData(settings.park, seed=1)
    past = SimulatedClock(at_local(day_of(clock()) - _REPLAYED_DAYS * ONE_DAY, time(10)))
    print(f"Replaying the last {_REPLAYED_DAYS} days of an invented park ...", file=sys.stderr, flush=True)
    clocks: list[Clock] = [past]  # the exchange keeps its orders when the replay catches up with the present
    with ExitStack() as stack:
        store = stack.enter_context(closing(state.open_store()))
        services = stack.enter_context(Services(synthetic, lambda: clocks[-1]()))
        market = stack.enter_context(_imitated_market(synthetic, clock)) if continuous else None
        if exchange or tso or continuous:
            config.write_text(config.read_text() + _links(services.met_url, market, tso=tso, shift=shift))
        plant = synthetic_plant(synthetic, settings, store, past.now)
        overrides += services.overrides
        brisk = overrides + _BRISK + _WITHOUT_CONTINUOUS * continuous
        with state.owned():
            runner = _first_runner(load_settings(config, brisk + _EARLIER_DAYS), store, synthetic, past)
            desk = [imitated_desk(synthetic)] if shift else []
            if tso:
                _replay(runner, store, [plant, *desk], past, clock() - _WITH_TSO_FOR)
                linked = live_context(load_settings(config, brisk), store, past, solve_arrays)
                runner.context = replace(linked, forecaster=runner.context.forecaster)
            others = [plant, _imitated_tso(folder)] if tso else [plant]
            _replay(runner, store, others + desk, past, clock())
            past.now = clock()  # midnight may have passed meanwhile
            _bid_for_tomorrow(runner, plant)
            if shift:
                set_the_scene(runner.context, synthetic)
        clocks.append(clock)
        quicker = [replace(each, trigger=EverySeconds(5)) for each in others[1:]]
        if market:
            quicker.append(
                Entry("imitated-market", EverySeconds(3), lambda *_: market.tick(), "imitated-market")
            )
        daemon = Daemon(lambda: load_settings(config, overrides), clock, [plant, *quicker])
        daemon.run(
            lambda url: print(
                _shift_welcome(state, url, token)
                if shift
                else _welcome(state, url, token, clock(), tso, continuous),
                flush=True,
            )
        )


def _links(url: str, market: "IntradayApi | None", *, tso: bool, shift: bool) -> str:
    timing = _CONTINUOUS_TIMING if market else "continuous" if shift else "auctions"
    submit = "approved" if shift else "automatic"
    continuous = _CONTINUOUS.format(**market.urls) if market else ""
    return (
        _EXCHANGE.format(url=url, reserves=_RESERVES * tso, timing=timing, submit=submit)
        + continuous
        + _TSO * tso
    )


def _imitated_market(synthetic: SyntheticData, clock: Clock) -> "IntradayApi":
    """It is imported only now, since it needs the extra."""
    from scheduler.demo.fake_services.intraday.server import IntradayApi

    def price_eur(quarter: int) -> float:
        return float(synthetic.series("intraday_eur_mwh", range(quarter, quarter + 1))[0])

    return IntradayApi(Exchange(Market("SE2", price_eur, LIQUID)), clock)


def _imitated_tso(folder: Path) -> Entry:
    endpoint = FolderShuttle(
        ImitatedTso("SE2", "DEMO"), folder / "endpoint" / "out", folder / "endpoint" / "in"
    )
    return Entry("imitated-tso", trigger_for("* * * * *"), lambda now, _: endpoint.turn(now), "imitated-tso")


def _refuse_foreign(folder: Path) -> None:
    if folder.exists() and not (folder / _MARK).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} holds files that the demo did not make. Choose another folder with --dir."
        )


def _start_afresh(state: StateDir, config: Path) -> None:
    (state.root / _MARK).touch()
    for folder in filter(Path.exists, (state.inbox, state.outbox, state.tso, state.root / "endpoint")):
        shutil.rmtree(folder)
    stores = (state.root.glob(f"{each.name}*") for each in (state.store_file, state.redo_file))
    for file in chain(*stores):
        file.unlink()
    shutil.copyfile(Path(__file__).with_name("demo.yaml"), config)


def _first_runner(
    settings: Settings, store: SqliteStore, synthetic: SyntheticData, clock: SimulatedClock
) -> Runner:
    configure_logging(Log(level="warning"))
    import_past(synthetic, store, settings, clock.now, _HISTORY_DAYS)
    return Runner(live_context(settings, store, clock, solve_arrays))


def _replay(
    runner: Runner, store: SqliteStore, others: list[Entry], clock: SimulatedClock, until: datetime
) -> None:
    for _ in run_simulated(runner, store, clock, others[0], until, *others[1:]):
        pass


def _bid_for_tomorrow(runner: Runner, like: Entry) -> None:
    """Before the scheduled time there is no bid for tomorrow yet, and the demo is there to show one."""
    runner.run(replace(like, name="day-ahead", job=as_job(bid_day_ahead)))
    if (settings := runner.context.settings).exchange.enabled:
        with closing(Gateway(settings, runner.context.clock)) as gateway:
            runner.run(replace(like, name="submit", job=gateway.run))


def _welcome(state: StateDir, url: str, token: str, now: datetime, tso: bool, continuous: bool) -> str:
    trades = f"\n  Trades          {_command()} journal --config {state.root / 'config.yaml'}"
    messages = f"""
  The TSO         sends a heartbeat every five minutes, and activates a bid every other quarter.
                  Its messages are in {state.tso / "done"} and {state.inbox / "done"},
                  and Medvind's in {state.tso / "sent"}."""
    return f"""{_INVENTED}
  Tomorrow's bid  {state.outbox / "bids" / str(day_of(now) + ONE_DAY) / "day-ahead.csv"}
  Set-points      {state.outbox / "setpoints.csv"}
  Page            {url}/
  Token           {token}   (to sign in there)
  Monitoring      {url}/healthz  {url}/readyz  {url}/metrics
  Status          {_command()} status --config {state.root / "config.yaml"}{trades * continuous}{messages * tso}

To approve a bid and report trades as an operator does, run this instead: {_command()} demo --shift
Stop it with Ctrl-C.
"""


def _shift_welcome(state: StateDir, url: str, token: str) -> str:
    return f"""{_INVENTED}
  Page            {url}/
  Token           {token}   (to sign in there)
  A result        {state.root / RESULT_FILE}   (to upload there)

Its clock is set to just after 11:00, so that tomorrow's bid awaits your approval.
Work from the page, since the commands go by the real clock.
Stop it with Ctrl-C.
"""


def _command() -> str:
    """`make demo` leaves it off the PATH."""
    return "medvind" if shutil.which("medvind") else str(Path(sys.executable).with_name("medvind"))
