"""What MET Norway asks of every client: say who you are, and back off when told to."""

import re
from datetime import datetime, timedelta
from importlib import metadata

import httpx

from connectors.common.http import Refused, Reply

THROTTLED_PAUSE = timedelta(hours=1)


def user_agent(contact: str) -> dict[str, str]:
    try:
        version = metadata.version("medvind")
    except metadata.PackageNotFoundError:
        version = "unreleased"
    return {"User-Agent": f"Medvind/{version} {contact}"}


def contact_problem(contact: str, url: str) -> str | None:
    if not contact:
        return "is empty"
    if not re.search(r"\w\.\w", contact):
        return "is neither an e-mail address nor a website"
    made_up = re.search(r"\bexample\.(com|org|net)\b|\.(example|invalid|test)$", contact, re.IGNORECASE)
    if made_up and httpx.URL(url).host.endswith(".met.no"):
        return "is a placeholder, which risks a permanent ban"
    return None


def raise_if_refused(reply: Reply, now: datetime) -> None:
    if reply.status == 403:
        raise Refused("MET Norway refused the request (HTTP 403). Check that sources.met.contact is real.")
    if reply.status == 429:
        raise Refused("MET Norway is throttling us (HTTP 429).", reply.pause(now, THROTTLED_PAUSE))
