"""POST /track."""

from fastapi import APIRouter, Request, Response

from sarams.allocation.stop import Stop
from sarams.api.bodies import DEFAULT_TIME_LIMIT_MS, json_response
from sarams.api.openapi import SCAN_EXAMPLES, operation
from sarams.api.service import STORE_UNREACHABLE, service_of
from sarams.schema.tracking import Scan, TrackUpdate
from sarams.tracking.step import step

router = APIRouter(tags=["Tracking"])


@router.post("/track", **operation(body=Scan, examples=SCAN_EXAMPLES, answer=TrackUpdate, errors=[404]))
async def track(request: Request) -> Response:
    """Turn one scan's unlabelled detections into tracks. Send the answer's `state` with the next scan."""
    service = service_of(request)
    service.require_ready()
    service.require_room(request)
    scan = await service.parse(request, Scan)

    def in_thread(_: Stop) -> Response:
        prepared = service.engine_for(scan.network).prepared
        was_stale = service.registry.store.is_stale
        update = step(prepared.network, prepared.world, scan)
        if was_stale and isinstance(scan.network, str):
            update.warnings.append(STORE_UNREACHABLE)
        service.metrics.count_warnings(update.warnings)
        return json_response(update)

    # A scan has no search to limit. It queues as the report that follows it does by default.
    return await service.solve(request, in_thread, time_limit_ms=DEFAULT_TIME_LIMIT_MS)
