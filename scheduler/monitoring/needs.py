"""What needs an operator now: each problem and task with its cost, its remedy and its deadline."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import ClassVar

from models.core.calendar import FOREVER, ONE_DAY, day_of
from scheduler.monitoring.troubles import Step, Trouble
from scheduler.store.base import StoreView
from scheduler.store.incidents import ProblemKind
from scheduler.support.digests import digest_of

# What is still wrong by then is put before the next shift.
ACKNOWLEDGED_FOR = timedelta(hours=12)
_ID_LENGTH = 10


@dataclass(frozen=True)
class Concern:
    """One case of a trouble. In a terminal, `hint` follows the text. `about` fills in the title, and tells the steps.

    A `subject` tells it from other cases where its text keeps changing. `events` are the ids of its incidents.
    """

    trouble: Trouble
    text: str
    hint: str = ""
    deadline: datetime | None = None
    about: Mapping[str, str | int] = field(default_factory=dict)
    cost: str = ""
    subject: str = ""
    events: tuple[str, ...] = ()

    @property
    def line(self) -> str:
        return f"{self.text} {self.hint}".strip()

    @property
    def id(self) -> str:
        return id_of(" ".join(self.events) or self.subject or self.text)


def id_of(text: str) -> str:
    return digest_of(text.encode(errors="replace"))[:_ID_LENGTH]


@dataclass(frozen=True)
class AlarmsSeen:
    """A person's word that they have seen to some needs. Those that are `lasting` leave it once they have cleared."""

    KIND: ClassVar[str] = "alarms_seen"
    key: str
    at: datetime
    actor: str
    note: str
    ended: tuple[str, ...]
    lasting: tuple[str, ...]


def alarms_seen(known: StoreView) -> dict[str, AlarmsSeen]:
    """By the ids of needs and of incidents, those that still count."""
    recent = known.all(AlarmsSeen, str(day_of(known.now) - 2 * ONE_DAY))
    counting = (each for each in recent if known.now - each.at < ACKNOWLEDGED_FOR)
    return {one: each for each in counting for one in (*each.ended, *each.lasting)}


@dataclass(frozen=True)
class Seen:
    at: datetime
    actor: str
    note: str


@dataclass(frozen=True)
class Need:
    """One that `is_problem` keeps the park from being ready. `events` end when they are acknowledged."""

    id: str
    kind: ProblemKind
    title: str
    text: str
    cost: str
    remedy: str
    hint: str
    deadline: datetime | None
    is_urgent: bool
    is_problem: bool
    steps: list[Step]
    about: dict[str, str | int]
    events: list[str]
    acknowledged: Seen | None


def need_of(concern: Concern, *, is_problem: bool, seen: AlarmsSeen | None = None) -> Need:
    trouble = concern.trouble
    return Need(
        id=concern.id,
        kind=trouble.kind,
        title=trouble.title.format_map(concern.about),
        text=concern.text,
        cost=concern.cost or trouble.cost,
        remedy=trouble.remedy.format_map(concern.about),
        hint=concern.hint,
        deadline=concern.deadline,
        is_urgent=trouble.is_urgent,
        is_problem=is_problem,
        steps=list(trouble.steps),
        about=dict(concern.about),
        events=list(concern.events),
        acknowledged=Seen(seen.at, seen.actor, seen.note) if seen else None,
    )


def needs_of(known: StoreView, problems: Iterable[Concern], tasks: Iterable[Concern]) -> list[Need]:
    """What is urgent comes first, then the rest by deadline. A task that is done is left out."""
    seen = alarms_seen(known)
    needs = [need_of(each, is_problem=True, seen=seen.get(each.id)) for each in problems]
    needs += (need_of(each, is_problem=False) for each in tasks if each.id not in seen)
    return sorted(needs, key=lambda need: (not need.is_urgent, need.deadline or FOREVER))
