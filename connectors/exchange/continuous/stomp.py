"""STOMP frames inside SockJS messages. An error quotes nothing of a frame, which may hold a token."""

import json
import re
from typing import NamedTuple

from connectors.common.http import Transient

OPENED = "o"
HEARTBEAT = json.dumps(["\n"])
_ESCAPES = {"\\": "\\\\", ":": "\\c", "\n": "\\n", "\r": "\\r"}
_ESCAPED = str.maketrans(_ESCAPES)
_PLAIN = {escaped: plain for plain, escaped in _ESCAPES.items()}
# These two are older than the escapes.
_UNESCAPED_COMMANDS = "CONNECT", "CONNECTED"
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_LINE_ENDS = re.compile(rb"[\r\n]*")


class BadFrame(Transient):
    """The connection cannot be trusted any further."""


class Frame(NamedTuple):
    command: str
    headers: dict[str, str]
    body: bytes = b""


def frame_text(frame: Frame) -> str:
    table = {} if frame.command in _UNESCAPED_COMMANDS else _ESCAPED
    headers = frame.headers | ({"content-length": str(len(frame.body))} if frame.body else {})
    lines = (f"{name.translate(table)}:{value.translate(table)}\n" for name, value in headers.items())
    return f"{frame.command}\n{''.join(lines)}\n{frame.body.decode()}\0"


def encode(frame: Frame) -> str:
    return json.dumps([frame_text(frame)])


def decode(message: str | bytes) -> list[Frame]:
    """The frames of a server's message. A heartbeat has none."""
    if message == "h":
        return []
    if not isinstance(message, str) or not message.startswith("a"):
        raise BadFrame(
            "Nord Pool closed the connection." if message[:2] == "c[" else "A message is not SockJS."
        )
    try:
        texts = json.loads(message[1:])
        if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
            raise ValueError
        return [frame for text in texts for frame in _frames(text.encode())]
    except (ValueError, RecursionError):
        raise BadFrame("A message is malformed.") from None


def _frames(data: bytes) -> list[Frame]:
    frames, at = [], 0
    while (start := _skip_line_ends(data, at)) < len(data):
        if not (blank := _END_OF_HEAD.search(data, start)):
            raise ValueError
        command, *lines = re.split(r"\r?\n", data[start : blank.start()].decode())
        headers = _headers(lines, is_escaped=command not in _UNESCAPED_COMMANDS)
        end = _end_of_body(data, blank.end(), headers.pop("content-length", None))
        frames.append(Frame(command, headers, data[blank.end() : end]))
        at = end + 1
    return frames


def _skip_line_ends(data: bytes, at: int) -> int:
    return found.end() if (found := _LINE_ENDS.match(data, at)) else at


def _end_of_body(data: bytes, start: int, length: str | None) -> int:
    end = data.index(b"\0", start) if length is None else start + int(length)
    if end < start or data[end : end + 1] != b"\0":
        raise ValueError
    return end


def _headers(lines: list[str], *, is_escaped: bool) -> dict[str, str]:
    """Of a repeated header, the first counts."""
    headers: dict[str, str] = {}
    for line in lines:
        name, value = line.split(":", 1)
        if is_escaped and "\\" in line:
            name, value = _unescaped(name), _unescaped(value)
        headers.setdefault(name, value)
    return headers


def _unescaped(text: str) -> str:
    return re.sub(r"\\.", lambda found: _PLAIN.get(found[0], found[0]), text)
