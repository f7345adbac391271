"""POST /evaluate and POST /plan."""

import asyncio
import pickle

from fastapi import APIRouter, Request, Response

from sarams.api.admission import unless_hung_up
from sarams.api.bodies import body_of, json_response, parse_body
from sarams.api.openapi import EVALUATION_EXAMPLES, PLAN_EXAMPLES, operation
from sarams.api.problems import ProblemError
from sarams.api.service import Service, service_of
from sarams.child import child_command, child_environment
from sarams.core.cancellation import Cancellation
from sarams.core.evaluation import evaluate as evaluate_allocation
from sarams.errors import InvalidInputError
from sarams.schema.evaluation import Evaluation, EvaluationRequest
from sarams.schema.plan import Plan, PlanRequest

_PLAN_GRACE_S = 45
"""Beyond a plan's own limit: for its process to start, and to compile if there is no cache."""

router = APIRouter(tags=["Analysis"])


@router.post(
    "/evaluate",
    **operation(body=EvaluationRequest, examples=EVALUATION_EXAMPLES, answer=Evaluation, errors=[404]),
)
async def evaluate(request: Request) -> Response:
    """Score any allocation for a report, and list the limits that it breaks."""
    service, body = service_of(request), body_of(request)

    def in_thread(cancellation: Cancellation) -> Response:
        parsed = parse_body(EvaluationRequest, body)
        engine = service.registry.engine_for(parsed.network)
        return json_response(evaluate_allocation(engine, parsed, request.scope["arrived_ns"], cancellation))

    return await service.run(request, in_thread)


@router.post("/plan", **operation(body=PlanRequest, examples=PLAN_EXAMPLES, answer=Plan, errors=[404, 409]))
async def plan(request: Request) -> Response:
    """Rank single upgrades, and search for the best splits. One plan runs at a time, at low priority."""
    service, body = service_of(request), body_of(request)
    service.require_ready()
    job, time_limit_ms = await asyncio.to_thread(_pickled_job, service, body)
    if service.planning.locked():
        raise ProblemError(
            503, "Another plan is being made; try again when it is done.", {"Retry-After": "5"}
        )
    async with service.planning:
        worker = _run_worker(job, time_limit_ms / 1e3 + _PLAN_GRACE_S)
        outcome = pickle.loads(await unless_hung_up(request.receive, worker))
    if isinstance(outcome, InvalidInputError):
        raise outcome
    return json_response(outcome)


def _pickled_job(service: Service, body: bytes) -> tuple[bytes, float]:
    parsed = parse_body(PlanRequest, body)
    network, version = (
        service.registry.get(parsed.network) if isinstance(parsed.network, str) else (parsed.network, None)
    )
    return pickle.dumps((network, parsed, version)), parsed.time_limit_ms


async def _run_worker(job: bytes, patience_s: float) -> bytes:
    pipe = asyncio.subprocess.PIPE
    command = child_command("sarams.plan.worker")
    worker = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, env=child_environment())
    try:
        output, _ = await asyncio.wait_for(worker.communicate(job), patience_s)
    except TimeoutError:
        raise ProblemError(
            503, "The machine is too busy to make a plan; try again later.", {"Retry-After": "30"}
        ) from None
    finally:
        if worker.returncode is None:
            worker.kill()
            await worker.wait()
    if worker.returncode:
        raise RuntimeError(f"the planning process ended with status {worker.returncode}")
    return output
