"""How every route that writes admits a request, previews it, and takes it once. They exist only with a token."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import structlog
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Match, Route
from starlette.types import Scope

from connectors.common.safe_input import MIB, size_text
from models.core.errors import InputError, MedvindError
from scheduler.config.access import Holder
from scheduler.config.http import Role
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import Receipt, act_on, note_refusal
from scheduler.inputs.reported.memory import within_memory
from scheduler.store.journal import acting_as, remark
from scheduler.support.digests import digest_of
from scheduler.support.fallbacks import cause_of, is_bug
from scheduler.web.guard import Denied, admit_writer
from scheduler.web.previews.trial import Foresight, Posted, Take, Trial
from scheduler.web.routes.watched import Watched

log = structlog.get_logger()

MAX_REPORT_BYTES = 4 * MIB
_ANSWERS_KEPT, _LONGEST_NAME = 200, 100


class Action(NamedTuple):
    """`role` is the least that the route needs. `vet` asks for a higher one if the body calls for it.

    One that `waits` for a running decision does so before its view is checked, so that nothing comes between.
    """

    role: Role
    take: Take
    foresight: Foresight | None = None
    vet: Callable[[JobContext, bytes, Holder], None] | None = None
    waits: bool = False


class Stale(MedvindError):
    """What the sender saw no longer holds."""


class TokenRoute(Route):
    """Gives `answer` the holder and the body of a request that may pass, in a thread of the pool."""

    def __init__(
        self, name: str, role: Role, daemon: Watched, answer: Callable[[Holder, Posted], Response]
    ) -> None:
        super().__init__(f"/api/v1/{name}", self._post, methods=["POST"])
        self._role, self._daemon, self._answer = role, daemon, answer

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """Asked at each request, since a reload may bring the first token or take the last."""
        return super().matches(scope) if self._daemon.access().roles else (Match.NONE, {})

    async def _post(self, request: Request) -> Response:
        try:
            self._admit(request)
            body = await _body(request)
            if body is None:
                reason = f"The request is cut off, or larger than {size_text(MAX_REPORT_BYTES)}."
                return JSONResponse({"error": reason}, 413)
            holder = self._admit(request)  # again, since a slow body may outlast its token
            with acting_as(holder.actor):  # the pool's thread gets a copy of this context
                return await run_in_threadpool(self._answer, holder, _posted(request, body))
        except Denied as denied:
            if denied.holder:
                log.warning("request forbidden", route=self.path, by=denied.holder.actor, reason=str(denied))
            return denied.response()

    def _admit(self, request: Request) -> Holder:
        return admit_writer(self._daemon.access(), self._role, request.headers)


async def _body(request: Request) -> bytes | None:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_REPORT_BYTES:
                return None
    except ClientDisconnect:
        return None
    return bytes(body)


def _posted(request: Request, body: bytes) -> Posted:
    name = remark(request.query_params.get("name", ""))[-_LONGEST_NAME:] or "request"
    basis, key = (request.headers.get(each, "").strip('" ') for each in ("if-match", "idempotency-key"))
    return Posted(body, name, basis, key)


class Desk:
    """Takes one action's requests."""

    def __init__(self, name: str, action: Action, daemon: Watched) -> None:
        self._name, self._action, self._daemon = name, action, daemon
        self._turn = threading.Lock()
        self._answers: dict[tuple[Holder, str], tuple[str, Response]] = {}

    @property
    def routes(self) -> list[Route]:
        answers = {self._name: self._take_once}
        if foresight := self._action.foresight:
            answers[f"{self._name}/preview"] = partial(self._preview, foresight)
        return [TokenRoute(name, self._action.role, self._daemon, each) for name, each in answers.items()]

    def _preview(self, foresight: Foresight, holder: Holder, posted: Posted) -> Response:
        """A refusal here raises no alarm, since nothing was sent to be stored."""
        trial = Trial(self._daemon.context(), posted, self._action.take)
        try:
            within_memory(partial(_require_basis, foresight, trial))
            return JSONResponse(within_memory(partial(foresight.show, trial)))
        except Exception as error:
            if is_bug(error):
                log.error("preview failed", action=self._name, by=holder.actor, exc_info=True)
            return _refusal(error)

    def _take_once(self, holder: Holder, posted: Posted) -> Response:
        """A request that repeats the key of one that was taken gets its answer again."""
        if not (posted.key or posted.basis):
            return self._take(holder, posted)
        with self._turn:
            content = digest_of(posted.body)
            if before := self._answers.get((holder, posted.key)):
                reused = InputError("That Idempotency-Key was used for another request.")
                return before[1] if before[0] == content else _refusal(reused)
            answer = self._take(holder, posted)
            if posted.key and answer.status_code == 200:
                kept = list(self._answers.items())[-_ANSWERS_KEPT:]
                self._answers = dict([*kept, ((holder, posted.key), (content, answer))])
            return answer

    def _take(self, holder: Holder, posted: Posted) -> Response:
        context, action, route = self._daemon.context(), self._action, f"/api/v1/{self._name}"
        try:
            if action.vet:
                within_memory(partial(action.vet, context, posted.body, holder))
            with context.deciding() if action.waits and posted.basis else nullcontext():
                self._require_the_same_view(context, posted)
                receipt = within_memory(partial(action.take, context, posted))
        except Denied:
            raise
        except Exception as error:
            log.error(
                "request refused",
                route=route,
                by=holder.actor,
                reason=cause_of(error),
                exc_info=is_bug(error),
            )
            if not isinstance(error, Stale):
                note_refusal(context, f"A request to {route}", error)
            return _refusal(error)
        if _may_change_the_plan(receipt):
            act_on(context, [receipt])
        return JSONResponse(receipt)

    def _require_the_same_view(self, context: JobContext, posted: Posted) -> None:
        if not posted.basis:
            return
        if not (foresight := self._action.foresight):
            raise Stale("This route has no preview, so it takes no If-Match.")
        try:
            _require_basis(foresight, Trial(context, posted, self._action.take))
        except InputError as error:  # its preview passed, so the park has changed
            raise _stale(str(error)) from None


def _require_basis(foresight: Foresight, trial: Trial) -> None:
    if trial.posted.basis and (change := foresight.view(trial).change_since(trial.posted.basis)) is not None:
        raise _stale(change)


def _stale(reason: str) -> Stale:
    return Stale(f"Nothing was done, since things have changed after you looked. {reason}")


def _may_change_the_plan(receipt: Receipt) -> bool:
    """Readings may come every second, and `react` looks at them each minute."""
    return not receipt.keys() & {"readings", "approved", "alarms"}


def _refusal(error: Exception) -> Response:
    return JSONResponse({"error": cause_of(error)}, _status_code(error))


def _status_code(error: Exception) -> int:
    if isinstance(error, Stale):
        return 412
    if isinstance(error, InputError):
        return 422
    return 500 if is_bug(error) else 503
