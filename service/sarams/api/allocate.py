"""POST /allocate."""

from fastapi import APIRouter, Request, Response

from sarams.api.bodies import json_response
from sarams.api.openapi import REPORT_EXAMPLES, operation
from sarams.api.problems import HUNG_UP
from sarams.api.service import arrived_ns_of, service_of
from sarams.core.cancellation import Cancellation
from sarams.schema.allocation import Allocation, Notice
from sarams.schema.report import Report

_STORE_UNREACHABLE = Notice(
    code="store_unreachable", message="The store cannot be reached, so this is for the network as last known."
)

router = APIRouter(tags=["Allocation"])


@router.post(
    "/allocate", **operation(body=Report, examples=REPORT_EXAMPLES, answer=Allocation, errors=(404, 409))
)
async def allocate(request: Request) -> Response:
    """Choose each RU's power, bandwidth and symbol count for one interval's detections."""
    service = service_of(request)
    service.require_ready()
    report = await service.parse(request, Report)

    def in_thread(cancellation: Cancellation) -> Response:
        engine = service.registry.engine_for(report.network)
        outcome = engine.allocate(report, arrived_ns_of(request), cancellation=cancellation)
        if outcome.ran_out_of_steps:
            return Response(status_code=HUNG_UP)
        if isinstance(report.network, str):
            if service.registry.store.is_stale:
                outcome.allocation.warnings.append(_STORE_UNREACHABLE)
            service.registry.note_allocation(report.network, report, outcome.allocation)
        service.metrics.count_allocation(outcome)
        return json_response(outcome.allocation)

    return await service.solve(request, in_thread, time_limit_ms=report.options.time_limit_ms)
