"""Decides whether a request may pass, and in whose name."""

import base64
from collections.abc import Callable
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from scheduler.config.access import Access, Holder, roles_from
from scheduler.config.http import Role
from scheduler.store.journal import acting_as

# A container's health check has no token, and the answer says only whether the daemon is alive.
_ALWAYS_OPEN = "/healthz"


class Denied(Exception):
    """Without a `holder` the token is missing or unknown. With one, it is known but may not do this."""

    def __init__(self, reason: str, holder: Holder | None = None) -> None:
        super().__init__(reason)
        self.holder = holder

    def response(self) -> Response:
        if self.holder:
            return JSONResponse({"error": str(self)}, 403)
        return JSONResponse({"error": str(self)}, 401, {"WWW-Authenticate": "Bearer"})


def admit_writer(access: Access, role: Role, headers: Headers) -> Holder:
    """Only a bearer token counts: a browser adds a Basic password to other sites' requests too."""
    holder = access.holder_of(_credentials(headers, "bearer"))
    if not holder:
        raise Denied(f"A valid bearer token is needed, with the role {_either(role)}.")
    require_role(holder, role, "This")
    if role == "operator" and _is_cross_origin(headers):
        raise Denied("A browser may send an operator's action only from Medvind's own page.", holder)
    return holder


def require_role(holder: Holder, role: Role, what: str) -> None:
    if not holder.has(role):
        reason = (
            f"{what} needs the role {_either(role)}, but the token {holder.name} has the role {holder.role}."
        )
        raise Denied(reason, holder)


def _either(role: Role) -> str:
    *others, last = roles_from(role)
    return f"{', '.join(others)} or {last}" if others else last


def _is_cross_origin(headers: Headers) -> bool:
    """Programs send neither header. A browser's own word comes first, since a proxy may change the host."""
    if site := headers.get("sec-fetch-site"):
        return site != "same-origin"
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")


class ReadingGuard:
    """Stands before the whole app, so that a new reading route cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, current_access: Callable[[], Access]) -> None:
        self._app, self._current_access = app, current_access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        access = self._current_access()
        reads = scope.get("method") in ("GET", "HEAD")
        if not reads or not access.read_needs_token or scope["path"] == _ALWAYS_OPEN:
            await self._app(scope, receive, send)
        elif holder := access.holder_of(_reading_token(Headers(scope=scope))):
            with acting_as(holder.actor):
                await self._app(scope, receive, send)
        else:
            await _ask_for_token()(scope, receive, send)


def _ask_for_token() -> Response:
    reason = "Reading needs a token of any role. In a browser, give it as the password, with any user name."
    response = Denied(reason).response()
    response.headers.append("WWW-Authenticate", 'Basic realm="Medvind"')
    return response


def _reading_token(headers: Headers) -> str:
    """A bearer token, or the password of HTTP Basic."""
    if basic := _credentials(headers, "basic"):
        with suppress(ValueError):
            return base64.b64decode(basic).partition(b":")[2].decode().strip()
    return _credentials(headers, "bearer")


def _credentials(headers: Headers, scheme: str) -> str:
    given, _, credentials = headers.get("authorization", "").partition(" ")
    return credentials.strip() if given.lower() == scheme else ""
