"""What the plant and its operator read over HTTP."""

from collections.abc import Callable

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from connectors.plant.setpoint_file import setpoint_metadata, setpoint_rows
from models.core.calendar import quarter_of
from models.planning.setpoints import Setpoints
from scheduler.context import JobContext
from scheduler.portfolio.positions import read_overrides


def plant_routes(current_context: Callable[[], JobContext]) -> list[Route]:
    def setpoints(_request: Request) -> Response:
        """From the running quarter on. Expired ones are not served, so that no client can follow them."""
        context = current_context()
        now = context.clock()
        last = context.store.as_of(now).last(Setpoints)
        if not last or now >= last.expires_at:
            reason = "The set-points have expired." if last else "There are no set-points yet."
            return JSONResponse({"error": f"{reason} Let the battery rest."}, 503)
        rows = setpoint_rows(last)[quarter_of(now) - last.start :]
        return JSONResponse(
            setpoint_metadata(last) | {"setpoints": rows}, headers={"Cache-Control": "no-store"}
        )

    def overrides(_request: Request) -> Response:
        context = current_context()
        now = context.clock()
        current = [
            each for each in read_overrides(context.store.as_of(now), context.settings) if each.end > now
        ]
        return JSONResponse({"overrides": [each.model_dump(mode="json") for each in current]})

    return [Route("/api/v1/setpoints", setpoints), Route("/api/v1/overrides", overrides)]
