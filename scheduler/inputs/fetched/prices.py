"""A price source: what is new first, then revisions, then the holes in history."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from connectors.common.http import OutOfTime, Refused, RetryPolicy, Transient
from connectors.sources.feeds import Feed, PriceService
from models.core.calendar import ONE_DAY, QUARTERS_PER_HOUR, Clock, at_local, day_of, day_span, quarter_of
from models.data.series import Facts
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.catalogue import SERVICES, feeds_of
from scheduler.inputs.fetched.ranking import Ranking
from scheduler.inputs.fetched.run import Paused, Run
from scheduler.inputs.fetched.status import FeedProgress

REVISE_EVERY = timedelta(hours=6)
SWEEP_EVERY = timedelta(days=1)
REVISED_DAYS = 10
MOST_STUCK_RUNS = 3
RECENT = 6 * QUARTERS_PER_HOUR


class PriceSource:
    def __init__(self, name: str, settings: Settings, retries: RetryPolicy, clock: Clock) -> None:
        self.name, self.clock, zone = name, clock, settings.park.zone
        self.subject: str = f"{zone} {settings.sources.entsoe.balancing_area}" if name == "entsoe" else zone
        self._feeds = feeds_of(settings, name)
        self._client = SERVICES[name].connect(settings, retries, clock)

    def close(self) -> None:
        self._client.close()

    def fetch(self, run: Run) -> None:
        held = run.status.feeds
        start = FeedProgress(day_span(day_of(self.clock())).start, replacing=run.status.moved)
        run.note(moved=False, feeds={feed.name: held.get(feed.name, start) for feed in self._feeds})
        working: deque[_FeedRun] = deque()
        for done, feed in enumerate(self._feeds):
            with run.feed(feed.name):
                part = _FeedRun(run, self._client, feed)
                part.fetch_missing(run.share_of_time(len(self._feeds) - done))
                working.append(part)
        while working and self.clock() < run.deadline:  # in turns, so that all get their newest weeks first
            part = working.popleft()
            with run.feed(part.feed.name):
                if part.sweep_a_chunk():
                    working.append(part)


class _FeedRun:
    def __init__(self, run: Run, client: PriceService, feed: Feed) -> None:
        self.feed, self._run, self._client = feed, run, client
        self._now = run.clock()
        self._today = day_span(day_of(self._now))

    @property
    def _progress(self) -> FeedProgress:
        return self._run.status.feeds[self.feed.name]

    @property
    def _ranking(self) -> Ranking:
        return Ranking(self._run.store, self._run.settings, self._run.status.source, self._progress.replacing)

    def _advance(self, **changes: Any) -> None:
        self._run.note(feeds=self._run.status.feeds | {self.feed.name: replace(self._progress, **changes)})

    def fetch_missing(self, deadline: datetime) -> None:
        """Fetch what is due and missing. Now and then, fetch all that may have been revised as well."""
        due, revised = self._due(), self._progress.revised
        if revised and self._now - revised < REVISE_EVERY:
            may_change = self.feed.provisional and due.stop > self._today.stop
            self._fetch(due if may_change else self._missing(due), deadline)
            return
        # Counting from the last revision makes the same request cover an outage.
        start = day_span(day_of(revised or self._now) - REVISED_DAYS * ONE_DAY).start
        self._fetch(range(max(start, due.stop - self._client.chunk), due.stop), deadline)
        self._advance(revised=self._now)

    def sweep_a_chunk(self) -> bool:
        """One step of the daily search for holes, which is also the backfill. True if more remains."""
        progress = self._progress
        if progress.sweep_below is None:
            if progress.swept and self._now - progress.swept < SWEEP_EVERY:
                return False
            self._advance(
                swept=self._now,
                sweep_below=self._today.start,
                replacing=progress.replacing and not progress.swept,
            )
        stop, oldest = self._progress.sweep_below or 0, self._oldest()
        stuck_runs = self._progress.stuck_runs
        chunk = range(max(stop - self._client.chunk, oldest), stop)
        try:
            # Past the chunk already, so that its facts and the progress are stored together, and so that
            # a chunk that can never be read does not hide older ones.
            self._advance(sweep_below=chunk.start if chunk.start > oldest else None, stuck_runs=0)
            holes = chunk if self._progress.replacing else self._missing(chunk, self.feed.shortest_hole)
            self._fetch(holes, self._run.deadline)
        except OutOfTime:
            self._advance(sweep_below=stop, stuck_runs=stuck_runs)
            return False
        except (Refused, Paused):
            self._advance(sweep_below=stop, stuck_runs=stuck_runs)
            raise
        except Transient:
            # The next search comes back to a hole that this one passes, but not to another area's values.
            if stuck_runs + 1 < MOST_STUCK_RUNS or self._progress.replacing:
                self._advance(sweep_below=stop, stuck_runs=stuck_runs + 1)
            raise
        return chunk.start > oldest

    def _due(self) -> range:
        """The newest quarters that may have been published by now."""
        if self.feed.tomorrow_from is None:
            return range(quarter_of(self._now) - RECENT, quarter_of(self._now))
        today = day_of(self._now)
        last = today + ONE_DAY if self._now >= at_local(today, self.feed.tomorrow_from) else today
        return range(self._today.start, day_span(last).stop)

    def _oldest(self) -> int:
        settings, today = self._run.settings, day_of(self._now)
        wanted = day_span(today - settings.sources.entsoe.backfill_days * ONE_DAY).start
        retained = day_span(today - (settings.retention.history_days - 1) * ONE_DAY).start
        return max(min(wanted, self._progress.first_quarter), retained)

    def _missing(self, span: range, shortest_hole: int = 1) -> range:
        return self._ranking.missing(self._run.clock(), self.feed, span, shortest_hole)

    def _fetch(self, span: range, deadline: datetime) -> None:
        self._run.require_unpaused(self.feed.datasets_for(span))
        for arrivals in fetch_in_chunks(self._client, self.feed, span, deadline):
            arrived = self._run.clock()
            if any(map(len, arrivals)):
                self._run.note(last_delivery=arrived)
                facts = [each.dated(arrived) for each in arrivals]
                self._ranking.keep(arrived, facts, [self._run.status])


def fetch_in_chunks(
    client: PriceService, feed: Feed, span: range, deadline: datetime
) -> Iterator[list[Facts]]:
    for chunk in chunks_of(span, client):
        for arrivals in client.fetch(feed.name, chunk, deadline):
            yield [facts for facts in arrivals if facts.name in feed.series]


def chunks_of(span: range, client: PriceService) -> list[range]:
    """Each is as much as one request may ask for. The newest comes first."""
    stops = range(span.stop, span.start, -client.chunk)
    return [range(max(stop - client.chunk, span.start), stop) for stop in stops]
