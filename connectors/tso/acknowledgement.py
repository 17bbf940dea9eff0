"""Acknowledgement_MarketDocument, both ways."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from connectors.tso.iec62325 import OPERATOR_ROLE, PROVIDER_ROLE, Coded, Fields, party, xml_bytes
from connectors.tso.reading import Node, Reasons
from models.core.calendar import utc_text
from models.core.errors import InputError
from models.trading.documents import Acknowledgement, Outcome

_ACCEPTED, _REJECTED = "A01", "A02"
_LONGEST_REASON = 512
_NOT_IN_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd]")


@dataclass(frozen=True)
class Header:
    """What an acknowledgement repeats of a document."""

    id: str
    sender: Coded
    receiver: Coded
    revision: str | None = None
    created_at: datetime | None = None
    type: str | None = None
    process: str | None = None


def header_of(root: Node) -> Header | None:
    """Of any document that can be acknowledged, however wrong the rest of it is."""
    try:
        sender, receiver = (
            root.coded(f"{side}_MarketParticipant.mRID", 16) for side in ("sender", "receiver")
        )
        header = Header(root.id("mRID"), sender, receiver)
    except InputError:
        return _older_header(root)
    with suppress(InputError):
        header = replace(header, created_at=root.created_at())
    with suppress(InputError):
        header = replace(header, revision=str(root.revision("revisionNumber")))
    return header


def _older_header(root: Node) -> Header | None:
    """Documents from before IEC 62325 have other names, and their values in attributes."""
    tags = {"DocumentIdentification": 60, "SenderIdentification": 16, "ReceiverIdentification": 16}
    ids = [each.get("v", "") for tag in tags for each in root.found(tag)[:1]]
    if len(ids) < len(tags) or not all(
        0 < len(text) <= most for text, most in zip(ids, tags.values(), strict=True)
    ):
        return None
    return Header(ids[0], Coded(ids[1]), Coded(ids[2]))


def acknowledgement(received: Header, document_id: str, now: datetime, refusal: str | None = None) -> bytes:
    reason = _NOT_IN_XML.sub(" ", refusal)[:_LONGEST_REASON] if refusal else None
    fields: Fields = [
        ("mRID", document_id),
        ("createdDateTime", utc_text(now)),
        *party("sender", received.receiver, PROVIDER_ROLE),
        *party("receiver", received.sender, OPERATOR_ROLE),
        ("received_MarketDocument.mRID", received.id),
        ("received_MarketDocument.revisionNumber", received.revision),
        ("received_MarketDocument.type", received.type),
        ("received_MarketDocument.process.processType", received.process),
        (
            "received_MarketDocument.createdDateTime",
            utc_text(received.created_at) if received.created_at else None,
        ),
        ("Reason", [("code", _REJECTED if reason else _ACCEPTED), ("text", reason)]),
    ]
    return xml_bytes("Acknowledgement", "451-1:acknowledgementdocument:8:1", fields)


def acknowledgement_in(document: Node) -> Acknowledgement:
    root = Node(document.element, "The acknowledgement")
    root.each("Reason")
    reasons = root.reasons()
    faults = {each.id("mRID"): str(_reasons_of(each)) for each in root.any("Rejected_TimeSeries")}
    outcome = Outcome.ACCEPTED if _ACCEPTED in reasons and not faults else Outcome.UNCLEAR
    return Acknowledgement(
        document_id=root.id("received_MarketDocument.mRID"),
        created_at=root.created_at(),
        outcome=Outcome.REJECTED if _REJECTED in reasons else outcome,
        reason=str(reasons),
        faults=faults,
    )


def _reasons_of(series: Node) -> Reasons:
    return next(filter(None, (each.reasons() for each in (series, *series.any("InError_Period")))), Reasons())
