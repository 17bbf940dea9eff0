"""The commands that work on history."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from models.core.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.reading import Flags, read_studied, reads_files


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text} is not a day such as 2025-01-31.") from None


Data = Annotated[
    list[Path] | None,
    typer.Option(
        "--data", metavar="FILE...", help="History or weather. May repeat. Without it, the store is read."
    ),
]
MoreData = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")]
First = Annotated[
    date, typer.Option("--from", metavar="DAY", parser=parse_day, help="The first delivery day.")
]
Last = Annotated[date, typer.Option("--to", metavar="DAY", parser=parse_day, help="The last delivery day.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the results go.")]


def prepare_out(out: Path) -> None:
    """Before the work, so that a wrong folder costs no waiting."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be created: {error.strerror}.") from None


def quiet(overrides: list[str] | None) -> list[str]:
    """A replay would log every job of every day."""
    return ["log.level=warning", *(overrides or ())]


@contextmanager
def day_progress(label: str, first: date, last: date) -> Iterator[Callable[[date], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=(last - first).days + 1)
        yield lambda day: bar.update(task, completed=max((day - first).days, 0))


@reads_files
def backtest(
    first: First,
    last: Last,
    out: Out,
    data: Data = None,
    more_data: MoreData = None,
    keep_bids: Annotated[
        bool, typer.Option("--keep-bids", help="Write each day's bids under DIR/bids.")
    ] = False,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Also run the park without its battery, and with perfect foresight."),
    ] = False,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    *,
    flags: Flags,
) -> None:
    """Replay history through the live jobs, and write ledger.csv, trades.csv, summary.json and report.html."""
    settings = load(config, quiet(overrides))
    from scheduler.cli.summary_text import summary_text
    from scheduler.reports.backtest.report import write_report
    from scheduler.reports.ledger import clear_kept_bids, write_ledger, write_trades
    from scheduler.studies.backtest.run import run_backtest
    from scheduler.studies.compare import comparing

    history = read_studied(data, more_data, settings, flags)
    prepare_out(out)
    clear_kept_bids(out)
    with (
        comparing(settings, list(history), first, last) if compare else nullcontext() as comparison,
        day_progress("Backtest", first, last) as progress,
    ):
        # Handed over series by series, so that they are not kept beside the backtest's own copy.
        series = (history.pop(0) for _ in range(len(history)))
        result = run_backtest(
            settings, series, first, last, bids_under=out if keep_bids else None, progress=progress
        )
        summary = result.summary | (comparison(result) if comparison else {})
    write_ledger(out, result.span, result.ledger, summary)
    write_trades(out, result.trades)
    write_report(
        out / "report.html",
        result.days,
        summary,
        result.settings.park,
        result.settings.markets,
        settings.strategy,
        redispatch=settings.redispatch.enabled,
    )
    print(summary_text(summary))
    print(f"Written to {out}: report.html, ledger.csv, trades.csv and summary.json")
