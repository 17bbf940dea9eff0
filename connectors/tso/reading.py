"""Reads the elements of a TSO's document, with errors that say where it is wrong."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from connectors.tso.iec62325 import Coded
from models.core.errors import InputError
from models.markets.reserve_rules import Provider

_LONGEST_TEXT = 512
_MOST_REASONS = 10


class Reasons(dict[str, str]):
    """Each reason's text, by its code."""

    def __str__(self) -> str:
        told = (f"{text.rstrip('.')} ({code})" if text else f"code {code}" for code, text in self.items())
        return "; ".join(told)[:_LONGEST_TEXT] or "no reason is given"


@dataclass(frozen=True)
class Node:
    """An element, and how to name it in an error."""

    element: Element
    where: str

    @property
    def name(self) -> str:
        return self.element.tag.rpartition("}")[2]

    def found(self, tag: str) -> list[Element]:
        return self.element.findall(f"{{*}}{tag}")

    def any(self, tag: str) -> list["Node"]:
        return [Node(each, f"{self.where}, {tag} {count}") for count, each in enumerate(self.found(tag), 1)]

    def each(self, tag: str) -> list["Node"]:
        if not (found := self.any(tag)):
            raise InputError(f"{self.where} has no {tag}.")
        return found

    def one(self, tag: str) -> "Node":
        first, *others = self.each(tag)
        if others:
            raise InputError(f"{self.where} has {len(others) + 1} of {tag}, but must have one.")
        return Node(first.element, f"{self.where}, {tag}")

    def words(self, tag: str) -> str:
        """Unchecked, on one line, and empty if there is no such element."""
        return " ".join(self.element.findtext(f"{{*}}{tag}", "").split())[:_LONGEST_TEXT]

    def text(self, tag: str, pattern: str, wanted: str) -> str:
        text = (self.one(tag).element.text or "").strip()
        if not re.fullmatch(pattern, text, re.ASCII):
            raise InputError(f"{self.where}: {tag} is {text[:70]!r}, but must be {wanted}.")
        return text

    def id(self, tag: str, longest: int = 60) -> str:
        return self.text(tag, f".{{1,{longest}}}", f"an id of 1 to {longest} characters")

    def code(self, tag: str, meanings: dict[str, str]) -> str:
        wanted = " or ".join(f"{code} ({meaning})" for code, meaning in meanings.items())
        return self.text(tag, "|".join(meanings), wanted)

    def revision(self, tag: str) -> int:
        return int(self.text(tag, r"[1-9]\d{0,2}", "a number from 1 to 999"))

    def coded(self, tag: str, longest: int) -> Coded:
        scheme = self.one(tag).element.get("codingScheme", "A01")
        return Coded(self.id(tag, longest), scheme if re.fullmatch("A0[12]|A10|N[A-Z]{2}", scheme) else "A01")

    def coded_if_given(self, tag: str, longest: int) -> Coded | None:
        return self.coded(tag, longest) if self.found(tag) else None

    def time(self, tag: str, seconds: str = "(:00)?") -> datetime:
        text = self.text(tag, rf"2\d{{3}}-\d\d-\d\dT\d\d:\d\d{seconds}Z", "a time in UTC, ending in Z")
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{self.where}: {tag} is {text[:70]!r}, which is no real time.") from None

    def interval(self, tag: str, most_h: int = 1) -> tuple[datetime, datetime]:
        node = self.one(tag)
        start, end = node.time("start"), node.time("end")
        if not start < end <= start + timedelta(hours=most_h):
            within = "an hour" if most_h == 1 else f"{most_h} hours"
            raise InputError(f"{node.where} must end after its start, and within {within} of it.")
        return start, end

    def power_mw(self, tag: str) -> float:
        return float(self.text(tag, r"\+?\d{1,4}(\.\d*)?", "0 to 9999 MW"))

    def price_if_given(self, tag: str) -> float | None:
        return float(self.text(tag, r"[+-]?\d{1,6}(\.\d*)?", "a price")) if self.found(tag) else None

    def created_at(self) -> datetime:
        return self.time("createdDateTime", seconds=r":\d\d(\.\d+)?")

    def reasons(self) -> "Reasons":
        return Reasons(
            {each.words("code")[:3]: each.words("text") for each in self.any("Reason")[:_MOST_REASONS]}
        )


def check_party(what: str, party: Coded, provider: Provider) -> None:
    if provider.has_party and party.id != provider.party_id:
        raise misdirected(what, "party", party.id, provider.party_id)


def misdirected(what: str, setting: str, theirs: str, ours: str) -> InputError:
    return InputError(f"{what} is for {setting} {theirs!r}, but markets.provider.{setting}_id is {ours!r}.")
