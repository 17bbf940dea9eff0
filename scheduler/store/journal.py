"""The journal: who did what, when and why. Entries are only ever added, in the same write as what they tell of."""

import getpass
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from typing import ClassVar, NamedTuple

from models.core.calendar import utc_text
from models.plant.overrides import StoredOverride
from models.trading.mismatches import UnknownPosition
from scheduler.config.secrets import redact

MEDVIND = "medvind"
_LONGEST_REMARK = 500
_actor = ContextVar("actor", default=MEDVIND)


class EntryKind(StrEnum):
    """The names are stored."""

    ORDER = auto()
    ORDER_STATE = auto()
    REPORT = auto()
    ACTIVATION = auto()
    REFUSAL = auto()
    OVERRIDE = auto()
    APPROVAL = auto()
    CONFIRMATION = auto()
    HALT = auto()
    RESUME = auto()
    RESTORE = auto()
    HOLD = auto()
    SETTINGS = auto()
    WATCH = auto()
    SETTLEMENT = auto()
    CLOSE = auto()
    CORRECTION = auto()
    ACKNOWLEDGEMENT = auto()


class Line(NamedTuple):
    """One order or trade of an entry. The price is per MWh, or for capacity per MW and hour."""

    order_id: str
    product: str
    quarter: int
    quarters: int
    sell_mw: float
    price_eur: float | None
    why: str = ""


@dataclass(frozen=True)
class JournalEntry:
    """`limits` are those in force for an order. `number` keeps the entries of one second apart, and in order."""

    KIND: ClassVar[str] = "journal"
    at: datetime
    number: int
    actor: str
    kind: EntryKind
    what: str
    why: str = ""
    market: str = ""
    limits: str = ""
    lines: tuple[Line, ...] = ()

    @property
    def key(self) -> str:
        return f"{utc_text(self.at)}/{self.number:016x}"


@contextmanager
def acting_as(actor: str) -> Iterator[None]:
    """Name who is behind the entries that are made meanwhile, such as `token plant` or `user anna`."""
    before = _actor.set(actor)
    try:
        yield
    finally:
        _actor.reset(before)


def act_as_the_user() -> None:
    """From here on, in this thread: whoever gave the command, also if that was through sudo."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        name = str(os.getuid())
    _actor.set(f"user {name}")


def current_actor() -> str:
    return _actor.get()


def entry(
    at: datetime,
    kind: EntryKind,
    what: str,
    why: str = "",
    *,
    market: str = "",
    limits: str = "",
    lines: Iterable[Line] = (),
    actor: str | None = None,
) -> JournalEntry:
    """An entry by whoever is acting, with every secret struck from it."""
    clean = tuple(lines)
    if printable(text := " ".join([f"{line.order_id} {line.why}" for line in clean])) != text:
        clean = tuple(
            line._replace(order_id=printable(line.order_id), why=printable(line.why)) for line in clean
        )
    who = printable(actor or current_actor())
    return JournalEntry(
        at, time.monotonic_ns(), who, kind, printable(what), printable(why), market, limits, clean
    )


def override_entry(at: datetime, stored: StoredOverride, actor: str | None = None) -> JournalEntry:
    what = f"The override {stored.order.text} was {'cancelled' if stored.cancelled else 'entered'}"
    return entry(at, EntryKind.OVERRIDE, what, stored.order.note, actor=actor)


def hold_entry(at: datetime, doubt: UnknownPosition) -> JournalEntry:
    return entry(at, EntryKind.HOLD, f"Trading for {doubt.day} is held", doubt.reason, actor=MEDVIND)


def remark(text: str) -> str:
    """A person's reason or note, on one line."""
    return " ".join(printable(text).split())[:_LONGEST_REMARK]


def printable(text: str) -> str:
    """Without secrets, and without what cannot be stored, such as half a character in a file's name."""
    return redact(text).encode(errors="replace").decode()
