"""`public_names.txt` lists what programs may rely on. A line is added with each new name, and never removed."""

import json
import re
from contextlib import closing
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command

from connectors.outbox import Outbox
from models.core.calendar import FOREVER, ONE_DAY
from models.planning.setpoints import Setpoints
from scheduler.cli.app import app
from scheduler.config.loading.document import dotted
from scheduler.config.loading.load import all_fields, load_settings
from scheduler.context import JobContext
from scheduler.forecasting.forecaster import Forecaster
from scheduler.jobs.production_plan import write_production_plans
from scheduler.jobs.timetable import decisions
from scheduler.store.sqlite import SqliteStore
from scheduler.studies.backtest.clock import SimulatedClock
from scheduler.trading.publishing import KINDS
from scheduler.trading.snapshot import Snapshot
from scheduler.web.app import build_app
from tests.promises.test_stores import FIRST, SECOND, unpacked
from tests.scheduler.daemon.process import command
from tests.scheduler.studies.sizing import support as sizing
from tests.scheduler.tso.desk import LINK, folders
from tests.scheduler.web.served import Watched, served
from tests.support import DAY, cet, write_config

LISTED = Path(__file__).with_name("public_names.txt")
# Objects whose keys are data, such as the names of jobs.
KEYED = ("jobs", "sources", "series", "inputs", "outputs", "about", "states", "eur")


def fields(value, path=""):
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    if not isinstance(value, dict):
        return set()
    keyed = path.rstrip(".").rpartition(".")[2] in KEYED
    named = [(path + ("*" if keyed else key), item) for key, item in value.items()]
    return {field for name, item in named for field in (name, *fields(item, f"{name}."))}


def names_in_files(folder):
    for path in folder.rglob("*.*"):
        name = re.sub(r"\d{4}-\d\d-\d\d|\d{8}T\d{6}Z|\d{3}", "*", path.relative_to(folder).as_posix())
        if name.startswith((".", "results/")):
            continue
        yield f"file {name}"
        if path.suffix == ".csv":
            yield from (f"file {name} {column}" for column in path.read_text().partition("\n")[0].split(","))
        elif path.suffix == ".json":
            yield from (f"file {name} {field}" for field in fields(json.loads(path.read_text())))


def command_names():
    root = get_command(app)
    for name, each in {"medvind": root, **root.commands}.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for part in each.params for flag in part.opts if flag[0] == "-")
    yield from (f"setting {dotted(key)}" for key, _ in all_fields())


def live_names(folder):
    """From the sample store, which has some of everything."""
    path, settings = unpacked(folder, FIRST), load_settings(folder / "config.yaml")
    yield from (f"job {entry.name}" for entry in decisions(settings))
    with closing(SqliteStore(path)) as store:
        known, clock = store.as_of(FOREVER), SimulatedClock(cet(f"{DAY} 08:10"))
        outbox = Outbox(folder / "outbox", settings.park, settings.markets)
        for submission in (each for kind in KINDS for each in known.all(kind)):
            outbox.publish(submission)
        outbox.write_setpoints(known.last(Setpoints))
        yield from names_in_files(outbox.root)
        context = JobContext(settings, store, Forecaster(settings), clock)
        for route in build_app(Watched(context, None)).routes:
            yield from (f"route {method} {route.path}" for method in route.methods - {"HEAD"})
        with served(context) as client:
            yield from served_names(client)
            clock.now += ONE_DAY  # the day is settled by then
            yield from served_names(client)


def gateway_names(folder):
    """From the second release's sample store, while its bid is at the exchange."""
    path, settings = (
        unpacked(folder, SECOND),
        load_settings(folder / "config.yaml", ["exchange.enabled=true"]),
    )
    clock = SimulatedClock(cet(f"{DAY - ONE_DAY} 11:30"))
    with (
        closing(SqliteStore(path)) as store,
        served(JobContext(settings, store, Forecaster(settings), clock)) as client,
    ):
        yield from served_names(client)


def link_names(folder):
    """From the link's sample store, while its bids stand."""
    path = unpacked(folder, "store-0002-tso")
    settings = load_settings(folder / "config.yaml", [*LINK, folders(folder), "production_plan.enabled=true"])
    clock, outbox = (
        SimulatedClock(cet(f"{DAY + ONE_DAY} 02:20")),
        Outbox(folder / "outbox", settings.park, settings.markets),
    )
    with closing(SqliteStore(path)) as store:
        context = JobContext(settings, store, Forecaster(settings), clock, outbox)
        write_production_plans(Snapshot(clock.now, context))
        yield from names_in_files(outbox.root)
        with served(context) as client:
            yield from served_names(client)


def served_names(client):
    api = ("status", "setpoints", "overrides", "kpis", "shift", "earnings", "journal", f"days/{DAY}")
    for route in ("/healthz", "/readyz", *(f"/api/v1/{name}" for name in api)):
        yield from (
            f"json {route.removesuffix(f'/{DAY}')} {field}" for field in fields(client.get(route).json())
        )
    for family in text_string_to_metric_families(client.get("/metrics").text):
        if family.name.startswith("medvind_"):
            yield f"metric {family.name} {family.type}"
            yield from (
                f"metric {family.name} label {label}" for each in family.samples for label in each.labels
            )


def study_names(folder):
    folder.mkdir()
    config, data = write_config(folder), sizing.write_history(folder, sizing.history())
    for name in ("backtest", "evaluate"):
        window = "--from", sizing.FIRST, "--to", sizing.LAST
        command(name, "--config", config, "--data", data, *window, "--out", folder / name)
    reserves = sizing.write_history(folder, sizing.history(mfrr_cap_up_eur_mw_h=50, mfrr_cap_down_eur_mw_h=5))
    cautious = "--cautious", "--workers", 1, "--set", "markets.mfrr_capacity.enabled=true"
    command(
        "backtest", "--config", config, "--data", reserves, *window, *cautious, "--out", folder / "backtest"
    )
    sizing.study(folder / "size", "park.battery.power_mw=5,10")
    for name in ("backtest", "evaluate", "size"):
        yield from (f"{name} {each}" for each in names_in_files(folder / name))


def test_no_public_name_is_lost_and_every_new_one_is_listed(tmp_path, monkeypatch):
    monkeypatch.setenv("MEDVIND_API_TOKEN", "an-invented-token-0123456789")
    offered = {*command_names(), *live_names(tmp_path / "live"), *study_names(tmp_path / "studies")}
    offered |= {*gateway_names(tmp_path / "gateway"), *link_names(tmp_path / "link")}
    listed, found = set(LISTED.read_text().splitlines()), tmp_path / LISTED.name
    found.write_text("".join(f"{name}\n" for name in sorted(offered)))
    assert sorted(listed - offered) == [], "these were promised"
    assert sorted(offered - listed) == [], f"if these are meant to be public, copy {found} to {LISTED}"
