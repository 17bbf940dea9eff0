"""The list of commands."""

from importlib import metadata
from typing import Annotated

import typer

from scheduler.cli.commands import (
    accounts,
    alarms,
    backfill,
    backtest,
    books,
    data,
    evaluate,
    halting,
    journal,
    maintenance,
    operate,
    samples,
    size,
)

app = typer.Typer(
    help="Bids and set-points for a Nordic wind, solar and battery park.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"medvind {metadata.version('medvind')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command()(operate.run)
app.command()(operate.demo)
app.command()(operate.check)
app.command()(operate.job)
app.command()(operate.status)
app.command()(halting.halt)
app.command()(halting.resume)
app.command()(halting.cancel)
app.command()(alarms.acknowledge)
app.command()(books.ledger)
app.command()(accounts.settle)
app.command()(accounts.statement)
app.command()(accounts.close)
app.command()(journal.journal)
app.command()(books.confirm)
app.command()(books.approve)
app.command()(samples.sample_activation)
app.command()(data.convert)
app.command("import")(data.import_files)
app.command()(data.export)
app.command()(backfill.backfill)
app.command()(backtest.backtest)
app.command()(evaluate.evaluate)
app.command()(size.size)
app.command()(maintenance.init)
app.command()(maintenance.backup)
app.command()(maintenance.restore)
