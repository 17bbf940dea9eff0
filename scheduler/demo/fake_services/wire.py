"""A request and a response, as the imitated services see them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from urllib.parse import parse_qsl


@dataclass(frozen=True)
class Request:
    service: str
    at: datetime
    path: str
    query: str
    headers: Mapping[str, str]
    """With names in lower case."""
    method: str = "GET"
    body: bytes = b""

    @property
    def parameters(self) -> dict[str, str]:
        return dict(parse_qsl(self.query))


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes = b""
    content_type: str = "text/plain"
    headers: Mapping[str, str] = field(default_factory=dict)


def page(status: int, text: str, content_type: str = "text/html") -> Response:
    html = f"<!DOCTYPE html><html><body><h1>{text}</h1></body></html>"
    return Response(status, html.encode(), content_type)
