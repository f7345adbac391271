"""What happens to every request before and after its route: the clock, guards, admission, count and log."""

import asyncio
import itertools
import logging
import re
import secrets
import time
from urllib.parse import unquote_to_bytes, urlsplit

from fastapi import Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sarams.api.admission import SMALL_BODY_BYTES, OverloadedError
from sarams.api.logs import request_id
from sarams.api.problems import HUNG_UP, ProblemError, problem_response
from sarams.api.service import Service
from sarams.errors import Fault

Headers = dict[bytes, bytes]

_READ_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})
_KNOWN_METHODS = _READ_METHODS | {"POST", "PUT", "PATCH", "DELETE"}
_PLAIN_REQUEST_ID = re.compile(rb"[\w.:=-]{1,128}")
_OVERLOADED = OverloadedError().response()

_log = logging.getLogger("sarams")


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._id_prefix, self._numbers = secrets.token_hex(4).encode(), itertools.count(1)
        self._turn = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["arrived_ns"] = arrived_ns = time.perf_counter_ns()
        headers: Headers = dict(scope["headers"])
        if scope["method"] == "POST" and self._service.admission.is_full and _has_small_body(headers):
            # Under overload most requests end here, and all that they cost is taken from the answers.
            self._service.admission.shed += 1
            self._service.metrics.count_shed()
            await _OVERLOADED(scope, receive, send)
            return
        own_id = headers.get(b"x-request-id", b"")
        if not _PLAIN_REQUEST_ID.fullmatch(own_id):
            own_id = b"%s-%d" % (self._id_prefix, next(self._numbers))
        request_id.set(own_id.decode())
        status = 500

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", own_id)]
                # The server would discard a body that we did not read for as long as it kept coming.
                if "body" not in scope and _has_body(headers):
                    message["headers"].append((b"connection", b"close"))
            await send(message)

        try:
            if refusal := self._refusal(scope, headers) or await self._serve(
                scope, headers, receive, send_with_id
            ):
                await refusal(scope, receive, send_with_id)
        finally:
            self._record(scope, status, (time.perf_counter_ns() - arrived_ns) / 1e9)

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

    async def _serve(self, scope: Scope, headers: Headers, receive: Receive, send: Send) -> Response | None:
        """Run the route, or return why not. Only POSTs queue: health and registration stay within reach."""
        admission = self._service.admission
        if scope["method"] in _READ_METHODS:
            await self._app(scope, receive, send)
            return None
        try:
            body = scope["body"] = await admission.read_body(receive, int(headers.get(b"content-length", 0)))
        except ProblemError as error:
            return error.response()
        except ClientDisconnect:
            return Response(status_code=HUNG_UP)
        is_queued = False
        try:
            if scope["method"] == "POST":
                admission.enter()
                is_queued = True
                # One route starts in each turn of the event loop. In between, it can take new connections,
                # answer health checks, and start the clocks of the requests that queue behind.
                async with self._turn:
                    await asyncio.sleep(0)
            await self._app(scope, receive, send)
        except OverloadedError as error:
            scope["is_shed"] = True
            return error.response()
        finally:
            admission.release(body)
            if is_queued:
                admission.leave()
        return None

    def _record(self, scope: Scope, status: int, duration_s: float) -> None:
        method = scope["method"] if scope["method"] in _KNOWN_METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._service.metrics.count_request(method, route, status, duration_s)
        # A control loop would flood the log with its answers, and an overload with its refusals.
        is_routine = "is_shed" in scope or (status < 400 and method in ("GET", "POST"))
        level = logging.DEBUG if is_routine else logging.INFO
        _log.log(level, "%s %.300r %d in %.1f ms", method, scope["path"], status, duration_s * 1e3)


def _has_small_body(headers: Headers) -> bool:
    return int(headers.get(b"content-length", SMALL_BODY_BYTES)) < SMALL_BODY_BYTES


def _has_body(headers: Headers) -> bool:
    return b"transfer-encoding" in headers or int(headers.get(b"content-length", 0)) > 0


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
