"""The commands that move history in and out."""

import sys
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer

from models.core.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.reading import Flags, read_data, read_file, read_options, reads_files

Zone = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The bidding zone to take from the file.")
]


@reads_files
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, .xlsx, Parquet, HTML, or ENTSO-E XML.")],
    zone: Zone = None,
    *,
    flags: Flags,
) -> None:
    """Print any readable file as a history or weather file."""
    from connectors.files.series.write import history_lines, versioned_lines

    history = read_file(file, read_options(flags | {"zone": zone}), explain=True)
    sys.stdout.writelines((versioned_lines if history.versioned else history_lines)(history.facts))


@reads_files
def import_files(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Any file that convert reads.")],
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    *,
    flags: Flags,
) -> None:
    """Add history to the store: all of the files, or nothing."""
    from scheduler.inputs.history import import_facts
    from scheduler.store.state_dir import StateDir

    settings = load(config, overrides)
    arrivals = read_data(files, settings, flags, explain=True)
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

    from connectors.common.disk import write_atomically
    from scheduler.inputs.history import export_lines
    from scheduler.store.state_dir import StateDir

    span = _span(first, last)
    if out and (out.suffix.lower() in (".xlsx", ".sqlite") or (out.exists() and not out.is_file())):
        raise InputError(f"--out is {out}, but it must name a file such as history.csv or history.csv.gz.")
    settings = load(config, overrides)
    with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
        lines = export_lines(store, span, settings.schedule.day_ahead, weather=weather)
    if lines is None:
        days = " for those days" if first or last else " yet"
        raise InputError(f"The store holds no {'weather' if weather else 'history'}{days}.")
    if out is None:
        sys.stdout.writelines(lines)
    else:
        content = "".join(lines).encode()
        write_atomically(out, gzip.compress(content, 6, mtime=0) if out.suffix == ".gz" else content)


def _span(first: str | None, last: str | None) -> range:
    from models.core.calendar import days_span

    try:
        span = days_span(date.fromisoformat(first or "1990-01-01"), date.fromisoformat(last or "2100-01-01"))
    except (ValueError, OverflowError):
        raise InputError("--from and --to must be days such as 2025-03-04.") from None
    if not span:
        raise InputError(f"--to ({last}) must not be before --from ({first}).")
    return span
