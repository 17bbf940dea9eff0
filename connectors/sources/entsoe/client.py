"""Asking the ENTSO-E Transparency Platform for a feed over a span of quarters."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

import httpx

from connectors.common.http import Fetcher, Refused, Reply, RetryPolicy, ServiceError, Transient
from connectors.common.pace import Pace, Rate
from connectors.sources.entsoe.areas import CONTROL_AREAS, ZONES
from connectors.sources.entsoe.documents import facts_of
from connectors.sources.entsoe.feeds import QUERIES
from connectors.sources.entsoe.parser import (
    MAX_QUARTERS,
    Acknowledgement,
    Document,
    DocumentError,
    Unreadable,
    parse,
)
from connectors.sources.feeds import TOPICS
from models.core.calendar import QUARTERS_PER_DAY, Clock, start_of
from models.data.series import Facts

PAGE = 100
MAX_PAGES = 49
RATE = Rate(200, 60)  # half of what brings a ban, as a token may serve two parks
BAN = timedelta(minutes=10)
HOW_TO_GET_A_TOKEN = (
    "Register at https://transparency.entsoe.eu, e-mail transparency@entsoe.eu with the subject "
    '"RESTful API access" and your registered address, then generate a token under My Account.'
)


class Entsoe:
    chunk = 28 * QUARTERS_PER_DAY

    def __init__(
        self,
        url: str,
        zone: str,
        balancing_area: str,
        token: Callable[[], str],
        retries: RetryPolicy,
        clock: Clock,
    ) -> None:
        """`balancing_area` is `zone`, `country` or an EIC code."""
        self._url, self._clock, self._zone = httpx.URL(url), clock, ZONES[zone]
        named = {"zone": self._zone, "country": CONTROL_AREAS[zone[:2]]}
        self._balancing_area = named.get(balancing_area, balancing_area)
        self._token, self._pace = token, Pace(retries, clock, RATE)
        self._fetcher = Fetcher("entsoe", retries, clock)

    def close(self) -> None:
        self._fetcher.close()

    def fetch(self, feed: str, span: range, deadline: datetime) -> Iterator[list[Facts]]:
        query = QUERIES[feed]
        area = self._balancing_area if query.balancing else self._zone
        period = f"periodStart={start_of(span.start):%Y%m%d%H%M}&periodEnd={start_of(span.stop):%Y%m%d%H%M}"
        for variant in query.variants:
            url = self._url.copy_merge_params(f"{variant.format(area=area)}&{period}")
            try:
                found = facts_of(self._pages(url, query.paged, deadline), (self._zone, area))
            except DocumentError as error:
                raise ServiceError(str(error)) from None
            if found := [facts for facts in found if facts.name in TOPICS[feed]]:
                yield [f.where((f.quarters >= span.start) & (f.quarters < span.stop)) for f in found]
                return

    def _pages(self, url: httpx.URL, paged: bool, deadline: datetime) -> list[Document]:
        documents: list[Document] = []
        for offset in range(0, MAX_PAGES * PAGE, PAGE):
            address = url.copy_merge_params({"offset": offset}) if paged else url
            page = self._fetcher.get(
                str(address),
                self._read,
                deadline,
                secrets={"SECURITY_TOKEN": self._token()},
                in_turn=self._pace.in_turn,
            )
            documents += page
            if not paged or sum(document.series_count for document in page) < PAGE:
                return documents
            if sum(document.quarters for document in documents) > MAX_QUARTERS:
                break
        raise ServiceError(
            f"The reply runs past the limit of {MAX_PAGES} pages or {MAX_QUARTERS:,} quarters."
        )

    def _read(self, reply: Reply) -> list[Document]:
        if reply.status in (401, 403):
            raise Refused(f"The token was refused (HTTP {reply.status}). {HOW_TO_GET_A_TOKEN}")
        if reply.status == 429:
            pause = reply.pause(self._clock(), BAN)
            raise Refused("The token is banned for too many requests (HTTP 429).", pause)
        try:
            documents = parse(reply.body)
        except Acknowledgement as reason:
            if reason.no_data:
                return []
            kind = Transient if reason.transient or reply.status >= 500 else ServiceError
            raise kind(str(reason)) from None
        except DocumentError as error:
            kind = Transient if isinstance(error, Unreadable) else ServiceError
            raise (kind(str(error)) if reply.status == 200 else reply.failure()) from None
        if reply.status != 200:
            raise reply.failure()
        return documents
