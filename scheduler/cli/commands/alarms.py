"""The command that acknowledges alarms."""

from typing import Annotated

import typer

from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load


def acknowledge(
    alarms: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="The alarms' ids.")] = None,
    note: Annotated[str, typer.Option("--note", metavar="TEXT", help="What was done, for the journal.")] = "",
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Say that an alarm is seen to. Without an id, list those that can be acknowledged."""
    from scheduler.daemon.one_job import acknowledge_alarms, list_alarms
    from scheduler.reports.journal import one_line

    settings = load(config, overrides)
    if not alarms:
        lines = [f"{each.id}  {each.title}. {each.text}" for each in list_alarms(settings)]
        print(*map(one_line, lines or ["There is no alarm to acknowledge."]), sep="\n")
        return
    for each in acknowledge_alarms(settings, alarms, note):
        stays = " It stays a problem until its cause is mended." * (each.is_problem and not each.events)
        print(one_line(f"Acknowledged: {each.title}.{stays}"))
