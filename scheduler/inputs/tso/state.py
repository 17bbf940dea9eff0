"""What the link remembers of itself, for the status."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar


@dataclass(frozen=True)
class LinkState:
    """`since` is when it first ran, and `turned_at` when it last did. `messages` are counted by what they were.

    `ordered_at` is the time of the last order or heartbeat, which was answered `answered_in_s` later.
    """

    KIND: ClassVar[str] = "tso_link"
    since: datetime
    turned_at: datetime
    error: str | None = None
    down_since: datetime | None = None
    ordered_at: datetime | None = None
    answered_in_s: float | None = None
    messages: dict[str, int] = field(default_factory=dict)
    key: str = "tso"
