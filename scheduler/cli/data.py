"""The commands that move history in and out, and the flags of every command that reads users' files."""

import sys
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load

if TYPE_CHECKING:
    from connectors.files import History, ReadOptions

Zone = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The bidding zone to take from the file.")
]
TimeZone = Annotated[
    str | None,
    typer.Option("--time-zone", metavar="NAME", help="The clock of times that state none, such as UTC."),
]
Dates = Annotated[
    str | None, typer.Option("--dates", metavar="day-first|month-first", help="How to read 03/04/2025.")
]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar="point|comma", help="The decimal mark.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="HEADER=NAME[:UNIT]", help="What a column holds. May repeat."),
]
Duplicates = Annotated[
    str | None,
    typer.Option("--duplicates", metavar="first|last", help="Which of two rows for the same time counts."),
]
Rates = Annotated[
    list[str] | None,
    typer.Option("--rate", metavar="CURRENCY=N", help="What one euro costs, such as SEK=11.2. May repeat."),
]


def read_options(
    zone: str | None,
    time_zone: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    columns: list[str] | None = None,
    duplicates: str | None = None,
    rates: list[str] | None = None,
    *,
    base: "ReadOptions | None" = None,
) -> "ReadOptions":
    """The flags, laid over `base` (the settings' own options)."""
    from pydantic import ValidationError

    from connectors.files import ReadOptions

    flags = {"zone": zone, "time_zone": time_zone, "dates": dates, "decimal": decimal}
    given = {**flags, "columns": columns, "duplicates": duplicates, "rates": rates}
    try:
        return ReadOptions.model_validate(dict(base or {}) | {key: given[key] for key in given if given[key]})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        flag = {"columns": "column", "rates": "rate"}.get(key, key.replace("_", "-"))
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"--{flag} is {problem['input']}, but it {reason}.") from None


def read_files(files: list[Path], options: "ReadOptions") -> list["History"]:
    """Read every file, and tell the user what was assumed or left out."""
    from connectors.files import read_history

    histories = [read_history(file, options) for file in files]
    for history in histories:
        for note in history.notes:
            typer.echo(f"{history.name}: {note}", err=True)
    return histories


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, gzip, .xlsx, or ENTSO-E XML or ZIP.")],
    zone: Zone = None,
    time_zone: TimeZone = None,
    dates: Dates = None,
    decimal: Decimal = None,
    columns: Columns = None,
    duplicates: Duplicates = None,
    rates: Rates = None,
) -> None:
    """Print any readable file as a history or weather file."""
    from connectors.files.write import history_lines, versioned_lines

    (history,) = read_files([file], read_options(zone, time_zone, dates, decimal, columns, duplicates, rates))
    sys.stdout.writelines((versioned_lines if history.versioned else history_lines)(history.facts))


def import_files(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Any file that convert reads.")],
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    time_zone: TimeZone = None,
    dates: Dates = None,
    decimal: Decimal = None,
    columns: Columns = None,
    duplicates: Duplicates = None,
    rates: Rates = None,
) -> None:
    """Add history to the store: all of the files, or nothing."""
    from contextlib import closing

    from connectors.files import merge
    from scheduler.history import import_facts
    from scheduler.state import StateDir

    settings = load(config, overrides)
    flags = (time_zone, dates, decimal, columns, duplicates, rates)
    options = read_options(None, *flags, base=settings.read_options)
    arrivals = merge(read_files(files, options), options)
    with closing(StateDir(settings.state_dir).open_store()) as store:
        typer.echo("\n".join(import_facts(datetime.now(UTC), store, settings, arrivals)))


def export(
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first delivery day.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last delivery day.")] = None,
    weather: Annotated[bool, typer.Option("--weather", help="The weather forecasts, as issued.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write here; gzipped if it ends in .gz.")
    ] = None,
) -> None:
    """Print the store's history as a file that import and --data read."""
    import gzip
    from contextlib import closing

    from connectors.disk import write_atomically
    from scheduler.history import export_lines
    from scheduler.state import StateDir

    span = _span(first, last)
    if out and (out.suffix.lower() in (".xlsx", ".sqlite") or (out.exists() and not out.is_file())):
        raise InputError(f"--out is {out}, but it must name a file such as history.csv or history.csv.gz.")
    with closing(StateDir(load(config, overrides).state_dir).open_store(create=False)) as store:
        lines = export_lines(store, span, weather=weather)
    if lines is None:
        days = " for those days" if first or last else " yet"
        raise InputError(f"The store holds no {'weather' if weather else 'history'}{days}.")
    if out is None:
        sys.stdout.writelines(lines)
    else:
        content = "".join(lines).encode()
        write_atomically(out, gzip.compress(content, 6, mtime=0) if out.suffix == ".gz" else content)


def _span(first: str | None, last: str | None) -> range:
    from models.calendar import days_span

    try:
        span = days_span(date.fromisoformat(first or "1990-01-01"), date.fromisoformat(last or "2100-01-01"))
    except (ValueError, OverflowError):
        raise InputError("--from and --to must be days such as 2025-03-04.") from None
    if not span:
        raise InputError(f"--to ({last}) must not be before --from ({first}).")
    return span


def register(app: typer.Typer) -> None:
    app.command()(convert)
    app.command("import")(import_files)
    app.command()(export)
