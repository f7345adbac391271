"""What happens to every request before and after its route: the clock, the guards and the count."""

import time
from urllib.parse import unquote_to_bytes, urlsplit

from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sarams.api.metrics import Metrics
from sarams.api.problems import problem_response
from sarams.errors import Fault

_READ_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})
_KNOWN_METHODS = _READ_METHODS | {"POST", "PUT", "PATCH", "DELETE"}


class Gate:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        scope["arrived_ns"] = arrived_ns = time.perf_counter_ns()
        status = 500

        async def send_and_note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await (_refusal(scope) or self._app)(scope, receive, send_and_note_status)
        finally:
            method = scope["method"] if scope["method"] in _KNOWN_METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count_request(method, route, status, (time.perf_counter_ns() - arrived_ns) / 1e9)


def _refusal(scope: Scope) -> Response | None:
    if scope["method"] not in _READ_METHODS and _is_cross_origin(Headers(scope=scope)):
        return problem_response(403, "A page from another origin may not change anything here.")
    if b"%" in scope["raw_path"] and not _decodes_to_ids(scope["raw_path"]):
        fault = Fault("path", "an id must be printable UTF-8 text without '/'")
        return problem_response(422, str(fault), faults=[fault])
    return None


def _is_cross_origin(headers: Headers) -> bool:
    """Bodies are read whatever their type, so a browser would send them with no preflight."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    if (origin := headers.get("origin")) is None:
        return False
    try:
        return urlsplit(origin).netloc.lower() != headers.get("host", "").lower()
    except ValueError:
        return True


def _decodes_to_ids(raw_path: bytes) -> bool:
    """The router sees the decoded path, in which an escaped slash would address another resource."""
    try:
        return b"%2f" not in raw_path.lower() and unquote_to_bytes(raw_path).decode().isprintable()
    except UnicodeDecodeError:
        return False
