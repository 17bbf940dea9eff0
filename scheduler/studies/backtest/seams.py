"""Joins stretches into the one replay that a single worker would have made."""

from collections.abc import Callable
from datetime import date

import structlog

from scheduler.studies.backtest.replay import Replayed, ReplayedDay, Stretch

log = structlog.get_logger()


def join(runs: list[Replayed], replay_all: Callable[[list[Stretch]], list[Replayed]]) -> list[ReplayedDay]:
    """A run counts from the day that it begins just as the run before has ended, to the last digit.

    Where a seam differs, the earlier run is carried on until it meets a later one. All such seams are mended
    at once, on the chance that the earlier runs will turn out to count.
    """
    runs, ends = list(runs), [run.days[-1].day for run in runs]
    while True:
        onward = _onward(runs)
        days, digest = list(runs[0].days), runs[0].digest
        while digest in onward:
            more, digest = onward[digest]
            days += more
        if digest is None:
            return days
        mends = [
            Stretch(handover.day, _end_from(handover.day, ends), handover, frozenset(onward))
            for handover in {run.digest: run.handover for run in runs if run.digest not in onward}.values()
            if handover and handover.day > days[-1].day
        ]
        for mended in replay_all(mends):
            seam = {"day": str(mended.days[0].day), "days": len(mended.days)}
            log.info("a seam differed, so the stretch before carried on", **seam)
            if mended.digest not in onward and mended.days[0].digest == digest:
                log.warning("two stretches never agreed, so these days ran one after another", **seam)
            runs.append(mended)


def _onward(runs: list[Replayed]) -> dict[str | None, tuple[list[ReplayedDay], str | None]]:
    """For the digest of a day's start: the days that a run went on to, and the digest at which it ended."""
    return {
        each.digest: (run.days[at:], run.digest)
        for run in runs
        for at, each in enumerate(run.days)
        if each.digest
    }


def _end_from(day: date, ends: list[date]) -> date:
    return next(end for end in ends if end >= day)
