"""The page itself, and the files that it loads."""

import base64
import gzip
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, Template
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from scheduler.reports.theme import ASSETS, plotly_file, plotly_style_ids, script_theme
from scheduler.store.journal import EntryKind
from scheduler.web.views.words import LABELS

_STATIC = Path(__file__).parents[1] / "static"
_OWN_SCRIPTS = "text dom server dialog forms reports orders now day_charts day earnings journal page"
_LOADED_AT_ONCE = (
    ASSETS / "base.css",
    _STATIC / "page.css",
    _STATIC / "icon.svg",
    ASSETS / "charts.js",
    *(_STATIC / f"{name}.js" for name in _OWN_SCRIPTS.split()),
)
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# Plotly adds its rules to an empty style element.
_EMPTY = base64.b64encode(hashlib.sha256().digest()).decode()
HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_EMPTY}'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class _Asset(NamedTuple):
    content: bytes
    url: str


@cache
def _assets() -> dict[str, _Asset]:
    """Each address holds a digest of the content, so that a browser may keep it for good."""
    contents = {path.name: path.read_bytes() for path in (*_LOADED_AT_ONCE, plotly_file())}
    return {
        name: _Asset(content, f"static/{name}?v={hashlib.sha256(content).hexdigest()[:12]}")
        for name, content in contents.items()
    }


@cache
def _gzipped(name: str) -> bytes:
    return gzip.compress(_assets()[name].content, 4, mtime=0)


@cache
def _template() -> Template:
    return Environment(autoescape=True).from_string((_STATIC / "page.html").read_text(encoding="utf-8"))


def page(park: str) -> Response:
    """The charts' library is large, so the page fetches it only when a chart is asked for."""
    assets = _assets()
    urls = {
        kind: [assets[each.name].url for each in _LOADED_AT_ONCE if each.suffix == kind] for kind in _TYPES
    }
    theme = script_theme() | {"labels": LABELS, "plotly": assets[plotly_file().name].url}
    kinds = sorted(EntryKind)
    html = _template().render(park=park, urls=urls, theme=theme, taken_ids=plotly_style_ids(), kinds=kinds)
    return HTMLResponse(html.encode(errors="replace"), headers=HEADERS)


def static(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _assets():
        return JSONResponse({"error": "There is no such file."}, 404, HEADERS)
    headers = HEADERS | {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    kind = _TYPES[Path(name).suffix]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_gzipped(name), headers=headers | {"Content-Encoding": "gzip"}, media_type=kind)
    return Response(_assets()[name].content, headers=headers, media_type=kind)
