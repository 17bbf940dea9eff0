"""What an action rests on, so that one on a view that has gone stale can be refused."""

from collections.abc import Iterable
from typing import NamedTuple

from models.plant.overrides import Override
from scheduler.support.digests import digest_of

_MOST_TOLD = 10


class View(NamedTuple):
    """`facts` tell whether it has changed, and `text` says how it is now."""

    facts: object
    text: str = ""

    @property
    def basis(self) -> str:
        return digest_of(ascii(self.facts))[:16]


def of_overrides(standing: Iterable[Override]) -> View:
    """Of those that a request replaces or cancels."""
    standing = list(standing)
    now = " ".join(each.sentence for each in standing[:_MOST_TOLD])
    text = f"The override now reads: {now}" if standing else "The override has been cancelled."
    return View([each.model_dump_json() for each in standing], text)
