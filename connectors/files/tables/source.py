"""From a path or bytes to the content inside any archive, within the size limit."""

import codecs
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from connectors.common.safe_input import UnsafeInput, gunzip, unzip
from connectors.files.faults import Fault
from connectors.files.limits import Limits

# Excel itself stops at 65,490 styles. These parts take far more memory for each element than a sheet does.
_SMALL_PARTS, _MOST_IN_SMALL_PART = ("xl/styles.xml", "xl/workbook.xml"), 200_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file", b"%PDF": "a PDF"}


@dataclass(frozen=True)
class Content:
    kind: Literal["text", "xlsx", "parquet", "html", "xml"]
    data: bytes


def name_of(source: Path | bytes, name: str) -> str:
    return name or (str(source) if isinstance(source, Path) else "The file")


def open_content(source: Path | bytes, limits: Limits) -> Content:
    """The kind is told from the bytes, since names and endings often lie."""
    data = _read(source, limits) if isinstance(source, Path) else source
    limits.check_size(len(data))
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gunzip(data, limits.size_bytes)
        return _in_zip(data, limits) if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) else _plain(data)
    except UnsafeInput as error:
        raise Fault(str(error)) from None


def _read(path: Path, limits: Limits) -> bytes:
    try:
        limits.check_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read(limits.size_bytes + 1)  # a pipe has no size
    except OSError as error:
        raise Fault(f"cannot be read: {error.strerror}.") from None


def elements_in(markup: bytes) -> int:
    return markup.count(b"<") - markup.count(b"</")


def _in_zip(data: bytes, limits: Limits) -> Content:
    members = {
        name: body for name, body in unzip(data, limits.size_bytes) if not name.startswith("__MACOSX/")
    }
    if "xl/workbook.xml" in members:
        limits.check_elements(sum(map(elements_in, members.values())))
        if any(elements_in(members.get(name, b"")) > _MOST_IN_SMALL_PART for name in _SMALL_PARTS):
            raise Fault("the workbook has too many styles or names. Save it as CSV.")
        return Content("xlsx", data)
    contents = [_plain(body) for body in members.values()]
    if len(contents) == 1:
        return contents[0]
    if contents and all(content.kind == "xml" for content in contents):
        return Content("xml", data)
    raise Fault("the ZIP archive must hold one table, or only ENTSO-E XML. Unpack it and name its files.")


def _plain(data: bytes) -> Content:
    if data.startswith(b"PAR1"):
        return Content("parquet", data)
    for mark, kind in _FOREIGN.items():
        if data.startswith(mark):
            raise Fault(f"this is {kind}. Save it as .xlsx or CSV.")
    start = data[:4096].decode(_wide_encoding(data) or "utf-8", errors="ignore").lstrip("\ufeff \t\r\n")
    if "\x00" in start:
        raise Fault("this is neither text nor a workbook. Save it as CSV or .xlsx.")
    if not start.startswith("<"):
        return Content("text", data)
    has_cells = re.search(rb"(?i)<t[dh][\s>]", data[:200_000].replace(b"\0", b""))
    return Content("html" if has_cells else "xml", data)


def _wide_encoding(data: bytes) -> str | None:
    if marked := next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None):
        return marked
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def as_text(data: bytes) -> io.TextIOWrapper:
    encoding = _wide_encoding(data) or "utf-8-sig"
    # One stray byte does not make a UTF-8 file Windows-1252.
    if encoding == "utf-8-sig" and not data.isascii() and data.decode(errors="ignore").isascii():
        encoding = "cp1252"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
