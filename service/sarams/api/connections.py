"""Accepting connections, and closing those that hold a place without using it."""

import asyncio
import logging
import math
import socket
import sys
import time
from contextlib import suppress

import httptools
import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_HEADER_BYTES = 64 * 1024
_SPARE_DESCRIPTORS = 128
"""Kept for the store, the planner's pipes and whatever else the process opens."""
_SWEEP_S = 0.5
_ACCEPT_RETRY_S = 0.05

_log = logging.getLogger("sarams")


class LimitedServer(uvicorn.Server):
    """Uvicorn does not time headers, cannot see a TLS handshake, and answers health checks 503 at its limit.

    So we accept connections ourselves. When all places are taken, a new connection takes the place of one
    that is waiting on its caller. Connections are grouped by whether they have had no answer, one, or more,
    and the largest group gives up its stalest. A flood of one kind thus displaces only its own kind, and
    spares both a health check that has just connected and a control loop that keeps asking.
    """

    def __init__(
        self, config: uvicorn.Config, listener: socket.socket, *, places: int, header_timeout_s: float
    ) -> None:
        super().__init__(config)
        self.header_timeout_s = header_timeout_s
        self._listener = listener
        self._places = places
        self._groups: tuple[dict[_Connection, None], ...] = ({}, {}, {})
        """Each is in order of its connections' last answers, or of their opening."""
        self._openings: set[asyncio.Task[None]] = set()

    async def main_loop(self) -> None:
        self._listener.setblocking(False)
        with self._listener:
            async with asyncio.TaskGroup() as tasks:
                accepting = tasks.create_task(self._accept())
                sweeping = tasks.create_task(self._cut_overdue())
                await super().main_loop()
                for task in (accepting, sweeping, *self._openings):
                    task.cancel()

    def remember(self, connection: "_Connection") -> None:
        self.forget(connection)
        self._groups[min(connection.answer_count, len(self._groups) - 1)][connection] = None

    def forget(self, connection: "_Connection") -> None:
        for group in self._groups:
            group.pop(connection, None)

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                accepted, _ = await loop.sock_accept(self._listener)
            except ConnectionError:
                continue
            except OSError as error:
                _log.warning("Could not accept a connection: %s.", error.strerror)
                self._make_room()
                await asyncio.sleep(_ACCEPT_RETRY_S)
                continue
            if sum(map(len, self._groups)) >= min(self._places, _descriptors_for_connections()):
                self._make_room()
            connection = _Connection(self, accepted)
            self.remember(connection)
            opening = asyncio.create_task(self._open(connection, accepted))
            self._openings.add(opening)
            opening.add_done_callback(self._openings.discard)
            await asyncio.sleep(0)

    async def _open(self, connection: "_Connection", accepted: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        try:
            # Without this, answers wait 40 ms.
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await loop.connect_accepted_socket(lambda: connection, accepted, ssl=self.config.ssl)
        except OSError:
            self.forget(connection)

    def _make_room(self) -> None:
        for group in sorted(self._groups, key=len, reverse=True):
            for connection in group:
                if connection.waits_on_caller:
                    connection.cut()
                    return

    async def _cut_overdue(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_S)
            now_s = time.monotonic()
            overdue = [each for group in self._groups for each in group if each.due_at_s < now_s]
            for connection in overdue:
                if connection.due_at_s < now_s and connection.waits_on_caller:
                    connection.cut()
                    await asyncio.sleep(0)


class _Connection(HttpToolsProtocol):
    """Uvicorn's HTTP, with the time by which the caller must make its next move."""

    def __init__(self, owner: LimitedServer, accepted: socket.socket) -> None:
        super().__init__(owner.config, owner.server_state, owner.lifespan.state)
        self._owner = owner
        self._socket = accepted
        self._header_bytes = 0
        """Received since the last headers ended or the last of a body came, so trailers count too."""
        self.answer_count = 0
        self.due_at_s = time.monotonic() + owner.header_timeout_s

    @property
    def waits_on_caller(self) -> bool:
        """False while we owe the answer to a whole request, and the caller takes what we send."""
        cycle = self.cycle
        return cycle is None or cycle.more_body or cycle.response_complete or self.flow.write_paused

    def cut(self) -> None:
        """Unlike closing the transport, this also ends a TLS handshake, and waits for nobody."""
        self._owner.forget(self)
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def data_received(self, data: bytes) -> None:
        self._header_bytes += len(data)
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.logger.warning("Invalid HTTP request received.")
            self.send_400_response("Invalid HTTP request received.")
        if self._header_bytes > _MOST_HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are larger than {_MOST_HEADER_BYTES >> 10} KiB.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        if self.answer_count:
            self.due_at_s = time.monotonic() + self._owner.header_timeout_s

    def on_headers_complete(self) -> None:
        if self._offers_upgrade:
            return
        self._header_bytes = 0
        # The gate times the body.
        self.due_at_s = math.inf
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._offers_upgrade:
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self.answer_count += 1
        if not self.transport.is_closing():
            self._owner.remember(self)
        self._allow_idling()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._allow_idling()
        super().pause_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._owner.forget(self)
        super().connection_lost(exc)

    @property
    def _offers_upgrade(self) -> bool:
        return self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT"

    def _parse(self, data: bytes) -> bytes:
        """Returns what must be parsed again.

        The parser stops at an offer to change protocol, such as Java's `Upgrade: h2c`, and the body would
        be lost. We decline all offers, so a new parser is given the request without it.
        """
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as stop:
            if self._offers_upgrade:
                version = self.parser.get_http_version().encode()
                lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
                lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as Uvicorn does
                return b"\r\n".join([*lines, b"", data[stop.args[0] :]])
        return b""

    def _allow_idling(self) -> None:
        """Uvicorn's own timer closes more politely, but any byte stops it, and it waits on unread answers."""
        self.due_at_s = time.monotonic() + self.config.timeout_keep_alive + _SWEEP_S


def _descriptors_for_connections() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return math.inf if limit == resource.RLIM_INFINITY else max(limit - _SPARE_DESCRIPTORS, limit // 2)
