"""POST /allocate."""

from fastapi import APIRouter, Request, Response

from sarams.api.bodies import body_of, json_response, parse_body
from sarams.api.openapi import REPORT_EXAMPLES, operation
from sarams.api.problems import HUNG_UP
from sarams.api.service import Service, service_of
from sarams.core.cancellation import Cancellation
from sarams.core.engine import Outcome
from sarams.schema.allocation import Allocation, Notice
from sarams.schema.report import Report

# Handing over to a thread costs as much as a small search, so a small report is tried on the event loop
# first. These bound how long it can hold the loop: a few milliseconds.
_SMALL_BODY_BYTES = 16 * 1024
_SMALL_RU_COUNT = 16
_SMALL_STEP_LIMIT = 600
_SMALL_WORK = 40
"""A try that fails is wasted, so none is made after an answer that took more work than this."""
_STORE_UNREACHABLE = Notice(
    code="store_unreachable", message="The store cannot be reached, so this is for the network as last known."
)

router = APIRouter(tags=["Allocation"])


@router.post(
    "/allocate", **operation(body=Report, examples=REPORT_EXAMPLES, answer=Allocation, errors=(404, 409))
)
async def allocate(request: Request) -> Response:
    """Choose each RU's power, bandwidth and symbol count for one interval's detections."""
    service, arrived_ns = service_of(request), request.scope["arrived_ns"]
    service.require_ready()
    body = body_of(request)
    report = parse_body(Report, body) if len(body) <= _SMALL_BODY_BYTES else None
    if report and (outcome := _try_at_once(service, report, arrived_ns)):
        return _answer(service, report, outcome)

    def in_thread(cancellation: Cancellation) -> Response:
        parsed = report or parse_body(Report, body)
        outcome = service.registry.engine_for(parsed.network).allocate(parsed, arrived_ns, None, cancellation)
        return (
            Response(status_code=HUNG_UP) if outcome.ran_out_of_steps else _answer(service, parsed, outcome)
        )

    return await service.run(request, in_thread)


def _try_at_once(service: Service, report: Report, arrived_ns: int) -> Outcome | None:
    # An inline network or an override may need pruning, which no step limit bounds.
    if not isinstance(report.network, str) or report.overrides or report.options.power_solver != "native":
        return None
    engine = service.registry.current_engine(report.network)
    if engine is None or len(engine.registration.ru_index) > _SMALL_RU_COUNT:
        return None
    if (last := service.registry.latest(report.network)) and last.allocation.work > _SMALL_WORK:
        return None
    outcome = engine.allocate(report, arrived_ns, _SMALL_STEP_LIMIT)
    return None if outcome.ran_out_of_steps else outcome


def _answer(service: Service, report: Report, outcome: Outcome) -> Response:
    if isinstance(report.network, str):
        if service.registry.store.is_stale:
            outcome.allocation.warnings.append(_STORE_UNREACHABLE)
        service.registry.note_allocation(report.network, report, outcome.allocation)
    service.metrics.count_allocation(outcome)
    return json_response(outcome.allocation)
