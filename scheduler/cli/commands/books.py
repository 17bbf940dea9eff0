"""The commands that show the live books and vouch for what is in them."""

import sys
from contextlib import closing
from typing import Annotated

import typer

from models.core.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load, parse_day


def ledger(
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first delivery day; by default today.")
    ] = None,
    last: Annotated[
        str | None,
        typer.Option(
            "--to",
            metavar="DAY",
            help="The last delivery day; by default today, or the first if that is later.",
        ),
    ] = None,
) -> None:
    """Print the money of live days as CSV, a row a quarter."""
    from connectors.common.serialise import csv_bytes
    from models.core.calendar import ONE_DAY, day_of, days_from
    from scheduler.reports.live_ledger import ledger_rows
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    settings, today = load(config, overrides), day_of(wall_clock())
    start = parse_day("--from", first) if first else min(parse_day("--to", last), today) if last else today
    end = parse_day("--to", last) if last else max(start, today)
    with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
        known = store.as_of(wall_clock())
        days = days_from(start, min(end, today + ONE_DAY))
        rows = [row for day in days for row in ledger_rows(known, settings, day)]
    if not rows:
        raise InputError(f"Medvind has no position from {start} to {end}, so there is no ledger.")
    header = list(rows[-1])
    sys.stdout.buffer.write(csv_bytes(header, ([row.get(name, 0.0) for name in header] for row in rows)))


def confirm(
    market: Annotated[
        str, typer.Argument(help="A market, `books`, `charge` or `outage`, as `medvind status` says.")
    ],
    day: Annotated[
        str | None, typer.Argument(help="The delivery day. `charge` and `outage` take none.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Vouch for reports that do not fit, a day's books, the charge, or that an outage is published."""
    from scheduler.daemon.one_job import confirm_charge, confirm_outages, confirm_reports

    if market == "charge":
        confirm_charge(load(config, overrides))
        print("Medvind believes the next reading of the charge.")
        return
    if market == "outage":
        print("Confirmed as published:", *confirm_outages(load(config, overrides)), sep="\n  ")
        return
    if not day:
        raise InputError(f"Name the delivery day, as in: medvind confirm {market} 2026-03-11")
    quarters = confirm_reports(load(config, overrides), market, parse_day("DAY", day))
    what = "books" if market == "books" else f"{market} reports"
    print(f"Confirmed the {what} in {quarters} quarters of {day}.")


def approve(
    which: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MARKET] [DAY]", help="day-ahead or ida1 to ida3, and the delivery day."),
    ] = None,
    revision: Annotated[
        int | None, typer.Option(metavar="N", help="Refuse if the bid has another by now.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Let the standing revision of a bid go to the exchange. With one bid waiting, it needs no arguments."""
    from scheduler.inputs.reported import approvals
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    market = next((word.lower() for word in which or () if word[:1].isalpha()), None)
    day = next((parse_day("DAY", word) for word in which or () if not word[:1].isalpha()), None)
    settings = load(config, overrides)
    with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
        bid = approvals.approve(wall_clock(), store, settings, market, day, revision)
    print(f"Approved revision {bid.revision} of the {bid.name}. The daemon or `medvind job submit` sends it.")
