"""The kinds of problem, and the record of those that leave no other trace."""

import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import ClassVar

from models.core.calendar import FOREVER, utc_text
from models.forecast.forecasts import FallbackStatus
from models.trading.orders import CLOCK_SLACK
from scheduler.store.base import Store


class ProblemKind(StrEnum):
    """Each but `OTHER` has an alert of its own. The others have theirs through other metrics."""

    BUG = "bug"
    REFUSED_REPORT = "refused_report"
    MISMATCH = "mismatch"
    MISSING_RESULT = "missing_result"
    UNANSWERED_ORDERS = "unanswered_orders"
    IMBALANCE = "imbalance"
    NOT_FOLLOWING = "not_following"
    BAD_METER = "bad_meter"
    LIMIT_BREACH = "limit_breach"
    PRICE_RANGE = "price_range"
    REFUSED_ACTIVATION = "refused_activation"
    MISSING_PRICES = "missing_prices"
    NOT_SUBMITTED = "not_submitted"
    HALTED = "halted"
    TSO_LINK = "tso_link"
    TSO_HEARTBEAT = "tso_heartbeat"
    TSO_BID = "tso_bid"
    CONTINUOUS_LINK = "continuous_link"
    CONTINUOUS_HELD = "continuous_held"
    UNRESTORED = "unrestored"
    OTHER = "other"


@dataclass(frozen=True)
class Incident:
    """Something that went wrong at one moment. Unless it `is_serious`, it is only a note."""

    KIND: ClassVar[str] = "incident"

    at: datetime
    kind: ProblemKind
    text: str
    is_serious: bool = True

    @property
    def key(self) -> str:
        return f"{utc_text(self.at)}/{self.kind}/{zlib.crc32(self.text.encode(errors='replace')):08x}"


def redate_incidents(store: Store, now: datetime) -> None:
    """Those from a clock that was ahead show from now, and not when the time that they bear has come."""
    if found := store.as_of(FOREVER).all(Incident, utc_text(now + CLOCK_SLACK)):
        store.write(now, records=[replace(each, at=now) for each in found])
        store.forget_records(Incident, found[0].key, found[-1].key)


@dataclass(frozen=True)
class LastAttempt:
    """How the last try went for an output that writes nothing when it fails."""

    KIND: ClassVar[str] = "last_attempt"

    output: str
    fallback: FallbackStatus

    @property
    def key(self) -> str:
        return self.output


def note_attempt(store: Store, output: str, fallback: FallbackStatus) -> None:
    before = store.as_of(FOREVER).get(LastAttempt, output)
    if fallback != (before.fallback if before else FallbackStatus()):
        store.overwrite(LastAttempt(output, fallback))
