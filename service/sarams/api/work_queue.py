"""Which work gets a thread, which waits, and which is refused."""

import asyncio
import bisect
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from sarams.allocation.stop import Stop
from sarams.api.problems import OverloadedError

Result = TypeVar("Result")
Rank = tuple[int, ...]


@dataclass(eq=False)
class _Job:
    work: Callable[[], Any]
    rank: Rank
    stop: Stop
    settled: asyncio.Future[None]
    result: Any = None
    error: BaseException | None = None
    context: contextvars.Context = field(default_factory=contextvars.copy_context)

    def settle(self, result: Any = None, error: BaseException | None = None) -> None:
        """The first word stands: a job that was refused or abandoned may still finish."""
        if not self.settled.done():
            self.result = result
            self.error = error
            self.settled.set_result(None)


def _rank_of(job: _Job) -> Rank:
    return job.rank


class WorkQueue:
    """Runs jobs in threads, so that a job waits only behind those whose rank is no higher than its own.

    A job starts when fewer than `workers` such jobs are running. At most `queue` jobs wait, and at most
    `threads` run. Past either bound, the job with the highest rank is refused, even if it came first.
    Only the event loop calls it, so it needs no lock.
    """

    def __init__(self, name: str, *, workers: int, queue: int, threads: int) -> None:
        self._workers = workers
        self._most_waiting = queue
        self._most_running = threads
        self._threads = ThreadPoolExecutor(threads, name)
        self._running: set[_Job] = set()
        self._waiting: list[_Job] = []
        """In order of rank, and then of arrival."""

    async def run(self, work: Callable[[], Result], *, rank: Rank, stop: Stop, receive: Receive) -> Result:
        """If the caller hangs up, as `receive` tells, the work is dropped from the queue or stopped."""
        job = _Job(work, rank, stop, asyncio.get_running_loop().create_future())
        bisect.insort(self._waiting, job, key=_rank_of)
        self._start_waiting_jobs()
        if len(self._waiting) > self._most_waiting:
            self._waiting.pop().settle(error=OverloadedError())
        try:
            if not job.settled.done():
                await unless_hung_up(receive, job.settled)
        except BaseException:
            job.stop.cancel()
            if job in self._waiting:
                self._waiting.remove(job)
            raise
        try:
            if job.error:
                raise job.error
            return cast(Result, job.result)
        finally:
            # Its traceback holds the job. That cycle would keep a parsed body until the next collection.
            job.error = None

    @property
    def job_count(self) -> int:
        return len(self._waiting) + len(self._running)

    def would_refuse(self, rank: Rank, *, jobs_to_come: int = 0) -> bool:
        is_full = len(self._waiting) + jobs_to_come >= self._most_waiting
        if not is_full or (self._waiting and rank < self._waiting[-1].rank):
            return False
        return self._count_ahead_of(rank) >= self._workers

    def close(self) -> None:
        self._threads.shutdown()

    def _start_waiting_jobs(self) -> None:
        while self._waiting and self._count_ahead_of(self._waiting[0].rank) < self._workers:
            if len(self._running) == self._most_running:
                self._stop(max(self._running, key=_rank_of))
            job = self._waiting.pop(0)
            self._running.add(job)
            self._threads.submit(self._work_on, job)

    def _count_ahead_of(self, rank: Rank) -> int:
        return sum(running.rank <= rank for running in self._running)

    def _stop(self, job: _Job) -> None:
        job.settle(error=OverloadedError())
        job.stop.cancel()
        self._running.remove(job)

    def _work_on(self, job: _Job) -> None:
        """The only method that runs in a thread."""
        on_loop = job.settled.get_loop().call_soon_threadsafe
        try:
            result = job.context.run(job.work)
        except BaseException as error:
            on_loop(self._finish, job, None, error)
        else:
            on_loop(self._finish, job, result, None)

    def _finish(self, job: _Job, result: Any, error: BaseException | None) -> None:
        job.settle(result, error)
        self._running.discard(job)
        self._start_waiting_jobs()


async def unless_hung_up(receive: Receive, work: asyncio.Future[Result]) -> Result:
    """Await the work, or cancel it if the caller goes first. The body must have been read."""
    listening = asyncio.ensure_future(receive())
    listening.add_done_callback(lambda _: work.cancel())
    try:
        return await work
    except asyncio.CancelledError:
        if listening.done():
            raise ClientDisconnect from None
        raise
    finally:
        listening.cancel()
