"""The library's entry: reports in, allocations out, with no server."""

from collections.abc import Mapping
from typing import Any, Self

from sarams.allocation.engine import Engine
from sarams.allocation.evaluation import evaluate
from sarams.allocation.stop import Stop
from sarams.allocation.warm_up import parts_for, warm_up
from sarams.planning.planner import make_plan
from sarams.schema.allocation import Allocation
from sarams.schema.evaluation import Evaluation, EvaluationRequest
from sarams.schema.network import Network
from sarams.schema.plan import Plan, PlanRequest
from sarams.schema.report import Report


class Allocator:
    """Allocates for one network, interval after interval.

    It prunes the RUs' options once, and starts each search from its last answer. Threads may share it.
    Pickled, it keeps its network and forgets its last answer.

    Each method takes a model or a plain dict, and raises `InvalidInputError` if that cannot be used. A
    network id in it is not looked at. A different network given inline is used for that call alone.
    """

    def __init__(self, network: Network | Mapping[str, Any]) -> None:
        self._engine = _new_engine(Network.model_validate(network).model_copy(deep=True))

    def allocate(self, report: Report | Mapping[str, Any]) -> Allocation:
        """The best allocation that the report's options allow."""
        report = report if isinstance(report, Report) else Report.model_validate(report)
        return self._engine_for(report.network).allocate(report, stop=Stop()).allocation

    def evaluate(self, request: EvaluationRequest | Mapping[str, Any]) -> Evaluation:
        """Score any allocation: a report with one more field, `allocation`."""
        request = EvaluationRequest.model_validate(request)
        return evaluate(self._engine_for(request.network), request, stop=Stop())

    def plan(self, request: PlanRequest | Mapping[str, Any] | None = None) -> Plan:
        """Rank single upgrades, and search for the best splits."""
        request = PlanRequest.model_validate(request or {})
        return make_plan(self._engine_for(request.network).prepared.network, request)

    def _engine_for(self, network: Network | str) -> Engine:
        if isinstance(network, Network) and network != self._engine.prepared.network:
            return _new_engine(network, is_kept=False)
        return self._engine

    def __reduce__(self) -> tuple[type[Self], tuple[Network]]:
        # The new process must load the kernels, which the constructor does.
        return type(self), (self._engine.prepared.network,)


def _new_engine(network: Network, *, is_kept: bool = True) -> Engine:
    warm_up(*parts_for(network))
    engine = Engine(network, is_kept=is_kept)
    engine.prepare()
    return engine
