"""The command that compares designs."""

from typing import Annotated

import typer

from models.core.errors import MedvindError
from scheduler.cli.commands.backtest import (
    Data,
    First,
    Last,
    MoreData,
    Out,
    Scheduler,
    Workers,
    prepare_out,
    quiet,
)
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.progress import progress, say
from scheduler.cli.reading import Flags, read_studied, reads_files
from scheduler.support.interrupts import tidy_on_sigterm

Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY.PATH=A,B,...",
        help="A setting's values, or a range FROM:TO:STEP. May repeat. Also takes park.battery.duration_h.",
    ),
]
Best = Annotated[int, typer.Option("--best", metavar="N", min=0, help="How many designs are backtested.")]
Choose = Annotated[
    bool, typer.Option("--choose-battery", help="Let the solver choose each design's power and energy.")
]
Profile = Annotated[
    float | None,
    typer.Option(
        "--solar-profile-mw",
        metavar="MW",
        help="For a park without solar: the capacity behind solar_actual_mw.",
    ),
]


@reads_files
@tidy_on_sigterm()
def size(
    first: First,
    last: Last,
    out: Out,
    data: Data = None,
    more_data: MoreData = None,
    vary: Vary = None,
    best: Best = 3,
    choose_battery: Choose = False,
    solar_profile_mw: Profile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    *,
    flags: Flags,
) -> None:
    """Compare designs of the park as investments, and write designs.csv and a report."""
    settings = load(config, quiet(overrides))
    from scheduler.reports.sizing.report import write_report
    from scheduler.reports.sizing.tables import write_tables
    from scheduler.reports.sizing.text import terminal_text
    from scheduler.studies.pool import WorkersFailedError, cluster_pool, cores, local_pool
    from scheduler.studies.sizing.designs import Sweep
    from scheduler.studies.sizing.runner import TaskRunner
    from scheduler.studies.sizing.site import Site
    from scheduler.studies.sizing.study import Study, check_choice

    sweep = Sweep.of(vary or ())
    if choose_battery:
        check_choice(sweep)
    site = Site.of(settings, read_studied(data, more_data, settings, flags), first, last, solar_profile_mw)
    prepare_out(out)
    prepare_out(out / "results")
    with (
        local_pool(workers or cores()) if scheduler is None else cluster_pool(scheduler, say, workers) as pool
    ):
        runner = TaskRunner(site, pool, out / "results", progress)
        try:
            findings = Study(settings, sweep, runner, choose_battery).run(best)
        except WorkersFailedError as error:
            raise MedvindError(
                f"{error} Finished designs are kept, so the same command carries on from here."
            ) from None
    overview = write_tables(out, findings)
    write_report(out / "report.html", findings, overview)
    print(terminal_text(findings, overview), end="\n\n")
    print(f"Written to {out}: designs.csv, years.csv, sensitivities.csv and report.html")
    for warning in findings.warnings:
        say(f"Warning: {warning}")
