"""POST /evaluate and POST /plan."""

import asyncio
import pickle
import subprocess

from fastapi import APIRouter, Request, Response

from sarams.allocation.evaluation import evaluate as evaluate_allocation
from sarams.allocation.stop import Stop
from sarams.api.bodies import dismantle, json_response
from sarams.api.openapi import EVALUATION_EXAMPLES, PLAN_EXAMPLES, operation
from sarams.api.problems import ProblemError
from sarams.api.service import Service, service_of
from sarams.api.work_queue import unless_hung_up
from sarams.child import child_command, child_environment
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
    service = service_of(request)
    service.require_ready()
    asked = await service.parse(request, EvaluationRequest)

    def in_thread(stop: Stop) -> Response:
        engine = service.engine_for(asked.network)
        evaluation = evaluate_allocation(engine, asked, stop=stop)
        dismantle(asked)
        return json_response(evaluation)

    return await service.solve(request, in_thread, time_limit_ms=asked.options.time_limit_ms)


@router.post("/plan", **operation(body=PlanRequest, examples=PLAN_EXAMPLES, answer=Plan, errors=[404]))
async def plan(request: Request) -> Response:
    """Rank single upgrades, and search for the best splits. One plan runs at a time, at low priority."""
    service = service_of(request)
    service.require_ready()
    asked = await service.parse(request, PlanRequest)
    if service.planning.locked():
        raise ProblemError(
            503, "Another plan is being made; try again when it is done.", {"Retry-After": "5"}
        )
    async with service.planning:
        job = await asyncio.to_thread(_pickled_job, service, asked)
        # asyncio's own subprocesses are forked on the event loop, which holds it for milliseconds.
        planner = await asyncio.to_thread(_start_planner, request.scope["arrived_ns"])
        try:
            patience_s = asked.time_limit_ms / 1e3 + _PLAN_GRACE_S
            answer = asyncio.create_task(asyncio.to_thread(_planner_answer, planner, job, patience_s))
            return await unless_hung_up(request.receive, answer)
        finally:
            planner.kill()


def _pickled_job(service: Service, asked: PlanRequest) -> bytes:
    engine = service.engine_for(asked.network)
    return pickle.dumps((engine.prepared.network, asked, engine.version))


def _start_planner(arrived_ns: int) -> subprocess.Popen[bytes]:
    command = [*child_command("sarams.planning.worker"), str(arrived_ns)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=child_environment())


def _planner_answer(planner: subprocess.Popen[bytes], job: bytes, patience_s: float) -> Response:
    with planner:
        try:
            output, _ = planner.communicate(job, patience_s)
        except subprocess.TimeoutExpired:
            planner.kill()
            raise ProblemError(
                503, "The machine is too busy to make a plan; try again later.", {"Retry-After": "30"}
            ) from None
    if planner.returncode:
        raise RuntimeError(f"the planning process ended with status {planner.returncode}")
    plan_or_error = pickle.loads(output)
    if isinstance(plan_or_error, InvalidInputError):
        raise plan_or_error
    return json_response(plan_or_error)
