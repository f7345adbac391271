"""The console's page, and the routes that only it uses. They are not part of the public API."""

import functools
import time
from contextlib import suppress
from importlib import resources

from fastapi import APIRouter, Request, Response
from pydantic import Field

from sarams.allocation.engine import Engine
from sarams.allocation.spatial import SpatialGeometry
from sarams.allocation.stop import Stop
from sarams.api import console_cover
from sarams.api.bodies import json_response
from sarams.api.etags import content_tag, tagged_response
from sarams.api.live_view import Served
from sarams.api.problems import ProblemError
from sarams.api.service import service_of
from sarams.errors import InvalidInputError
from sarams.radio.models import is_spatial
from sarams.schema.allocation import Allocation, OutputModel
from sarams.schema.base import is_none
from sarams.schema.kinds import KINDS
from sarams.schema.network import Network
from sarams.schema.report import Options, Report, Target

_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_SANDBOX_TIME_LIMIT_MS = 100

router = APIRouter(include_in_schema=False)
router.include_router(console_cover.router)


class _Latest(OutputModel):
    allocation: Allocation
    targets: list[Target]
    served_at_s: float
    age_s: float


class _View(OutputModel):
    network_ids: list[str]
    id: str | None = None
    version: int | None = None
    network: Network | None = None
    """Left out if the page already has this version."""
    latest: _Latest | None = None
    is_height_known_by_kind: dict[str, bool] = {name: kind.height_known for name, kind in KINDS.items()}


class _Comparison(OutputModel):
    exact: Allocation
    bcd: Allocation | None = Field(default=None, exclude_if=is_none)
    """Left out under a model that has no such method."""
    equal_power: Allocation


@functools.cache
def _files() -> dict[str, bytes]:
    swagger = resources.files("fastapi_swagger") / "resources"
    files = [
        *(resources.files(__package__) / "static").iterdir(),
        swagger / "swagger-ui-bundle.js",
        swagger / "swagger-ui.css",
    ]
    return {file.name: file.read_bytes() for file in files if file.name.rpartition(".")[2] in _MEDIA_TYPES}


@router.get("/")
def console_page(request: Request) -> Response:
    return static_file(request, "index.html")


@router.get("/docs")
def docs_page(request: Request) -> Response:
    return static_file(request, "docs.html")


@router.get("/console/view")
def view(request: Request) -> Response:
    """The chosen network, or else the one to begin with."""
    registry = service_of(request).registry
    query = request.query_params
    versions = registry.store.versions()
    network_id = next((own for own in (query.get("id"), "default", *versions) if own in versions), None)
    if network_id is None:
        return json_response(_View(network_ids=[]))
    network = None
    version = versions[network_id]
    if (query.get("id"), query.get("known_version")) != (network_id, str(version)):
        network, version = registry.get(network_id)
    served = registry.latest(network_id)
    if served and is_spatial(served.allocation.model) and not all(own.position for own in served.targets):
        served = _with_positions(served, registry.engine_for(network_id))
    latest = served and _Latest(**served._asdict(), age_s=time.monotonic() - served.served_at_s)
    return json_response(
        _View(network_ids=list(versions), id=network_id, version=version, network=network, latest=latest)
    )


def _with_positions(served: Served, engine: Engine) -> Served:
    """Place the targets that were reported by range and angles, as the allocator placed them."""
    geometry = engine.prepared.geometry
    if isinstance(geometry, SpatialGeometry) and geometry.world.origin:
        # The network may since have lost the RU that placed one.
        with suppress(InvalidInputError):
            pairs = zip(served.targets, geometry.positions_of(served.targets), strict=True)
            return served._replace(targets=[own.model_copy(update={"position": at}) for own, at in pairs])
    return served


@router.post("/console/compare")
async def compare(request: Request) -> Response:
    """The methods side by side, on a throwaway engine that the warm starts and the metrics never see."""
    service = service_of(request)
    service.require_ready()
    report = await service.parse(request, Report)

    def in_thread(stop: Stop) -> Response:
        engine = Engine(
            report.network
            if isinstance(report.network, Network)
            else service.registry.get(report.network).network
        )
        service.require_model(engine.prepared.network)
        answers = {}
        for method in (own for own in engine.prepared.geometry.methods if own in _Comparison.model_fields):
            options = Options(
                method=method,
                objective=report.options.objective,
                warm_start=False,
                time_limit_ms=_SANDBOX_TIME_LIMIT_MS,
            )
            stop.arrived_ns = time.perf_counter_ns()  # each method gets the whole time limit
            answers[method] = engine.allocate(
                report.model_copy(update={"options": options}), stop=stop
            ).allocation
        return json_response(_Comparison(**answers))

    time_limit_ms = len(_Comparison.model_fields) * _SANDBOX_TIME_LIMIT_MS
    return await service.solve(request, in_thread, time_limit_ms=time_limit_ms)


@router.get("/console/{name}")
def static_file(request: Request, name: str) -> Response:
    if (content := _files().get(name)) is None:
        raise ProblemError(404, "The console has no such file.")
    media_type = _MEDIA_TYPES[name.rpartition(".")[2]]
    tags = {"ETag": content_tag(content)}
    return tagged_response(request, content, tags, media_type=media_type, headers=_HEADERS)
