"""What the routes share."""

import asyncio
import os
import threading
from concurrent.futures import ThreadPoolExecutor

from fastapi import Request

from sarams.api.metrics import Metrics
from sarams.api.problems import ProblemError
from sarams.api.registry import Registry
from sarams.store.base import Store


class Service:
    def __init__(self, store: Store) -> None:
        self.registry = Registry(store)
        self.metrics = Metrics(self.registry.latest_allocations)
        self.ready = threading.Event()
        """Set once the solver's kernels are loaded."""
        # More threads than cores, so that a short search need not wait for a long one to end.
        self.solvers = ThreadPoolExecutor(max(16, 2 * (os.cpu_count() or 1)), "solver")
        self.planning = asyncio.Lock()

    def require_ready(self) -> None:
        if not self.ready.is_set():
            raise ProblemError(503, "The solver is still compiling; try again shortly.", {"Retry-After": "2"})


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
