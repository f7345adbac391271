"""What the routes share."""

import asyncio
import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastapi import Request, Response

from sarams.api.admission import Admission, Capacity, unless_hung_up
from sarams.api.metrics import Metrics
from sarams.api.problems import ProblemError
from sarams.api.registry import Registry
from sarams.api.ric import Descriptor
from sarams.api.tokens import Tokens
from sarams.core.cancellation import Cancellation
from sarams.store.base import Store


class Service:
    def __init__(self, store: Store, tokens: Tokens, capacity: Capacity, descriptor: Descriptor) -> None:
        self.registry = Registry(store)
        self.tokens, self.descriptor = tokens, descriptor
        self.admission = Admission(capacity)
        self.metrics = Metrics(self.registry, self.admission)
        self.ready = threading.Event()
        """Set once the solver's kernels are loaded."""
        self.solvers = ThreadPoolExecutor(capacity.workers, "solver")
        self.planning = asyncio.Lock()

    def require_ready(self) -> None:
        if not self.ready.is_set():
            raise ProblemError(503, "The solver is still compiling; try again shortly.", {"Retry-After": "2"})

    async def run(self, request: Request, work: Callable[[Cancellation], Response]) -> Response:
        """Do solver work in a thread. If the caller hangs up, it is dropped from the queue or stopped."""
        self.require_ready()
        cancellation = Cancellation()
        running = self.solvers.submit(contextvars.copy_context().run, work, cancellation)
        try:
            return await unless_hung_up(request.receive, asyncio.wrap_future(running))
        finally:
            cancellation.cancel()


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
