"""The commands that stop trading and start it again."""

from typing import Annotated

import typer

from models.core.errors import MedvindError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load


def halt(
    reason: Annotated[
        str, typer.Option("--reason", metavar="TEXT", help="Why, for the status and the journal.")
    ],
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Stop trading: withdraw what can be withdrawn, and place nothing new until `resume`."""
    from scheduler.daemon.one_job import halt_trading

    consequences, failures = halt_trading(load(config, overrides), reason)
    print("Trading is halted until you run: medvind resume", *consequences, sep="\n")
    if failures:
        raise MedvindError("\n".join(["The halt holds, but not all could be withdrawn yet.", *failures]))


def resume(
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the journal.")] = "",
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Trade again after a halt."""
    from scheduler.daemon.one_job import resume_trading

    if resume_trading(load(config, overrides), reason):
        print("Trading is resumed. The daemon re-plans within a minute, and bids where a gate is still open.")
    else:
        print("Trading was not halted.")
