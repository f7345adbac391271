"""The console's page, and the routes that only it uses. They are not part of the public API."""

import functools
import time
from contextlib import suppress
from importlib import resources
from typing import cast

from fastapi import APIRouter, Request, Response
from pydantic import Field, SkipValidation

from sarams.allocation.engine import Engine
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.spatial import SpatialGeometry
from sarams.allocation.stop import Stop
from sarams.api import console_cover
from sarams.api.basemap import Basemap
from sarams.api.bodies import json_response
from sarams.api.console_bodies import parse_with_terrain
from sarams.api.etags import content_tag, tagged_response
from sarams.api.problems import ProblemError
from sarams.api.registry import Registry
from sarams.api.service import service_of
from sarams.errors import InvalidInputError
from sarams.radio.models import MODELS, is_spatial
from sarams.radio.nr import NrModel
from sarams.schema.allocation import Allocation, OutputModel
from sarams.schema.base import is_none
from sarams.schema.kinds import KINDS
from sarams.schema.network import Network
from sarams.schema.report import Options, Report, Target
from sarams.schema.terrain import Terrain
from sarams.store.base import UnreadableNetworkError

_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_POLICY = "default-src 'self'; img-src 'self' data:{tile_origin}; frame-ancestors 'self'"
_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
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
    network: SkipValidation[Network | None] = None
    """Without its terrain, and so perhaps not valid."""
    views_deg: dict[str, float] | None = None
    """Each RU's field of view, by id."""
    carrier_prbs: int | None = None
    """With a frame. These three are left out if the page already has this version."""
    terrain_digest: str | None = None
    terrain: Terrain | None = None
    """Left out if the page already has this digest, since it outlasts versions and can be megabytes."""
    basemap: Basemap | None = None
    latest: _Latest | None = None
    is_height_known_by_kind: dict[str, bool] = {name: kind.height_known for name, kind in KINDS.items()}
    is_spatial_by_model: dict[str, bool] = {name: is_spatial(name) for name in MODELS}


class _MethodAnswers(OutputModel):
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
    service = service_of(request)
    registry = service.registry
    query = request.query_params
    versions = registry.store.versions()
    readable = (name for name in ("default", *versions) if name in versions and _is_readable(registry, name))
    network_id = query["id"] if query.get("id") in versions else next(readable, None)
    if network_id is None:
        return json_response(_View(network_ids=[]))
    engine = registry.engine_for(network_id)
    prepared = engine.prepared
    network = views_deg = carrier_prbs = terrain = latest = None
    terrain_digest = prepared.network.terrain.digest if prepared.network.terrain else None
    if (query.get("id"), query.get("known_version")) != (network_id, str(engine.version)):
        network = prepared.network.model_copy(update={"terrain": None})
        if query.get("known_terrain") != terrain_digest:
            terrain = prepared.network.terrain
        views_deg = dict(zip((ru.id for ru in network.rus), prepared.world.views_deg.tolist(), strict=True))
        if network.frame and isinstance(prepared.model, NrModel):
            carrier_prbs = prepared.model.carrier_prbs()
    if served := registry.latest(network_id):
        served = served._replace(targets=_with_positions(served.targets, prepared))
        latest = _Latest(**served._asdict(), age_s=time.monotonic() - served.served_at_s)
    return json_response(
        _View(
            network_ids=list(versions),
            id=network_id,
            version=engine.version,
            network=network,
            views_deg=views_deg,
            carrier_prbs=carrier_prbs,
            terrain_digest=terrain_digest,
            terrain=terrain,
            basemap=service.basemap,
            latest=latest,
        )
    )


def _is_readable(registry: Registry, network_id: str) -> bool:
    try:
        registry.engine_for(network_id)
    except UnreadableNetworkError:
        return False
    return True


def _with_positions(targets: list[Target], prepared: PreparedNetwork) -> list[Target]:
    """Place the targets that were reported by range and angles, as the allocator placed them."""
    if prepared.model.is_spatial and prepared.world.origin:
        # The network may since have lost the RU that placed one.
        with suppress(InvalidInputError):
            pairs = zip(targets, cast(SpatialGeometry, prepared.geometry).positions_of(targets), strict=True)
            return [target.model_copy(update={"position": position}) for target, position in pairs]
    return targets


@router.post("/console/compare")
async def compare(request: Request) -> Response:
    """The methods side by side, on a throwaway engine that the warm starts and the metrics never see."""
    service = service_of(request)
    service.require_ready()

    def in_thread(stop: Stop) -> Response:
        report = parse_with_terrain(request, Report)
        engine = Engine(
            report.network
            if isinstance(report.network, Network)
            else service.registry.get(report.network).network,
            is_kept=False,
        )
        service.require_model(engine.prepared.network)
        answers = {}
        for method in engine.prepared.geometry.methods:
            if method not in _MethodAnswers.model_fields:
                continue
            options = Options(
                method=method,
                objective=report.options.objective,
                warm_start=False,
                time_limit_ms=_SANDBOX_TIME_LIMIT_MS,
            )
            stop.arrived_ns = time.perf_counter_ns()  # each method gets the whole time limit
            asked = report.model_copy(update={"options": options})
            answers[method] = engine.allocate(asked, stop=stop).allocation
        return json_response(_MethodAnswers(**answers))

    time_limit_ms = len(_MethodAnswers.model_fields) * _SANDBOX_TIME_LIMIT_MS
    return await service.solve(request, in_thread, time_limit_ms=time_limit_ms)


@router.get("/console/{name}")
def static_file(request: Request, name: str) -> Response:
    if (content := _files().get(name)) is None:
        raise ProblemError(404, "The console has no such file.")
    media_type = _MEDIA_TYPES[name.rpartition(".")[2]]
    tags = {"ETag": content_tag(content)}
    basemap = service_of(request).basemap if name == "index.html" else None
    policy = _POLICY.format(tile_origin=f" {basemap.origin}" if basemap else "")
    headers = {"Content-Security-Policy": policy, **_HEADERS}
    return tagged_response(request, content, tags, media_type=media_type, headers=headers)
