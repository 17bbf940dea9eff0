"""What an action rests on, so that one on a view that has gone stale can be refused."""

from collections.abc import Iterable
from typing import NamedTuple

from models.plant.overrides import Override
from scheduler.support.digests import digest_of

_MOST_TOLD = 10


class View(NamedTuple):
    """`facts` tell whether it has changed, and `text` says how it is now. Only a preview knows its `promise`."""

    facts: object
    text: str = ""
    promise: str | None = None

    @property
    def basis(self) -> str:
        parts = [self.facts] if self.promise is None else [self.facts, self.promise]
        return ".".join(digest_of(ascii(each))[:16] for each in parts)

    def change_since(self, basis: str) -> str | None:
        facts, _, promise = basis.partition(".")
        if facts != self.basis.partition(".")[0]:
            return self.text
        return self.promise if promise and basis != self.basis else None


def of_overrides(standing: Iterable[Override]) -> View:
    """Of those that a request replaces or cancels."""
    standing = list(standing)
    now = " ".join(each.sentence for each in standing[:_MOST_TOLD])
    text = f"The override now reads: {now}" if standing else "The override has been cancelled."
    return View([each.model_dump_json() for each in standing], text)
