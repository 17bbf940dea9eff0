"""The list of commands."""

import typer

from scheduler.cli.commands import backtest, data, evaluate, maintenance, operate, size

app = typer.Typer(
    help="Bids and set-points for a Nordic wind, solar and battery park.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for commands in (operate, data, backtest, evaluate, size, maintenance):
    commands.register(app)
