"""The documents in which bids go to the TSO, and its word on them."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum, auto
from typing import ClassVar

from models.core.calendar import utc_text


class Outcome(StrEnum):
    """What has become of a document. The names are stored."""

    UNKNOWN = auto()
    ACCEPTED = auto()
    REJECTED = auto()
    UNCLEAR = auto()  # neither accepted nor rejected whole, so the TSO may hold any bid that it has not named
    UNDELIVERED = auto()


@dataclass(frozen=True)
class Acknowledgement:
    """`faults` has the reason for each bid that it names."""

    document_id: str
    created_at: datetime
    outcome: Outcome
    reason: str
    faults: dict[str, str]


@dataclass(frozen=True)
class BidDocument:
    """`bids` gives, by each bid's id, the key of the submission whose version it carries.

    `answered_at` is by the TSO's clock. `overlaps` are the documents with any of its bids that were not accepted when
    it was made. One that `is_a_file` of the outbox was sent by a person.
    """

    KIND: ClassVar[str] = "bid_document"
    id: str
    market: str
    created_at: datetime
    bids: dict[str, str]
    outcome: Outcome = Outcome.UNKNOWN
    answered_at: datetime | None = None
    reason: str = ""
    faults: dict[str, str] = field(default_factory=dict)
    overlaps: tuple[str, ...] = ()
    is_a_file: bool = False

    @property
    def key(self) -> str:
        return f"{utc_text(self.created_at)}/{self.id}"

    def has_failed_for(self, bid_id: str) -> bool:
        """Whether it has certainly not placed that bid."""
        return self.outcome in (Outcome.REJECTED, Outcome.UNDELIVERED) or bid_id in self.faults

    def may_follow(self, later: "BidDocument") -> bool:
        """Whether the TSO may have taken it after a document that was made later. Its times are in whole seconds."""
        answers = self.answered_at, later.answered_at
        return self.id in later.overlaps and not (answers[0] and answers[1] and answers[0] < answers[1])
