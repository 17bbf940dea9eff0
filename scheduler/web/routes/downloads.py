"""The outbox's files, and nothing outside it."""

import re
from datetime import date
from pathlib import Path
from urllib.parse import quote

from starlette.responses import JSONResponse, Response

from models.bidding.energy.records import DayAheadBid
from models.core.calendar import day_of, stamp, start_of
from models.markets.catalogue import INTRADAY
from models.plant.park import Park
from models.trading.orders import Submission

_TYPES = {
    ".csv": "text/csv",
    ".json": "application/json",
    ".xml": "application/xml",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _inside(outbox: Path, name: str) -> Path | None:
    """The file, if it is in the outbox once links are followed. Hidden files are being written."""
    if any(not part or part.startswith(".") for part in name.split("/")):
        return None
    try:
        path = (outbox / name).resolve(strict=True)
        return path if path.is_relative_to(outbox.resolve()) and path.is_file() else None
    except (OSError, ValueError, RuntimeError):  # missing, a NUL in the name, a loop of links
        return None


def files_of_submission(outbox: Path, submission: Submission, park: Park) -> list[dict[str, str]]:
    """Those that it was written as. A day-ahead bid's are the copies that no later revision replaces."""
    if isinstance(submission, DayAheadBid):
        return files_of(outbox, submission.day, f"revisions/*.{submission.revision:03}.*")
    days = sorted({day_of(start_of(each.quarter)) for each in submission.list_orders(park)})
    own = INTRADAY if submission.market == INTRADAY else submission.name
    found = (file for day in days for file in files_of(outbox, day, f"*{stamp(submission.issued_at)}*"))
    return [file for file in found if file["name"].startswith((own, "cancel-"))]


def files_of(outbox: Path, day: date, pattern: str = "*") -> list[dict[str, str]]:
    folder = f"bids/{day}"
    names = sorted(path.relative_to(outbox / folder).as_posix() for path in (outbox / folder).rglob(pattern))
    return [
        {"name": name, "url": quote(f"/outbox/{folder}/{name}")}
        for name in names
        if name.isprintable() and _inside(outbox, f"{folder}/{name}")
    ]


def download(outbox: Path, name: str) -> Response:
    """Read whole, since a new revision may replace the file at any moment."""
    path = _inside(outbox, name)
    try:
        content = path.read_bytes() if path else None
    except OSError:
        content = None
    if content is None:
        return JSONResponse({"error": "The outbox has no such file."}, 404)
    # With its day, so that two days' bids cannot be mixed up in a folder of downloads.
    return attachment(re.sub(r"[^A-Za-z0-9._-]", "_", name.removeprefix("bids/")), content)


def attachment(name: str, content: bytes) -> Response:
    return Response(
        content,
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
        media_type=_TYPES.get(Path(name).suffix, "application/octet-stream"),
    )
