"""Past prices, dated by when such prices are published."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from functools import partial

from connectors.common.http import RetryPolicy
from connectors.sources.feeds import Feed, PriceService
from models.core.calendar import Clock
from scheduler.config.settings import Settings
from scheduler.inputs.backfill.steps import Outcome, Step, Task
from scheduler.inputs.fetched.catalogue import SERVICES, feeds_of, order_of
from scheduler.inputs.fetched.prices import chunks_of, fetch_in_chunks
from scheduler.inputs.fetched.ranking import Ranking
from scheduler.store.base import Store

_STEP_TIME = timedelta(minutes=30)


def price_tasks(
    store: Store, settings: Settings, span: range, retries: RetryPolicy, clock: Clock
) -> Iterator[Task]:
    """The best sources come first, and each task is drawn up when its turn comes: the others only fill gaps."""
    retries = replace(retries, longest_wait_s=_STEP_TIME.total_seconds())
    wanted = [(source, feed) for source in SERVICES for feed in feeds_of(settings, source)]
    wanted.sort(key=lambda each: order_of(settings, each[1].series[0]).index(each[0]))
    with ExitStack() as stack:
        clients = {
            source: stack.enter_context(closing(SERVICES[source].connect(settings, retries, clock)))
            for source in dict(wanted)
        }
        for source, feed in wanted:
            yield _task(Ranking(store, settings, source), clients[source], feed, span, clock)


def _task(ranking: Ranking, client: PriceService, feed: Feed, span: range, clock: Clock) -> Task:
    chunks = chunks_of(span, client)
    holes = (ranking.missing(clock(), feed, chunk, feed.shortest_hole) for chunk in chunks)
    steps = [Step(hole, partial(_fetch, ranking, client, feed, hole, clock)) for hole in holes if hole]
    return Task(f"{SERVICES[ranking.source].label}, {feed.name}", steps, len(chunks) - len(steps))


def _fetch(ranking: Ranking, client: PriceService, feed: Feed, span: range, clock: Clock) -> Outcome:
    found = 0
    for arrivals in fetch_in_chunks(client, feed, span, clock() + _STEP_TIME):
        ranking.keep(clock(), arrivals, is_history=True)
        found += sum(map(len, arrivals))
    return Outcome.FETCHED if found else Outcome.MISSING
