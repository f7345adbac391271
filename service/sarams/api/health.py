"""Health checks and the metrics page."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from sarams.api.service import service_of

router = APIRouter(tags=["Operation"], default_response_class=Response)


@router.get("/ric/v1/health/alive", response_description="The process answers.")
async def alive() -> Response:
    """Liveness. It answers while the solver compiles or searches."""
    return Response()


@router.get(
    "/ric/v1/health/ready",
    response_description="It can allocate.",
    responses={503: {"description": "The solver is still compiling."}},
)
async def ready(request: Request) -> Response:
    """Readiness."""
    return Response(status_code=200 if service_of(request).ready.is_set() else 503)


@router.get(
    "/metrics",
    responses={
        200: {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}
    },
)
def metrics(request: Request) -> Response:
    """Prometheus metrics. Every name begins with `sarams_`."""
    return Response(service_of(request).metrics.render(), media_type=CONTENT_TYPE_LATEST)
