"""Tells the TSO's documents apart by their content, since names and message types differ between TSOs."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from connectors.common.safe_input import MIB, parse_xml, size_text
from connectors.tso.acknowledgement import Header, acknowledgement_in, header_of
from connectors.tso.activation_order import ActivationOrder, order_in
from connectors.tso.iec62325 import MFRR_PROCESS
from connectors.tso.reading import Node
from connectors.tso.results import (
    LONGEST_DAY_H,
    RESERVES,
    AllocationResult,
    Availability,
    availability_in,
    covers_a_day,
    result_in,
)
from models.core.errors import InputError
from models.markets.reserve_rules import Provider
from models.trading.documents import Acknowledgement

MAX_MESSAGE_BYTES = 8 * MIB
SNIFFED_BYTES = 16_384
_ORDER, _ACKNOWLEDGEMENT = "Activation_MarketDocument", "Acknowledgement_MarketDocument"
_RESULT, _AVAILABILITY = "ReserveAllocationResult_MarketDocument", "BidAvailability_MarketDocument"
_STATUS = "StatusDocument"
# ENTSO-E's data platform sends acknowledgements too, but they name no document.
_URGENT = re.compile(rf"<(\w+:)?({_ORDER}|received_MarketDocument\.mRID)[\s>]".encode())
_OTHER = re.compile(rf"<(\w+:)?({_RESULT}|{_AVAILABILITY})[\s>]".encode())
_OLDER_RESULT = "ReserveAllocationResultDocument"
_TOPICS = {
    _RESULT: "activated",
    _AVAILABILITY: "unavailable",
    _OLDER_RESULT: "totals",
    "Balancing_MarketDocument": "prices",
}


class Topic(NamedTuple):
    """`kind` is `order`, `award` or one of `_TOPICS`, and `reserve` is `fcr`, `mfrr` or `afrr`."""

    kind: str = "order"
    reserve: str = "mfrr"


@dataclass(frozen=True)
class DeliveryStatus:
    """The endpoint's word on a message that it was given. It says nothing of what the TSO made of it."""

    failure: str | None


Document = ActivationOrder | Acknowledgement | AllocationResult | Availability | DeliveryStatus


def is_urgent(data: bytes) -> bool:
    """Whether it looks like an order, a response or an acknowledgement, damaged or not."""
    return bool(_URGENT.search(_start_of(data)))


def is_from_tso(data: bytes) -> bool:
    """Whether it is for `Incoming` to read or refuse."""
    return is_urgent(data) or bool(_OTHER.search(_start_of(data)))


def _start_of(data: bytes) -> bytes:
    return data[:SNIFFED_BYTES].replace(b"\0", b"")  # UTF-16 has a zero in each letter


class Incoming:
    """Well-formed XML within the limits, which may still be wrong in any other way."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(
                f"It is larger than {size_text(MAX_MESSAGE_BYTES)}, the limit for a TSO's document."
            )
        self._root = Node(parse_xml(data), "The document")
        self.name = self._root.name

    @property
    def topic(self) -> Topic:
        """As far as its first lines tell, so that a refusal goes to the right service too."""
        reserve = (
            "fcr"
            if self.name == _OLDER_RESULT
            else RESERVES.get(self._root.words("process.processType"), "mfrr")
        )
        is_of_a_day = False
        with suppress(InputError):
            is_of_a_day = covers_a_day(self._root.interval("reserveBid_Period.timeInterval", LONGEST_DAY_H))
        kind = _TOPICS.get(self.name, "order")
        return Topic("award" if kind == "activated" and (reserve == "fcr" or is_of_a_day) else kind, reserve)

    @property
    def header(self) -> Header | None:
        """None if it must not or cannot be acknowledged."""
        return None if self.name.startswith("Acknowledgement") else header_of(self._root)

    def header_of(self, document: Document) -> Header | None:
        """With its type and process, which are known to be valid once it has been read."""
        if not (header := self.header) or isinstance(document, DeliveryStatus):
            return None
        process = (
            MFRR_PROCESS if isinstance(document, ActivationOrder) else self._root.words("process.processType")
        )
        is_valid = re.fullmatch(r"A[0-6]\d", process) and process != "A00"
        return replace(header, type=self._root.words("type"), process=process if is_valid else None)

    def read(self, provider: Provider, zone: str, heartbeat_id: str) -> Document:
        if self.name == _ACKNOWLEDGEMENT:
            return acknowledgement_in(self._root)
        if self.name == _RESULT:
            return result_in(self._root, provider, zone)
        if self.name == _AVAILABILITY:
            return availability_in(self._root, provider)
        if self.name == _STATUS:
            return self.status()
        return order_in(self._root, provider, heartbeat_id)

    def status(self) -> DeliveryStatus:
        final = self._root.element.iterfind("{*}finalMessageStatus/*")
        found = {each.tag.rpartition("}")[2]: each.get("v", "") for each in final}
        reason = " ".join(found.get("statusText", "").split())[:400] or "no reason is given"
        return DeliveryStatus(reason if found.get("status") == "FAILED" else None)
