"""POST /allocate."""

from fastapi import APIRouter, Request, Response

from sarams.allocation.stop import Stop
from sarams.api.bodies import dismantle, json_response
from sarams.api.openapi import REPORT_EXAMPLES, operation
from sarams.api.problems import HUNG_UP
from sarams.api.service import STORE_UNREACHABLE, service_of
from sarams.schema.allocation import Allocation
from sarams.schema.report import Report

router = APIRouter(tags=["Allocation"])


@router.post("/allocate", **operation(body=Report, examples=REPORT_EXAMPLES, answer=Allocation, errors=[404]))
async def allocate(request: Request) -> Response:
    """Choose each RU's power, bandwidth and symbol count for one interval's detections."""
    service = service_of(request)
    service.require_ready()
    service.require_room(request)
    report = await service.parse(request, Report)

    def in_thread(stop: Stop) -> Response:
        engine = service.engine_for(report.network)
        was_stale = service.registry.store.is_stale
        run = engine.allocate(report, stop=stop)
        if run.was_cancelled:
            return Response(status_code=HUNG_UP)
        if isinstance(report.network, str):
            if was_stale:
                run.allocation.warnings.append(STORE_UNREACHABLE)
            service.registry.note_allocation(report.network, report, run.allocation)
        service.metrics.count_allocation(run.allocation, fallbacks=run.fallbacks)
        dismantle(report)
        return json_response(run.allocation)

    return await service.solve(request, in_thread, time_limit_ms=report.options.time_limit_ms)
