"""The JSON that the operator's page is drawn from, and its downloads. Nothing here changes anything."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from pydantic_core import to_json
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from models.core.calendar import FOREVER, day_of
from models.core.errors import InputError, MedvindError
from scheduler.config.settings import Settings
from scheduler.monitoring import troubles
from scheduler.monitoring.needs import Concern, need_of
from scheduler.monitoring.status import Status
from scheduler.reports.live_ledger import ledger_rows
from scheduler.reports.statement.apart import workbook_made_apart
from scheduler.store.base import StoreView
from scheduler.store.journal import EntryKind, JournalEntry
from scheduler.store.state_dir import StateDir
from scheduler.trading.book import Book
from scheduler.trading.channels import read_book
from scheduler.web.routes import assets
from scheduler.web.routes.downloads import attachment, download, files_of, files_of_submission
from scheduler.web.routes.watched import Watched
from scheduler.web.views.day import day_view
from scheduler.web.views.earnings import earnings_view
from scheduler.web.views.journal import entries_after, entry_view, journal_view
from scheduler.web.views.kpis import Kpis
from scheduler.web.views.mismatches import mismatches_view
from scheduler.web.views.orders import find_submission, submission_view
from scheduler.web.views.shift import shift_view

# A browser does not wait for a longer one.
_LONGEST_STATEMENT_DAYS = 31
_ENTRIES, _MOST_ENTRIES = 100, 5000


def page_routes(daemon: Watched) -> list[Route]:
    reader = _Reader(daemon)
    views = {
        "status": reader.status,
        "shift": reader.shift,
        "orders/{address:path}": reader.orders,
        "mismatches/{day}": reader.mismatches,
        "days/{day}": reader.day,
        "ledger/{day}": reader.ledger,
        "kpis": reader.month,
        "earnings": reader.earnings,
        "statement": reader.statement,
        "journal": reader.journal,
        "journal/{entry:path}": reader.entry,
    }
    return [
        Route("/", lambda _: assets.page(daemon.context().settings.park.name)),
        Route("/static/{name}", assets.static),
        Route("/outbox/{path:path}", _answering(reader.outbox)),
        *(Route(f"/api/v1/{path}", _answering(view)) for path, view in views.items()),
    ]


def _answering(view: Callable[[Request], object]) -> Callable[[Request], Response]:
    def answer(request: Request) -> Response:
        try:
            found = view(request)
        except MedvindError as error:
            found = JSONResponse({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
        if not isinstance(found, Response):
            found = Response(to_json(found, inf_nan_mode="null"), media_type="application/json")
        found.headers.update(assets.HEADERS)
        return found

    return answer


class _Reader:
    def __init__(self, daemon: Watched) -> None:
        self._daemon, self._kpis, self._making_a_statement = daemon, Kpis(), threading.Lock()

    def _present(self) -> tuple[StoreView, Settings]:
        context = self._daemon.context()
        return context.store.as_of(context.clock()), context.settings

    def _book(self) -> Book:
        return read_book(*self._present())

    def _outbox(self) -> Path:
        return StateDir(self._daemon.context().settings.state_dir).outbox

    def _look(self) -> tuple[StoreView, Settings, Status]:
        known, settings, status = self._daemon.look()
        if reason := self._daemon.stalled():
            need = need_of(Concern(troubles.STALLED, reason), is_problem=True)
            status = replace(
                status, ready=False, problems=[reason, *status.problems], needs=[need, *status.needs]
            )
        return known, settings, status

    def status(self, _request: Request) -> object:
        return self._look()[2]

    def shift(self, _request: Request) -> object:
        return shift_view(*self._look(), takes_actions=bool(self._daemon.access().roles))

    def orders(self, request: Request) -> object:
        submission = find_submission(book := self._book(), request.path_params["address"])
        files = files_of_submission(self._outbox(), submission, book.settings.park)
        return {"orders": submission_view(book, submission), "files": files}

    def mismatches(self, request: Request) -> object:
        return {"trades": mismatches_view(self._book(), _day(request.path_params["day"]))}

    def day(self, request: Request) -> object:
        chosen = _day(request.path_params["day"])
        return day_view(*self._present(), chosen) | {"files": files_of(self._outbox(), chosen)}

    def ledger(self, request: Request) -> object:
        chosen = _day(request.path_params["day"])
        return {"day": str(chosen), "quarters": ledger_rows(*self._present(), chosen)}

    def month(self, request: Request) -> object:
        known, settings = self._present()
        text = request.query_params.get("month", f"{day_of(known.now):%Y-%m}")
        return self._kpis.view(known, settings.park, _date(text, "-01", "month such as 2026-03"))

    def earnings(self, _request: Request) -> object:
        return earnings_view(*self._present())

    def statement(self, request: Request) -> Response:
        first, last = (_day(request.query_params.get(name, "")) for name in ("from", "to"))
        if not 0 <= (last - first).days < _LONGEST_STATEMENT_DAYS:
            raise InputError(
                f"A statement is here for 1 to {_LONGEST_STATEMENT_DAYS} days. `medvind statement` makes a longer one."
            )
        # Requests that waited their turn would take the threads that an action needs.
        if not self._making_a_statement.acquire(blocking=False):
            raise MedvindError("Another statement is being made. Try again in a moment.")
        try:
            context = self._daemon.context()
            workbook = workbook_made_apart(context.settings, context.clock(), first, last)
        finally:
            self._making_a_statement.release()
        return attachment(f"statement-{first}-{last}.xlsx", workbook)

    def journal(self, request: Request) -> object:
        asked, context = request.query_params, self._daemon.context()
        if "after" in asked:
            return entries_after(context.store, asked["after"])
        kind, limit = asked.get("kind", ""), asked.get("limit", str(_ENTRIES))
        if kind and kind not in list(EntryKind):
            raise InputError(f"{kind[:40]!r} is no kind of entry. They are {', '.join(EntryKind)}.")
        if not (re.fullmatch(r"[1-9][0-9]{0,3}", limit) and int(limit) <= _MOST_ENTRIES):
            raise InputError(f"limit must be a number from 1 to {_MOST_ENTRIES}.")
        day = _day(asked["day"]) if "day" in asked else day_of(context.clock())
        chosen = EntryKind(kind) if kind else None
        return journal_view(
            context.store, day, chosen, by_people=asked.get("by") == "people", limit=int(limit)
        )

    def entry(self, request: Request) -> object:
        ever = self._daemon.context().store.as_of(FOREVER)
        if not (found := ever.get(JournalEntry, request.path_params["entry"])):
            raise InputError("The journal has no entry with that id.")
        return entry_view(found)

    def outbox(self, request: Request) -> Response:
        return download(self._outbox(), request.path_params["path"])


def _day(text: str) -> date:
    return _date(text, "", "day such as 2026-03-11")


def _date(text: str, ending: str, example: str) -> date:
    if re.fullmatch(r"2\d{3}-\d\d-\d\d", text + ending):
        with suppress(ValueError):
            return date.fromisoformat(text + ending)
    raise InputError(f"{text[:40]!r} is not a {example}.")
