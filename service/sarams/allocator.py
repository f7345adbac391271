"""The library's entry: reports in, allocations out, with no server."""

import time

from sarams.core.engine import Engine
from sarams.core.warm_up import warm_up
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Report


class Allocator:
    """Allocates for one network, interval after interval.

    It prunes the RUs' options once, and starts each search from its last answer. Threads may share it.
    """

    def __init__(self, network: Network) -> None:
        warm_up()
        self._engine = Engine(Network.model_validate(network).model_copy(deep=True))

    def allocate(self, report: Report) -> Allocation:
        """The best allocation that the report's options allow.

        A network id in the report is not looked at. A different network given inline is used in place of
        this allocator's own, for that report alone.

        Raises `InvalidInputError` if the network is too large for the method `exhaustive`.
        """
        arrived_ns = time.perf_counter_ns()
        report, engine = report if isinstance(report, Report) else Report.model_validate(report), self._engine
        if isinstance(report.network, Network) and report.network != engine.registration.network:
            engine = Engine(report.network)
        return engine.allocate(report, arrived_ns).allocation
