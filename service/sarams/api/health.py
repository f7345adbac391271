"""Health checks, metrics and the xApp descriptor."""

import json
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST

from sarams.api.service import service_of

_METRICS_PAGE: dict[int | str, dict[str, Any]] = {
    200: {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}
}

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


@router.get("/ric/v1/config", response_class=JSONResponse, response_description="The descriptor, in a list.")
async def config(request: Request) -> Response:
    """The xApp descriptor, in the form that the RIC's app manager reads."""
    descriptor = service_of(request).descriptor
    metadata = {"xappName": descriptor["name"], "configType": "json"}
    return JSONResponse([{"metadata": metadata, "config": json.dumps(descriptor)}])


@router.get("/ric/v1/metrics", name="ric_metrics", responses=_METRICS_PAGE)
@router.get("/metrics", responses=_METRICS_PAGE)
def metrics(request: Request) -> Response:
    """Prometheus metrics. Every name begins with `sarams_`."""
    return Response(service_of(request).metrics.render(), media_type=CONTENT_TYPE_LATEST)
