"""The imitation's login and its REST routes."""

import json
from base64 import b64encode, urlsafe_b64encode
from datetime import datetime, timedelta
from urllib.parse import parse_qsl

from scheduler.demo.fake_services.intraday.exchange import REPORTS, TRADES, Exchange
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.demo.fake_services.wire import Request, Response

USER, _PASSWORD, _CLIENT, _SECRET = CREDENTIALS.values()
_TOKEN_LIFE = timedelta(hours=1)


def _reply(status: int, body: object) -> Response:
    return Response(status, json.dumps(body).encode(), "application/json")


class Logins:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.tokens: dict[str, datetime] = {}

    def is_valid(self, token: str | None, now: datetime) -> bool:
        return now < self.tokens.get(token or "", now)

    def answer(self, request: Request) -> Response:
        if (request.method, request.path) == ("POST", "/connect/token"):
            return self._log_in(request)
        unknowns, route = self._exchange.unknowns, request.path.removeprefix("/api/v1/")
        if not (unknowns.has_rest and request.method == "GET" and route in (TRADES, REPORTS)):
            return _reply(404, {})
        if not self.is_valid(request.headers.get("x-auth-token"), request.at):
            return _reply(401, {})
        try:
            since, until = (
                datetime.fromisoformat(request.parameters[f"{end}ZuluTime"]) for end in ("start", "end")
            )
        except (KeyError, ValueError):
            return _reply(400, {})
        if route == REPORTS:
            return _reply(200, self._exchange.report_since(since))
        rows = self._exchange.trade_rows(since, version_2=unknowns.rest_is_version_2)
        return _reply(200, [row for row in rows if datetime.fromisoformat(row["tradeTime"]) <= until])

    def _log_in(self, request: Request) -> Response:
        client = "Basic " + b64encode(f"{_CLIENT}:{_SECRET}".encode()).decode()
        form = {"grant_type": "password", "scope": self._exchange.unknowns.scope}
        form |= {"username": USER, "password": _PASSWORD}
        if request.headers.get("authorization") != client or dict(parse_qsl(request.body.decode())) != form:
            return _reply(400, {"error": "invalid_grant"})
        ends = request.at + _TOKEN_LIFE
        claims = json.dumps({"exp": int(ends.timestamp()), "jti": len(self.tokens)}).encode()
        token = f"invented.{urlsafe_b64encode(claims).decode().rstrip('=')}.unsigned"
        self.tokens[token] = ends
        return _reply(200, {"access_token": token, "expires_in": _TOKEN_LIFE.seconds, "token_type": "Bearer"})
