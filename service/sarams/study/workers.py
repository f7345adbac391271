"""Run seeded jobs on all cores."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any


@contextmanager
def all_cores(seed: int, on_progress: Callable[[float], None]) -> Iterator[Callable[..., Future[Any]]]:
    """Gives a `submit` that adds the seed as the last argument.

    Leaving the block waits for every job, or raises the first failure.
    """
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(None, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    submitted: list[Future[Any]] = []

    def submit(function: Callable[..., object], *arguments: object) -> Future[Any]:
        submitted.append(pool.submit(function, *arguments, seed))
        return submitted[-1]

    try:
        yield submit
        for done, future in enumerate(as_completed(submitted), start=1):
            future.result()
            on_progress(done / len(submitted))
    finally:
        pool.shutdown(cancel_futures=True)
