"""The commands that stop trading, or single orders, and start it again."""

from typing import Annotated

import typer

from models.core.errors import InputError, MedvindError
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


def cancel(
    orders: Annotated[
        list[str] | None, typer.Argument(metavar="[ORDER_ID]...", help="Each order's id, or its start.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Cancel every open intraday order.")] = False,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the journal.")] = "",
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Take intraday orders out of the market."""
    from scheduler.daemon.one_job import cancel_by_hand

    if bool(orders) == everything:
        raise InputError(
            "Give either the orders' ids or --all. `medvind status --json` lists the open orders."
        )
    print(*cancel_by_hand(load(config, overrides), orders or [], reason), sep="\n")
