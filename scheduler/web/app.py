"""The routes."""

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from models.core.errors import MedvindError
from scheduler.monitoring.metrics import StateCollector
from scheduler.web.guard import ReadingGuard
from scheduler.web.routes.actions import writing_routes
from scheduler.web.routes.page import page_routes
from scheduler.web.routes.plant import plant_routes
from scheduler.web.routes.watched import Watched


def build_app(daemon: Watched) -> Starlette:
    daemon.metrics.registry.register(StateCollector(lambda: not daemon.stalled(), daemon.look))

    async def healthz(_request: Request) -> Response:
        """On the event loop and without the store, so that no slow request can delay it."""
        reason = daemon.stalled()
        return JSONResponse({"alive": not reason, "reason": reason}, 503 if reason else 200)

    def readyz(_request: Request) -> Response:
        try:
            status = daemon.look()[2]
            reasons, notes = status.problems, status.notes
        except MedvindError as error:
            reasons, notes = [str(error)], []
        reasons = [*filter(None, [daemon.stalled()]), *reasons]
        return JSONResponse(
            {"ready": not reasons, "reasons": reasons, "notes": notes}, 503 if reasons else 200
        )

    def metrics(_request: Request) -> Response:
        return Response(generate_latest(daemon.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    routes = [Route("/healthz", healthz), Route("/readyz", readyz), Route("/metrics", metrics)]
    routes += [*plant_routes(daemon.context), *writing_routes(daemon)]
    routes += page_routes(daemon)
    return Starlette(routes=routes, middleware=[Middleware(ReadingGuard, daemon.access)])
