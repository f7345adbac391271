"""What happens to every request before and after its route: the clock, guards, body, count and log."""

import asyncio
import logging
import random
import re
import time
from urllib.parse import unquote_to_bytes, urlsplit

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sarams.api import allocate
from sarams.api.logs import request_id
from sarams.api.pacing import RefusalPacer
from sarams.api.problems import EXPECTED_ERRORS, problem_response, response_to_error
from sarams.api.service import Service
from sarams.api.uploads import BodyMemory, Upload
from sarams.errors import Fault

Headers = dict[bytes, bytes]

_READ_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})
_KNOWN_METHODS = _READ_METHODS | {"POST", "PUT", "PATCH", "DELETE"}
_PLAIN_REQUEST_ID = re.compile(rb"[\w.:=-]{1,128}")
_SEND_STEP_BYTES = 128 * 1024
(_ALLOCATE_ROUTE,) = allocate.router.routes

_log = logging.getLogger("sarams")


class _Reply:
    """Sends one response. If some of the request's body is unread, the response stays open until `end`."""

    def __init__(self, send: Send, scope: Scope, pacer: RefusalPacer) -> None:
        self._send = send
        self._scope = scope
        self._upload: Upload = scope["upload"]
        self._pacer = pacer
        self.status = 500

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            if self._scope.get("is_shed") and (hold_s := self._pacer.hold_s()):
                self._upload.release()
                await asyncio.sleep(hold_s)
            message["headers"] = [*message["headers"], (b"x-request-id", request_id.get().encode())]
            # The server would discard a body that we did not read for as long as it kept coming.
            if self._upload.has_more:
                message["headers"].append((b"connection", b"close"))
            await self._send(message)
            return
        body = message["body"]
        start = 0
        # Copying or encrypting megabytes at once would hold the event loop.
        while len(body) - start > _SEND_STEP_BYTES:
            await self._send_body(body[start : start + _SEND_STEP_BYTES], has_more=True)
            await asyncio.sleep(0)
            start += _SEND_STEP_BYTES
        await self._send_body(body[start:], has_more=message.get("more_body", self._upload.has_more))

    async def end(self) -> None:
        if self._upload.has_more:
            await self._upload.discard_rest()
            await self._send_body(b"", has_more=False)

    async def _send_body(self, body: bytes, *, has_more: bool) -> None:
        await self._send({"type": "http.response.body", "body": body, "more_body": has_more})


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._body_memory = BodyMemory()
        self._turn = asyncio.Lock()
        self._pacer = RefusalPacer()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        arrived_ns = time.perf_counter_ns()
        method = scope["method"]
        headers: Headers = dict(scope["headers"])
        upload = Upload(receive, headers, self._body_memory, timeout_s=self._service.limits.receive_timeout_s)
        scope = {**scope, "service": self._service, "arrived_ns": arrived_ns, "upload": upload}
        request_id.set(_request_id_for(headers))
        reply = _Reply(send, scope, self._pacer)
        if method == "HEAD":
            # The server still sees HEAD in its own scope, and leaves the body out.
            scope["method"] = "GET"
        try:
            if refusal := self._refusal(scope, headers):
                await refusal(scope, receive, reply.send)
            else:
                await self._serve(scope, upload, receive, reply.send)
        finally:
            upload.release()
            self._record(scope, method, reply.status, (time.perf_counter_ns() - arrived_ns) / 1e9)
        await reply.end()

    def _refusal(self, scope: Scope, headers: Headers) -> Response | None:
        if scope["method"] not in _READ_METHODS and _is_cross_origin(headers):
            return problem_response(403, "A page from another origin may not change anything here.")
        authorization = headers.get(b"authorization", b"").decode("latin-1")
        if refusal := self._service.tokens.refusal(scope["method"], scope["path"], authorization):
            return refusal
        if b"%" in scope["raw_path"] and not _decodes_to_ids(scope["raw_path"]):
            fault = Fault("path", "an id must be printable UTF-8 text without '/'")
            return problem_response(422, str(fault), faults=[fault])
        return None

    async def _serve(self, scope: Scope, upload: Upload, receive: Receive, send: Send) -> None:
        if scope["method"] not in _READ_METHODS:
            try:
                await upload.read()
            except EXPECTED_ERRORS as error:
                await _send_error(Request(scope, receive), error, send)
                return
        if scope["method"] != "POST":
            await self._app(scope, receive, send)
            return
        with self._service.metrics.pending.track_inprogress():
            # One POST starts in each turn of the event loop. In between, it can take new connections,
            # answer health checks, and start the clocks of the requests that queue behind.
            async with self._turn:
                await asyncio.sleep(0)
            route = _allocate_directly if scope["path"] == "/allocate" else self._app
            await route(scope, receive, send)

    def _record(self, scope: Scope, method: str, status: int, duration_s: float) -> None:
        method = method if method in _KNOWN_METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._service.metrics.count_request(method, route, status, duration_s)
        if is_shed := scope.get("is_shed"):
            self._service.metrics.shed.inc()
        # A control loop would flood the log with its answers, and an overload with its refusals.
        is_routine = is_shed or (status < 400 and method in ("GET", "HEAD", "POST"))
        level = logging.DEBUG if is_routine else logging.INFO
        _log.log(level, "%s %.300r %d in %.1f ms", method, scope["path"], status, duration_s * 1e3)


async def _allocate_directly(scope: Scope, receive: Receive, send: Send) -> None:
    """Past FastAPI's router and middleware, which would add 13% to the processor time of a small report."""
    scope["route"] = _ALLOCATE_ROUTE
    request = Request(scope, receive)
    try:
        response = await allocate.allocate(request)
    except Exception as error:
        await _send_error(request, error, send)
        if not isinstance(error, EXPECTED_ERRORS):
            raise
    else:
        await response(scope, receive, send)


async def _send_error(request: Request, error: Exception, send: Send) -> None:
    response = await response_to_error(request, error)
    await response(request.scope, request.receive, send)


def _request_id_for(headers: Headers) -> str:
    offered = headers.get(b"x-request-id", b"")
    return offered.decode() if _PLAIN_REQUEST_ID.fullmatch(offered) else random.randbytes(8).hex()


def _is_cross_origin(headers: Headers) -> bool:
    """Bodies are read whatever their type, so a browser would send them with no preflight."""
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    if (origin := headers.get(b"origin")) is None:
        return False
    try:
        return urlsplit(origin).netloc.lower() != headers.get(b"host", b"").lower()
    except ValueError:
        return True


def _decodes_to_ids(raw_path: bytes) -> bool:
    """The router sees the decoded path, in which an escaped slash would address another resource."""
    try:
        return b"%2f" not in raw_path.lower() and unquote_to_bytes(raw_path).decode().isprintable()
    except UnicodeDecodeError:
        return False
