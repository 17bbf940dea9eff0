"""The commands that work on history."""

import tempfile
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.progress import counted_progress, say
from scheduler.cli.reading import Flags, read_studied, reads_files
from scheduler.support.interrupts import tidy_on_sigterm

if TYPE_CHECKING:
    from scheduler.config.settings import Settings
    from scheduler.reports.backtest.findings import Findings
    from scheduler.studies.backtest.run import Backtest
    from scheduler.studies.pool import Pool


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text} is not a day such as 2025-01-31.") from None


def _parse_last_day(text: str) -> date:
    if (day := parse_day(text)).year >= 2200:
        raise typer.BadParameter(f"no history reaches to {day}.")
    return day


def _parse_address(text: str) -> str:
    if not text.strip():
        raise typer.BadParameter("it needs an address, such as tcp://10.0.0.1:8786.")
    return text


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
Last = Annotated[
    date, typer.Option("--to", metavar="DAY", parser=_parse_last_day, help="The last delivery day.")
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the results go.")]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        max=1000,
        help="How many workers share the work. The default is one a core.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", parser=_parse_address, help="Run on this Dask cluster."),
]
_REPLAY_NEEDS = "scheduler.studies.backtest.replay", "models.dispatch.compiler"


def prepare_out(out: Path) -> None:
    """Before the work, so that a wrong folder costs no waiting."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"--out {out} cannot be created or written to: {error.strerror}.") from None


def quiet(overrides: list[str] | None) -> list[str]:
    """A replay would log every job of every day."""
    return ["log.level=warning", *(overrides or ())]


def _pool_for(
    settings: "Settings", first: date, last: date, workers: int | None, scheduler: str | None, weight: int
) -> "AbstractContextManager[Pool]":
    """No more processes than there are tasks, and none for a single one. `weight` is the work, in backtests."""
    from scheduler.studies.backtest.stretches import split, stretch_count, why_serial
    from scheduler.studies.pool import cluster_pool, cores, local_pool, own_process

    most = workers or cores()
    if (reason := why_serial(settings)) and stretch_count(first, last, most) > 1:
        say(f"The days run one after another, since {reason}.")
    if scheduler is not None:
        return cluster_pool(scheduler, say, workers)
    needed = min(most, len(split(settings, first, last, most)) * weight)
    return local_pool(needed, _REPLAY_NEEDS) if needed > 1 else nullcontext(own_process())


@reads_files
@tidy_on_sigterm()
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
    cautious: Annotated[
        bool,
        typer.Option(
            "--cautious",
            help="As --compare, and also with no restoring trades, half the capacity prices, and no activations.",
        ),
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    *,
    flags: Flags,
) -> None:
    """Replay history through the live jobs, and write ledger.csv, trades.csv, summary.json and report.html."""
    settings = load(config, quiet(overrides))
    with _pool_for(settings, first, last, workers, scheduler, 6 if cautious else 2 if compare else 1) as pool:
        from scheduler.cli.summary_text import summary_text
        from scheduler.reports.ledger import check_kept_bids
        from scheduler.studies.compare import Comparison

        history = read_studied(data, more_data, settings, flags)
        prepare_out(out)
        check_kept_bids(out)
        comparison = Comparison(settings, history, first, last, pool, compare=compare, cautious=cautious)
        with counted_progress("Backtest", comparison.step_count, pool.steps):
            result, findings = comparison.run(keep_bids=keep_bids)
    _write_results(out, result, findings)
    print(summary_text(findings), end="\n\n")
    print(f"Written to {out}: report.html, ledger.csv, trades.csv and summary.json")


def _write_results(out: Path, result: "Backtest", findings: "Findings") -> None:
    from scheduler.reports.backtest.caveats import Caveats
    from scheduler.reports.backtest.report import write_report
    from scheduler.reports.ledger import replacing_results, write_ledger, write_trades
    from scheduler.studies.backtest.kept_bids import write_bids

    summary = findings.summary | {"warnings": Caveats.of(findings).sentences}
    with replacing_results(out) as draft:
        write_ledger(draft, result.span, result.ledger, summary)
        write_trades(draft, result.trades)
        write_bids(draft, result.bid_files)
        write_report(draft / "report.html", findings)
