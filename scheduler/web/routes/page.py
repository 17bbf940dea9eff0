"""The operator's page, and the JSON that it is drawn from. Nothing here changes anything."""

import base64
import gzip
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, Template
from pydantic import TypeAdapter
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from models.core.calendar import day_of
from models.core.errors import InputError, MedvindError
from scheduler.monitoring.status import Status
from scheduler.reports.live_ledger import ledger_rows
from scheduler.reports.theme import ASSETS, plotly_file, plotly_style_ids, script_theme
from scheduler.store.state_dir import StateDir
from scheduler.web.routes.downloads import download, files_of
from scheduler.web.routes.watched import Watched
from scheduler.web.views.day import day_view
from scheduler.web.views.kpis import Kpis

_STATIC = Path(__file__).parents[1] / "static"
_STYLES = ASSETS / "base.css", _STATIC / "page.css"
_SCRIPTS = (
    ASSETS / "charts.js",
    *(_STATIC / f"{name}.js" for name in ("text", "status", "day", "kpis", "page")),
)
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# Plotly adds its rules to an empty style element.
_EMPTY = base64.b64encode(hashlib.sha256().digest()).decode()
_HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_EMPTY}'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def page_routes(daemon: Watched) -> list[Route]:
    kpis, status_codec = Kpis(), TypeAdapter(Status)

    def page(_request: Request) -> Response:
        return HTMLResponse(
            _page(daemon.context().settings.park.name).encode(errors="replace"), headers=_HEADERS
        )

    def status(_request: Request) -> Any:
        found = daemon.look()[2]
        if reason := daemon.stalled():
            found = replace(found, ready=False, problems=[reason, *found.problems])
        return status_codec.dump_python(found, mode="json")

    def day(request: Request) -> Any:
        context, chosen = daemon.context(), _date(request.path_params["day"], "", "day such as 2026-03-11")
        view = day_view(context.store.as_of(context.clock()), context.settings, chosen)
        return view | {"files": files_of(StateDir(context.settings.state_dir).outbox, chosen)}

    def ledger(request: Request) -> Any:
        context, chosen = daemon.context(), _date(request.path_params["day"], "", "day such as 2026-03-11")
        rows = ledger_rows(context.store.as_of(context.clock()), context.settings, chosen)
        return {"day": str(chosen), "quarters": rows}

    def month(request: Request) -> Any:
        context = daemon.context()
        known = context.store.as_of(context.clock())
        text = request.query_params.get("month", f"{day_of(known.now):%Y-%m}")
        return kpis.view(known, context.settings.park, _date(text, "-01", "month such as 2026-03"))

    def outbox(request: Request) -> Response:
        response = download(StateDir(daemon.context().settings.state_dir).outbox, request.path_params["path"])
        response.headers.update(_HEADERS)
        return response

    return [
        Route("/", page),
        Route("/static/{name}", _static),
        Route("/outbox/{path:path}", outbox),
        Route("/api/v1/status", _as_json(status)),
        Route("/api/v1/days/{day}", _as_json(day)),
        Route("/api/v1/ledger/{day}", _as_json(ledger)),
        Route("/api/v1/kpis", _as_json(month)),
    ]


def _as_json(view: Callable[[Request], Any]) -> Callable[[Request], Response]:
    def answer(request: Request) -> Response:
        try:
            return JSONResponse(view(request), headers=_HEADERS)
        except MedvindError as error:
            return JSONResponse(
                {"error": str(error)}, 400 if isinstance(error, InputError) else 503, _HEADERS
            )

    return answer


def _date(text: str, ending: str, example: str) -> date:
    if re.fullmatch(r"2\d{3}-\d\d-\d\d", text + ending):
        with suppress(ValueError):
            return date.fromisoformat(text + ending)
    raise InputError(f"{text[:40]!r} is not a {example}.")


class _Asset(NamedTuple):
    path: Path
    gzipped: bytes
    url: str


@cache
def _assets() -> dict[str, _Asset]:
    """Each address holds a digest of the content, so that a browser may keep it for good."""
    found = {}
    for path in (*_STYLES, plotly_file(), *_SCRIPTS, _STATIC / "icon.svg"):
        content = path.read_bytes()
        url = f"static/{path.name}?v={hashlib.sha256(content).hexdigest()[:12]}"
        found[path.name] = _Asset(path, gzip.compress(content, 4, mtime=0), url)
    return found


@cache
def _template() -> Template:
    return Environment(autoescape=True).from_string((_STATIC / "page.html").read_text(encoding="utf-8"))


def _page(park: str) -> str:
    urls = {kind: [each.url for each in _assets().values() if each.path.suffix == kind] for kind in _TYPES}
    return _template().render(park=park, urls=urls, theme=script_theme(), taken_ids=plotly_style_ids())


def _static(request: Request) -> Response:
    asset = _assets().get(request.path_params["name"])
    if not asset:
        return JSONResponse({"error": "There is no such file."}, 404, _HEADERS)
    headers = _HEADERS | {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    kind = _TYPES[asset.path.suffix]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.gzipped, headers=headers | {"Content-Encoding": "gzip"}, media_type=kind)
    return Response(gzip.decompress(asset.gzipped), headers=headers, media_type=kind)
