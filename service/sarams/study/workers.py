"""Run seeded jobs on all cores."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

Value = TypeVar("Value")


class Workers:
    def __init__(self, pool: ProcessPoolExecutor, seed: int) -> None:
        self._pool = pool
        self._seed = seed
        self.submitted: list[Future[Any]] = []

    def submit(self, function: Callable[..., Value], *arguments: object) -> Future[Value]:
        """The seed is passed as the last argument."""
        self.submitted.append(self._pool.submit(function, *arguments, self._seed))
        return self.submitted[-1]


@contextmanager
def all_cores(seed: int, on_progress: Callable[[float], None]) -> Iterator[Workers]:
    """Leaving the block waits for every job, or raises the first failure."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(None, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    workers = Workers(pool, seed)
    try:
        yield workers
        for done, future in enumerate(as_completed(workers.submitted), start=1):
            future.result()
            on_progress(done / len(workers.submitted))
    finally:
        pool.shutdown(cancel_futures=True)
