"""Runs one job outside the daemon."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from models.core.calendar import FOREVER, ONE_DAY, Clock, day_of, local_text, stamp
from models.core.errors import InputError, MedvindError
from models.dispatch.highs import solve_arrays
from models.markets.catalogue import DAY_AHEAD
from scheduler.config.settings import Settings
from scheduler.context import Job, JobContext
from scheduler.daemon.checks import require_live
from scheduler.daemon.live import TSO, live_context, live_timetable
from scheduler.daemon.runner import Runner
from scheduler.daemon.solver_process import SolverProcess
from scheduler.inputs.gateway import Gateway
from scheduler.inputs.meters.review import believe_the_charge
from scheduler.inputs.reported import halts
from scheduler.inputs.reported.accept import confirm
from scheduler.inputs.reported.cancellations import cancel_orders
from scheduler.inputs.reported.outages import confirm_published
from scheduler.inputs.tso.link import Link
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.reserves.capacity import offer_capacity
from scheduler.jobs.settlement.on_request import close_days, settle_again
from scheduler.jobs.settlement.run import Outcome
from scheduler.jobs.timetable import DECISIONS, Entry
from scheduler.monitoring.acknowledging import acknowledge, open_alarms
from scheduler.monitoring.needs import Need
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.store.job_runs import JobRun, JobState
from scheduler.store.state_dir import StateDir
from scheduler.support.clock import wall_clock
from scheduler.trading.channels import read_book
from scheduler.trading.snapshot import Snapshot, as_job


def run_one_job(settings: Settings, name: str, at: datetime | None) -> tuple[list[JobRun], list[Path]]:
    """Returns the runs, and the files that they wrote to the outbox."""
    if at and at > wall_clock():
        raise InputError("--at is in the future. Leave it out to run the job now.")
    if name.startswith("ingest"):
        require_live(settings)
    if name == TSO and settings.state_dir.exists() and StateDir(settings.state_dir).has_daemon():
        raise InputError(
            "The daemon is running, and has the link to the TSO. `medvind status` shows how it does."
        )
    with _stage(settings, at) as staged:
        return _run(staged, name, at)


def confirm_reports(settings: Settings, market: str, day: date) -> int:
    """Returns the number of quarters. The daemon's next look for events re-plans."""
    with _context(settings) as context:
        return int(confirm(context, market, day)["quarters"])


def confirm_charge(settings: Settings) -> None:
    with _context(settings) as context:
        believe_the_charge(context)


def confirm_outages(settings: Settings) -> list[str]:
    with _context(settings) as context:
        return confirm_published(context)


def cancel_by_hand(settings: Settings, ids: list[str], reason: str) -> list[str]:
    """Returns what that means."""
    with _context(settings) as context:
        return list(cancel_orders(context, ids, reason)["notes"])


def list_alarms(settings: Settings) -> list[Need]:
    with _context(settings) as context:
        return open_alarms(context)


def acknowledge_alarms(settings: Settings, ids: list[str], note: str) -> list[Need]:
    with _context(settings) as context:
        return acknowledge(context, ids, note)


def settle_period(settings: Settings, first: date, last: date, *, current_settings: bool) -> list[Outcome]:
    with _context(settings) as context:
        return settle_again(context, first, last, current_settings=current_settings)


def close_period(
    settings: Settings, first: date, last: date, reason: str, *, with_estimates: bool
) -> tuple[list[Outcome], str]:
    with _context(settings) as context:
        return close_days(context, first, last, reason, with_estimates=with_estimates)


def halt_trading(settings: Settings, reason: str) -> tuple[list[str], list[str]]:
    """Halts, and withdraws without waiting for the daemon. Returns what the halt means, and what has failed."""
    with _context(settings, create=True) as context:
        further: list[Callable[[JobContext], None]] = [_visit_exchange] if settings.exchange.enabled else []
        if settings.tso.enabled and not StateDir(settings.state_dir).has_daemon():
            further.append(_visit_tso)
        failures = halts.halt(context, reason, *further)
        return list(halts.consequences(Snapshot(context.clock(), context).book)), failures


