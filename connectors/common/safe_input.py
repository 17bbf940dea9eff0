"""Reading XML, JSON and archives from outside, within stated limits."""

import gzip
import io
import json
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from models.core.errors import InputError

MIB = 2**20
MAX_DOCUMENT_BYTES = 32 * MIB
MAX_UNPACKED_BYTES = 128 * MIB
MAX_DEPTH = 32
MAX_ELEMENTS = 500_000
MAX_MEMBERS = 1000


class UnsafeInput(InputError):
    """The data is damaged, or past a limit on size or nesting."""


def size_text(size_bytes: int) -> str:
    return f"{size_bytes / MIB:g} MiB" if size_bytes >= MIB else f"{size_bytes} bytes"


def _check_size(data: bytes, kind: str) -> None:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise UnsafeInput(f"The {kind} is larger than the limit of {size_text(MAX_DOCUMENT_BYTES)}.")


def _too_deep(kind: str) -> UnsafeInput:
    return UnsafeInput(f"The {kind} is nested deeper than the limit of {MAX_DEPTH} levels.")


class _BoundedTree(TreeBuilder):
    """Refuses while parsing, before the tree has taken the memory."""

    depth = 0
    elements = 0

    def start(self, tag: Any, attributes: dict[Any, Any], /) -> Element:
        self.depth += 1
        self.elements += 1
        if self.depth > MAX_DEPTH:
            raise _too_deep("XML")
        if self.elements > MAX_ELEMENTS:
            raise UnsafeInput(f"The XML has more than the limit of {MAX_ELEMENTS:,} elements.")
        return super().start(tag, attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)


def parse_xml(data: bytes) -> Element:
    """The root element. Tags keep their namespaces."""
    _check_size(data, "XML")
    parser = DefusedXMLParser(target=_BoundedTree(), forbid_dtd=True)
    try:
        parser.feed(data.lstrip())
        root: Element = parser.close()
    except DefusedXmlException:
        raise UnsafeInput("The XML declares a document type or entities, which are not accepted.") from None
    except (ParseError, ValueError, LookupError) as error:  # the last two come from unknown encodings
        raise UnsafeInput(f"The XML is damaged or cut short: {error}.") from None
    return root


def parse_json(data: bytes) -> Any:
    _check_size(data, "JSON")
    if data.count(b"{") + data.count(b"[") > MAX_ELEMENTS:
        raise UnsafeInput(f"The JSON has more than the limit of {MAX_ELEMENTS:,} objects and lists.")
    try:
        value = json.loads(data)
    except RecursionError:
        raise _too_deep("JSON") from None
    except ValueError as error:
        raise UnsafeInput(f"The JSON is damaged or cut short: {error}.") from None
    level = [value]
    for _ in range(MAX_DEPTH):
        members = (item.values() if isinstance(item, dict) else item for item in _containers(level))
        level = [member for group in members for member in group]
    if _containers(level):
        raise _too_deep("JSON")
    return value


def _containers(values: list[Any]) -> list[Any]:
    return [value for value in values if isinstance(value, dict | list)]


def _read_within(stream: Any, room_bytes: int, limit_bytes: int) -> bytes:
    """Counts what really comes out, since an archive's own sizes can lie."""
    content = io.BytesIO()
    while piece := stream.read(MIB):
        if content.tell() + len(piece) > room_bytes:
            raise UnsafeInput(f"The archive unpacks to more than the limit of {size_text(limit_bytes)}.")
        content.write(piece)
    return content.getvalue()


def unzip(data: bytes, limit_bytes: int = MAX_UNPACKED_BYTES) -> list[tuple[str, bytes]]:
    """Each file's name and content. The names are the sender's: never use them as paths."""
    files, room_bytes = [], limit_bytes
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in _members(archive):
                with archive.open(member) as stream:
                    content = _read_within(stream, room_bytes, limit_bytes)
                room_bytes -= len(content)
                files.append((member.filename, content))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError, RuntimeError):
        raise UnsafeInput("The ZIP archive is damaged, cut short or encrypted.") from None
    return files


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise UnsafeInput(f"The ZIP archive has more than the limit of {MAX_MEMBERS} members.")
    # zipfile unpacks the other methods without a bound.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise UnsafeInput("The ZIP archive uses a compression other than deflate, which is not accepted.")
    return [member for member in members if not member.filename.endswith("/")]


def gunzip(data: bytes, limit_bytes: int = MAX_UNPACKED_BYTES) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return _read_within(stream, limit_bytes, limit_bytes)
    except (OSError, EOFError, zlib.error):
        raise UnsafeInput("The gzip data is damaged or cut short.") from None
