"""How much work the service takes on, and how it lets go of work that nobody waits for."""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from sarams.api.problems import ProblemError
from sarams.schema.limits import MAX_BODY_BYTES

Result = TypeVar("Result")

_MOST_LARGE_BODY_BYTES = 2 * MAX_BODY_BYTES
"""Parsed, a body takes twenty times its size. This bounds the sum over all requests in hand."""
SMALL_BODY_BYTES = 64 * 1024
"""This much of each body is not counted, so that large uploads never crowd out a control loop's."""


@dataclass(frozen=True)
class Capacity:
    workers: int = 8
    """More threads than cores, so that a short search need not wait for a long one to end."""
    queue: int = 32
    body_timeout_s: float = 10


class OverloadedError(ProblemError):
    def __init__(self) -> None:
        super().__init__(503, "The service is at its capacity; try again shortly.", {"Retry-After": "1"})


class Admission:
    """Used on the event loop only, so its counts need no lock."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._large_body_bytes = 0
        self.pending = 0
        self.shed = 0

    @property
    def is_full(self) -> bool:
        return self.pending >= self._capacity.workers + self._capacity.queue

    def enter(self) -> None:
        if self.is_full:
            self.shed += 1
            raise OverloadedError
        self.pending += 1

    def leave(self) -> None:
        self.pending -= 1

    async def read_body(self, receive: Receive, declared_bytes: int) -> bytes:
        """Counted as it streams, since a chunked body declares no length. Pass the result to `release`."""
        chunks, size, has_more = [], 0, True
        try:
            async with asyncio.timeout(self._capacity.body_timeout_s):
                while has_more:
                    if max(size, declared_bytes) > MAX_BODY_BYTES:
                        break
                    if (message := await receive())["type"] == "http.disconnect":
                        raise ClientDisconnect
                    chunks.append(message["body"])
                    size, has_more = self._grow(size, len(chunks[-1])), message["more_body"]
                    if size > SMALL_BODY_BYTES and self._large_body_bytes > _MOST_LARGE_BODY_BYTES:
                        self.shed += 1
                        raise OverloadedError
            if max(size, declared_bytes) > MAX_BODY_BYTES:
                raise ProblemError(
                    413, f"The body is larger than {MAX_BODY_BYTES >> 20} MiB; send less at once."
                )
        except BaseException as error:
            self._grow(size, -size)
            if isinstance(error, TimeoutError):
                raise ProblemError(
                    408, f"Send the whole body within {self._capacity.body_timeout_s:g} s."
                ) from None
            raise
        return b"".join(chunks)

    def release(self, body: bytes) -> None:
        self._grow(len(body), -len(body))

    def _grow(self, size: int, change: int) -> int:
        self._large_body_bytes += max(size + change, SMALL_BODY_BYTES) - max(size, SMALL_BODY_BYTES)
        return size + change


async def unless_hung_up(receive: Receive, work: Awaitable[Result]) -> Result:
    """Await the work, or cancel it if the caller goes first. The body must have been read."""
    working, listening = asyncio.ensure_future(work), asyncio.ensure_future(receive())
    try:
        await asyncio.wait((working, listening), return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        listening.cancel()
        working.cancel()
