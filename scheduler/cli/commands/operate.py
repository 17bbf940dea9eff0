"""The commands of live operation."""

import os
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import InputError, MedvindError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load

if TYPE_CHECKING:
    from scheduler.config.settings import Settings

_DEMO_FOLDER = Path("demo-state")


def run(config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM stops it."""
    from scheduler.config.loading.load import load_settings
    from scheduler.daemon.checks import require_live

    def load_live() -> "Settings":
        settings = load_settings(config, overrides or ())
        require_live(settings)
        return settings

    load_live()  # a wrong setting is answered before the slow imports
    from scheduler.daemon.process import Daemon

    Daemon(load_live).run()
    exit_now()


def exit_now() -> None:
    """Python would wait for a fetch that hangs. All that matters is on disk by now."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 8650,
    folder: Annotated[Path, typer.Option("--dir", help="Where the demo keeps its files.")] = _DEMO_FOLDER,
    exchange: Annotated[bool, typer.Option("--exchange", help="Bid to an imitation of Nord Pool.")] = False,
    tso: Annotated[
        bool, typer.Option("--tso", help="Also bid mFRR to an imitated TSO, which activates.")
    ] = False,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Also trade in an imitated continuous market.")
    ] = False,
    shift: Annotated[
        bool,
        typer.Option("--shift", help="Start at 11:02, with a bid to approve and more to do on the page."),
    ] = False,
) -> None:
    """Run the daemon on an invented park, with no network."""
    from scheduler.demo.run import run_demo
    from scheduler.demo.shift import shift_clock
    from scheduler.support.clock import wall_clock

    clock = shift_clock(wall_clock) if shift else wall_clock
    run_demo(folder, port, clock, exchange=exchange, tso=tso, continuous=continuous, shift=shift)
    exit_now()


def check(config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Check the settings, and say what is missing for live operation."""
    from scheduler.cli.check_text import advice, describe, verdict, warnings
    from scheduler.daemon.checks import require_live
    from scheduler.support.clock import wall_clock

    settings = load(config, overrides)
    print(describe(settings), flush=True)
    _print_each("Note", advice(settings))
    _print_each("Warning", warned := warnings(settings))
    require_live(settings)
    if settings.exchange.enabled:
        from scheduler.trading.channels.nordpool.access import try_exchange

        trial = try_exchange(settings, wall_clock)
        print(*trial.lines, sep="\n")
        _print_each("Warning", trial.warnings)
        warned += trial.warnings
    if settings.exchange.continuous.enabled:
        from scheduler.inputs.continuous.access import try_continuous

        line, found = try_continuous(settings, wall_clock)
        print(line)
        _print_each("Warning", found)
        warned += found
    if settings.tso.enabled:
        from scheduler.inputs.tso.access import try_link

        print(try_link(settings.tso))
    print(verdict(warned))


def _print_each(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {line}", flush=True)


def job(
    name: Annotated[str, typer.Argument(help="ingest, inbox, day-ahead, clear, intraday, submit, ...")],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Run as of this past time; Central European unless it says."),
    ] = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Run one job once. `day-ahead` writes a new revision even if a bid stands."""
    from scheduler.daemon.one_job import run_one_job

    settings = load(config, overrides)
    runs, written = run_one_job(settings, name, _moment(at) if at else None)
    for path in written:
        print(path)
    if errors := [f"{run.job} failed: {run.error}" for run in runs if run.error]:
        raise MedvindError("\n".join(errors))


def _moment(text: str) -> datetime:
    from models.core.calendar import CET

    try:
        moment = datetime.fromisoformat(text)
        if not 2000 <= moment.year < 9000:
            raise ValueError(text)
    except ValueError:
        raise InputError(f"--at is {text}, but it must be a time such as 2026-03-01T11:00.") from None
    return moment.replace(tzinfo=moment.tzinfo or CET, microsecond=0).astimezone(UTC)


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Show the next gates, the last runs, the data's ages and today's position."""
    from scheduler.cli.status_text import status_json, status_text
    from scheduler.daemon.opening import in_force
    from scheduler.monitoring.status import read_status
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    settings = load(config, overrides)
    store = StateDir(settings.state_dir).open_store(create=False)
    known = store.as_of(wall_clock())
    found = read_status(known, in_force(known, settings))
    print(status_json(found) if as_json else status_text(found))
