"""The ENTSO-E source: what is new first, then revisions, then the holes in history."""

from collections import deque
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from connectors.common.http import Clock, OutOfTime, Refused, Transient
from connectors.sources.entsoe.client import CHUNK, HOW_TO_GET_A_TOKEN, Entsoe
from connectors.sources.entsoe.feeds import OPTIONAL_FEEDS, STANDARD_FEEDS, Feed
from models.core.arrays import longest_gap
from models.core.calendar import (
    ONE_DAY,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    at_local,
    day_of,
    day_span,
    quarter_of,
)
from models.core.errors import InputError
from scheduler.config.secrets import read_secret
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.run import Run, patience_of
from scheduler.inputs.fetched.status import FeedProgress

REVISE_EVERY = timedelta(hours=6)
SWEEP_EVERY = timedelta(days=1)
REVISED_DAYS_AHEAD = 1
REVISED_DAYS_AFTER_DELIVERY = 7
RECENT = 6 * QUARTERS_PER_HOUR


def require_token() -> str:
    if token := read_secret("ENTSOE_TOKEN"):
        return token
    raise InputError(f"Neither ENTSOE_TOKEN nor ENTSOE_TOKEN_FILE gives a token. {HOW_TO_GET_A_TOKEN}")


class EntsoeSource:
    name = "entsoe"

    def __init__(self, settings: Settings, clock: Clock, feeds: Collection[str]) -> None:
        if unknown := set(feeds) - {feed.name for feed in OPTIONAL_FEEDS}:
            raise ValueError(f"No such optional feeds: {sorted(unknown)}")
        entsoe, zone = settings.sources.entsoe, settings.park.zone
        self._feeds = [*STANDARD_FEEDS, *(feed for feed in OPTIONAL_FEEDS if feed.name in feeds)]
        self._client = Entsoe(entsoe.url, zone, entsoe.balancing_area, patience_of(settings), clock)
        self.subject, self.clock = f"{zone} {entsoe.balancing_area}", clock

    def close(self) -> None:
        self._client.close()

    def fetch(self, run: Run) -> None:
        token, held = require_token(), run.status.feeds
        start = FeedProgress(day_span(day_of(self.clock())).start, replacing=run.status.moved)
        run.note(moved=False, feeds={feed.name: held.get(feed.name, start) for feed in self._feeds})
        working: deque[_FeedRun] = deque()
        for done, feed in enumerate(self._feeds):
            with run.feed(feed.name):
                part = _FeedRun(run, self._client, feed, token)
                part.catch_up(run.share_of_time(len(self._feeds) - done))
                working.append(part)
        while working and self.clock() < run.deadline:  # in turns, so that all get their newest weeks first
            part = working.popleft()
            with run.feed(part.feed.name):
                if part.sweep_a_chunk():
                    working.append(part)


class _FeedRun:
    def __init__(self, run: Run, client: Entsoe, feed: Feed, token: str) -> None:
        self.feed, self._run, self._client, self._token = feed, run, client, token
        self._now = run.clock()
        self._today = day_span(day_of(self._now))

    @property
    def _progress(self) -> FeedProgress:
        return self._run.status.feeds[self.feed.name]

    def _advance(self, **changes: Any) -> None:
        self._run.note(feeds=self._run.status.feeds | {self.feed.name: replace(self._progress, **changes)})

    def catch_up(self, deadline: datetime) -> None:
        """Fetch what is due and missing. Now and then, fetch all that may have been revised as well."""
        due, revised = self._due(), self._progress.revised
        if revised and self._now - revised < REVISE_EVERY:
            self._fetch(self._missing(due), deadline)
            return
        days = REVISED_DAYS_AHEAD if self.feed.tomorrow_from else REVISED_DAYS_AFTER_DELIVERY
        # Counting from the last revision makes the same request cover an outage.
        start = day_span(day_of(revised or self._now) - days * ONE_DAY).start
        self._fetch(range(max(start, due.stop - CHUNK), due.stop), deadline)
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
        chunk = range(max(stop - CHUNK, oldest), stop)
        try:
            # Past the chunk already, so that its facts and the progress are stored together, and so that
            # a chunk that can never be read does not hide older ones.
            self._advance(sweep_below=chunk.start if chunk.start > oldest else None)
            holes = (
                chunk
                if self._progress.replacing
                else self._missing(chunk, QUARTERS_PER_DAY if self.feed.sparse else 1)
            )
            self._fetch(holes, self._run.deadline)
        except OutOfTime:
            self._advance(sweep_below=stop)
            return False
        except (Transient, Refused):
            self._advance(sweep_below=stop)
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
        """From the first to the last quarter in which none of the feed's series has a value."""
        if not span:
            return span
        known = self._run.store.as_of(self._run.clock())
        values = np.fmax.reduce([known.series(name, span) for name in self.feed.series])
        if len(longest_gap(values)) < shortest_hole:
            return range(0)
        holes = np.flatnonzero(np.isnan(values))
        # Whole hours, since older values are hourly.
        start, stop = span.start + int(holes[0]), span.start + int(holes[-1]) + 1
        return range(start - start % QUARTERS_PER_HOUR, stop + -stop % QUARTERS_PER_HOUR)

    def _fetch(self, span: range, deadline: datetime) -> None:
        for facts in self._client.fetch(self.feed, span, self._token, deadline):
            self._run.keep(facts)
