"""What the routes share."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import dataclass

from fastapi import Request, Response

from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.allocation.warm_up import is_warm, parts_for
from sarams.api.basemap import Basemap
from sarams.api.bodies import Body, likely_time_limit_ms, parse_body, upload_of
from sarams.api.metrics import Metrics
from sarams.api.problems import OverloadedError, ProblemError
from sarams.api.registry import Registry
from sarams.api.ric import Descriptor
from sarams.api.tokens import Tokens
from sarams.api.work_queue import WorkQueue
from sarams.schema.allocation import Notice
from sarams.schema.network import Network
from sarams.store.base import Store

STORE_UNREACHABLE = Notice(
    code="store_unreachable", message="The store cannot be reached, so this is for the network as last known."
)

_THREADS_PER_WORKER = 4
"""The others are for requests that are due sooner than the searches that are running."""
_MOST_BYTES_PARSED_ON_LOOP = 2048
"""Handing a body this small to a thread would add 10% to its request's processor time."""
_PARSER_THREADS = 64
"""More than `parse` has ranks, so that none is ever stopped for want of a thread."""


@dataclass(frozen=True, kw_only=True)
class LoadLimits:
    workers: int
    """A request starts when fewer than this many searches that are due no later are running."""
    queue: int
    """How many requests may wait for that."""
    receive_timeout_s: float
    """The time allowed for a request's headers, and again for its body."""


class Service:
    def __init__(
        self,
        store: Store,
        tokens: Tokens,
        limits: LoadLimits,
        descriptor: Descriptor,
        basemap: Basemap | None = None,
    ) -> None:
        self.registry = Registry(store)
        self.tokens = tokens
        self.limits = limits
        self.descriptor = descriptor
        self.basemap = basemap
        self.metrics = Metrics(self.registry)
        self.ready = threading.Event()
        """Set once the solver's kernels are loaded."""
        self.planning = asyncio.Lock()
        self._solvers = WorkQueue(
            "solver", workers=limits.workers, queue=limits.queue, threads=_THREADS_PER_WORKER * limits.workers
        )
        # Parsing holds the GIL, so a second worker would gain nothing.
        self._parsers = WorkQueue(
            "parser", workers=1, queue=limits.workers + limits.queue, threads=_PARSER_THREADS
        )

    def require_ready(self) -> None:
        if not self.ready.is_set():
            raise ProblemError(503, "The solver is still compiling; try again shortly.", {"Retry-After": "2"})

    def require_model(self, network: Network) -> None:
        """Some models' kernels are compiled after the service is ready for the others."""
        if not is_warm(*parts_for(network)):
            extra = " with a frame" if network.frame else " with terrain" if network.terrain else ""
            needs = f"{network.radio.model!r}{extra}"
            detail = f"The solver for {needs} is still compiling; try again shortly."
            raise ProblemError(503, detail, {"Retry-After": "5"})

    def engine_for(self, network: str | Network) -> Engine:
        """It asks the store, so call it from a worker thread."""
        engine = self.registry.engine_for(network)
        self.require_model(engine.prepared.network)
        return engine

    def require_room(self, request: Request) -> None:
        """Refuse before parsing. Under overload, parsing what is then refused would take most of the time."""
        deadline_ns = request.scope["arrived_ns"] + 1_000_000 * likely_time_limit_ms(request)
        if self._solvers.would_refuse((deadline_ns,), jobs_to_come=self._parsers.job_count):
            raise OverloadedError

    async def parse(self, request: Request, model: type[Body]) -> Body:
        """Larger bodies are ranked by their likely time limit and then their size, each in steps of four."""
        size_bytes = upload_of(request).size_bytes
        if size_bytes <= _MOST_BYTES_PARSED_ON_LOOP:
            return parse_body(request, model)
        rank = (likely_time_limit_ms(request).bit_length() // 2, size_bytes.bit_length() // 2)
        return await self._parsers.run(
            lambda: parse_body(request, model), rank=rank, stop=Stop(), receive=request.receive
        )

    async def solve(
        self, request: Request, work: Callable[[Stop], Response], *, time_limit_ms: float
    ) -> Response:
        """Do solver work in a thread, behind only those requests whose deadlines are no later."""
        stop = Stop(arrived_ns=request.scope["arrived_ns"])
        deadline_ns = stop.arrived_ns + int(time_limit_ms * 1e6)
        return await self._solvers.run(
            lambda: work(stop), rank=(deadline_ns,), stop=stop, receive=request.receive
        )

    def close(self) -> None:
        self._parsers.close()
        self._solvers.close()


def service_of(request: Request) -> Service:
    service: Service = request.scope["service"]
    return service
