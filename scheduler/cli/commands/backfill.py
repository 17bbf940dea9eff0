"""The command that gives a new park its history."""

import time
from contextlib import closing
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import InputError, MedvindError
from scheduler.cli.commands.backtest import First, parse_day, quiet
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.progress import duration_text, progress, say

if TYPE_CHECKING:
    from scheduler.config.settings import Settings
    from scheduler.inputs.backfill.steps import Task
    from scheduler.store.base import Store

Until = Annotated[
    date | None,
    typer.Option("--to", metavar="DAY", parser=parse_day, help="The last delivery day. By default today."),
]
Runs = Annotated[
    int, typer.Option("--runs-a-day", metavar="1|2|4", help="How many of a day's weather runs to fetch.")
]
Retry = Annotated[bool, typer.Option("--retry-missing", help="Ask again for runs that the archive lacked.")]


def backfill(
    first: First,
    last: Until = None,
    runs_a_day: Runs = 2,
    retry_missing: Retry = False,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Fetch past prices, and past weather forecasts as they were issued. Run it again to go on where it stopped."""
    settings = load(config, quiet(overrides))
    from scheduler.daemon.checks import require_sources
    from scheduler.inputs.backfill.prices import price_tasks
    from scheduler.inputs.backfill.weather import uses_weather, weather_tasks
    from scheduler.inputs.fetched.coverage import source_advice
    from scheduler.inputs.fetched.run import retries_of
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    if runs_a_day not in (1, 2, 4):
        raise InputError(f"--runs-a-day is {runs_a_day}, but it must be 1, 2 or 4.")
    span = _span(settings, first, last)
    require_sources(settings, from_archive=uses_weather(settings))
    for note in source_advice(settings):
        say(f"Note: {note}")
    with closing(StateDir(settings.state_dir).open_store()) as store:
        tasks = price_tasks(store, settings, span, retries_of(settings), wall_clock)
        if uses_weather(settings):
            tasks = chain(
                tasks,
                weather_tasks(store, settings, span, runs_a_day, wall_clock, retry_missing=retry_missing),
            )
        errors = [error for task in tasks if (error := _run(task, store))]
    if errors:
        errors.append("What came is stored. Run the same command again for the rest.")
        raise MedvindError("\n".join(errors))
    print("Done. Next, `medvind import` your metered production, and run `medvind backtest` without --data.")


def _span(settings: "Settings", first: date, last: date | None) -> range:
    from models.core.calendar import ONE_DAY, day_of, days_span
    from scheduler.support.clock import wall_clock

    today = day_of(wall_clock())
    kept_from, last = today - settings.retention.history_days * ONE_DAY, min(last or today, today)
    if first > last:
        latest = "today" if last == today else f"--to ({last})"
        raise InputError(f"--from ({first}) must not be after {latest}.")
    if first < kept_from:
        raise InputError(
            f"--from is {first}, but the daemon deletes what is older than {kept_from}. "
            "Choose a later day, or raise retention.history_days."
        )
    return days_span(first, last)


def _run(task: "Task", store: "Store") -> str | None:
    """Returns what went wrong, if anything did."""
    from scheduler.inputs.backfill.steps import Outcome, work_through

    with progress(task.label, task.done + len(task.steps), task.done) as advance:
        tally = work_through(task, store, advance, _wait)
    counts = [f"{tally.outcomes[each]:,} {each}" for each in Outcome if tally.outcomes[each]]
    counts += [f"{task.done:,} done before"] * (task.done > 0)
    ending = "; given up" if tally.gave_up else ""
    print(f"{task.label}: {', '.join(counts) or 'nothing to fetch'}{ending}.", flush=True)
    return tally.error and f"{task.label}: {tally.error}"


def _wait(seconds: float) -> None:
    say(f"The service asks for a pause. Going on in {duration_text(seconds)}.")
    time.sleep(seconds)