def _visit_exchange(context: JobContext) -> None:
    with closing(Gateway(context.settings, context.clock)) as gateway:
        gateway.run(context.clock(), context)


def _visit_tso(context: JobContext) -> None:
    with closing(Link(context.settings)) as link:
        link.send_bids_only(context)


def resume_trading(settings: Settings, reason: str) -> bool:
    with _context(settings) as context:
        return halts.resume(context, reason)


@contextmanager
def _context(settings: Settings, *, create: bool = False) -> Iterator[JobContext]:
    state = StateDir(settings.state_dir)
    with closing(state.open_store(create=create)) as store:
        yield live_context(settings, store, wall_clock, solve_arrays, beside_daemon=state.has_daemon())


@contextmanager
def _stage(settings: Settings, at: datetime | None) -> Iterator[Settings]:
    """Where a daemon has run or trading is halted, a past time is repeated on a copy, since it may not bid now."""
    state = StateDir(settings.state_dir)
    copy = StateDir(state.root / "replays" / stamp(at or FOREVER))
    with closing(state.open_store()) as store:
        known = store.as_of(FOREVER)
        if not (at and (known.get(JobState, "inbox") or read_book(known, settings).halt)):
            yield settings
            return
        shutil.rmtree(copy.root, ignore_errors=True)
        copy.create()
        store.copy_to(copy.store_file)
    try:
        with closing(copy.open_store(for_the_past=True)) as store:
            store.forget_later_than(at - timedelta(seconds=1))
        yield settings.model_copy(update={"state_dir": copy.root})
    finally:
        copy.store_file.unlink()


def _run(settings: Settings, name: str, at: datetime | None) -> tuple[list[JobRun], list[Path]]:
    state, fetch = StateDir(settings.state_dir), name.startswith("ingest")
    clock: Clock = (lambda: at) if at else wall_clock
    with closing(state.open_store(for_the_past=bool(at))) as store, closing(SolverProcess()) as solver:
        runner = Runner(live_context(settings, store, clock, solver, beside_daemon=state.has_daemon()))
        settings = runner.context.settings
        with closing(live_timetable(settings, store, clock, fetch=fetch)) as timetable:
            chosen = _choose(timetable.entries, name, settings)
            _refuse_bad_time(settings, chosen[0], at, clock())
            # A report may lead to a new plan.
            if chosen[0].lane == DECISIONS or name in ("inbox", "submit", TSO):
                runner.context.forecaster.train(store.as_of(clock()))
            before = _inodes(state.outbox)
            runs = [runner.run(entry) for entry in chosen]
    return runs, [path for path, inode in _inodes(state.outbox).items() if before.get(path) != inode]


def _choose(entries: list[Entry], name: str, settings: Settings) -> list[Entry]:
    chosen = [
        entry for entry in entries if name == entry.name or (name == "ingest" and entry.name.startswith(name))
    ]
    if not chosen:
        names = ["ingest", *(entry.name for entry in entries)]
        raise InputError(f"With these settings there is no job {name}. The jobs are {', '.join(names)}.")
    on_demand: dict[str, Job] = {
        each.name: as_job(partial(offer_capacity, each, early=True)) for each in capacity_auctions(settings)
    }
    on_demand[DAY_AHEAD] = as_job(partial(bid_day_ahead, afresh=True))
    return [replace(entry, job=on_demand.get(entry.name, entry.job)) for entry in chosen]


def _refuse_bad_time(settings: Settings, entry: Entry, at: datetime | None, now: datetime) -> None:
    if at and entry.lane != DECISIONS:
        raise InputError(f"--at does not apply to {entry.name}: what it does happens now.")
    day = day_of(now) + ONE_DAY
    gate = settings.markets.day_ahead.gate_for(day)
    if entry.name == DAY_AHEAD and now >= gate:
        raise MedvindError(f"The gate for {day} closed at {local_text(gate)}, so no bid was written.")


def _inodes(folder: Path) -> dict[Path, int]:
    files = sorted(
        path for path in folder.rglob("[!.]*") if path.is_file() and path.parent.name != "revisions"
    )
    return {path: path.stat().st_ino for path in files}
