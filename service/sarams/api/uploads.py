"""Receiving a request's body, within limits on its size, its time and the memory that all bodies share."""

import asyncio
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from sarams.api.problems import OverloadedError, ProblemError
from sarams.schema.limits import MAX_BODY_BYTES

_SHARED_BYTES = 2 * MAX_BODY_BYTES
"""Parsed, a body takes twenty times its size. This bounds the sum over all requests in hand."""
_UNCOUNTED_BYTES = 64 * 1024
"""This much of each body is not counted, so that large uploads never crowd out a control loop's."""
_MOST_DISCARDED_BYTES = 2 * MAX_BODY_BYTES
_DISCARD_SILENCE_S = 2
_PACKED_STEP_BYTES = 8 * 1024
_INFLATED_STEP_BYTES = 64 * 1024
_GZIP_FORMAT = 16 + zlib.MAX_WBITS


class BodyMemory:
    """The bytes that the bodies in hand take together. Only the event loop uses it."""

    def __init__(self) -> None:
        self.counted_bytes = 0


class Upload:
    """One request's body. After `read`, `chunks` holds it, decoded; `release` gives its memory back."""

    def __init__(
        self, receive: Receive, headers: Mapping[bytes, bytes], memory: BodyMemory, *, timeout_s: float
    ) -> None:
        self._receive = receive
        self._headers = headers
        self._memory = memory
        self._timeout_s = timeout_s
        self._declared_bytes = int(headers.get(b"content-length", 0))
        self._counted_bytes = 0
        self._has_timed_out = False
        self.has_more = self._declared_bytes > 0 or b"transfer-encoding" in headers
        """Whether some of the body has yet to be received."""
        self.chunks: list[bytes] = []
        self.size_bytes = 0

    async def read(self) -> None:
        if not self.has_more:
            await self._next_chunk()
            return
        _check_size(self._declared_bytes)
        inflater = _Inflater() if _is_gzip(self._headers) else None
        try:
            async with asyncio.timeout(self._timeout_s):
                await (self._read_gzip(inflater) if inflater else self._read_plain())
        except TimeoutError:
            self._has_timed_out = True
            raise ProblemError(408, f"Send the whole body within {self._timeout_s:g} s.") from None

    def release(self) -> None:
        self._memory.counted_bytes -= self._counted_bytes
        self._counted_bytes = 0
        self.chunks = []

    async def discard_rest(self) -> None:
        """Closing a socket with unread data resets it, and the caller may then never see our answer."""
        if self._has_timed_out:
            return
        discarded_bytes = 0
        with suppress(TimeoutError, ClientDisconnect):
            async with asyncio.timeout(self._timeout_s):
                while self.has_more and discarded_bytes <= _MOST_DISCARDED_BYTES:
                    async with asyncio.timeout(_DISCARD_SILENCE_S):
                        discarded_bytes += len(await self._next_chunk())

    async def _read_plain(self) -> None:
        while self.has_more:
            self._keep(await self._next_chunk())

    async def _read_gzip(self, inflater: "_Inflater") -> None:
        packed_bytes = 0
        while self.has_more:
            packed = await self._next_chunk()
            packed_bytes += len(packed)
            _check_size(packed_bytes)
            for chunk in inflater.inflate(packed):
                self._keep(chunk)
                await asyncio.sleep(0)
        if not inflater.is_complete:
            raise ProblemError(400, "The gzip body ends too soon; send all of it.")

    async def _next_chunk(self) -> bytes:
        message = await self._receive()
        if message["type"] == "http.disconnect":
            self.has_more = False
            raise ClientDisconnect
        self.has_more = message["more_body"]
        chunk: bytes = message["body"]
        return chunk

    def _keep(self, chunk: bytes) -> None:
        """Counted as it streams, since neither a chunked nor a gzip body declares its size."""
        self.size_bytes += len(chunk)
        _check_size(self.size_bytes)
        if self.size_bytes > _UNCOUNTED_BYTES:
            growth_bytes = self.size_bytes - _UNCOUNTED_BYTES - self._counted_bytes
            if self._memory.counted_bytes + growth_bytes > _SHARED_BYTES:
                raise OverloadedError
            self._counted_bytes += growth_bytes
            self._memory.counted_bytes += growth_bytes
        if chunk:
            self.chunks.append(chunk)


class _Inflater:
    """Inflates gzip in small steps, so that none holds the event loop or takes much uncounted memory."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP_FORMAT)

    @property
    def is_complete(self) -> bool:
        return self._member.eof

    def inflate(self, packed: bytes) -> Iterator[bytes]:
        for start in range(0, len(packed), _PACKED_STEP_BYTES):
            rest = packed[start : start + _PACKED_STEP_BYTES]
            while rest:
                # A gzip stream may be several members, one after another.
                if self._member.eof:
                    self._member = zlib.decompressobj(_GZIP_FORMAT)
                try:
                    yield self._member.decompress(rest, _INFLATED_STEP_BYTES)
                except zlib.error:
                    raise ProblemError(400, "The body is not valid gzip, as Content-Encoding says.") from None
                rest = self._member.unused_data if self._member.eof else self._member.unconsumed_tail


def _check_size(size_bytes: int) -> None:
    if size_bytes > MAX_BODY_BYTES:
        raise ProblemError(413, f"The body is larger than {MAX_BODY_BYTES >> 20} MiB; send less at once.")


def _is_gzip(headers: Mapping[bytes, bytes]) -> bool:
    """Any other coding is refused."""
    named = headers.get(b"content-encoding", b"").decode("latin-1").lower().replace(",", " ").split()
    codings = ", ".join([coding for coding in named if coding != "identity"])
    if codings not in ("", "gzip", "x-gzip"):
        detail = f"Content-Encoding {codings!r:.80} is not supported; send the body plain, or as gzip."
        raise ProblemError(415, detail, {"Accept-Encoding": "gzip"})
    return bool(codings)
