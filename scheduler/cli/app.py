"""The list of commands."""

import typer

from scheduler.cli import data, evaluate, operate, research, size, upkeep

app = typer.Typer(
    help="Bids and set-points for a Nordic wind, solar and battery park.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for commands in (operate, data, research, evaluate, size, upkeep):
    commands.register(app)
