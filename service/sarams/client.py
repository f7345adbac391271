"""Clients for a running service."""

import json
from collections.abc import Callable, Mapping
from types import TracebackType
from typing import Any, Generic, NamedTuple, Self, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from sarams.errors import Fault, InvalidInputError, ServiceError
from sarams.schema.allocation import Allocation
from sarams.schema.base import InputModel
from sarams.schema.evaluation import Evaluation, EvaluationRequest
from sarams.schema.helpful import without_numpy
from sarams.schema.network import Network, read_stored_network
from sarams.schema.plan import Plan, PlanRequest
from sarams.schema.report import Report
from sarams.schema.tracking import Scan, TrackUpdate

Json = Mapping[str, Any]
Result = TypeVar("Result")


class _Call(NamedTuple, Generic[Result]):
    method: str
    path: str
    read: Callable[[httpx.Response], Result]
    body: BaseModel | Json | None = None
    search_s: float = 0
    """How long the request lets the service search. The timeout comes on top of that."""

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        timeout_s = http.timeout.read
        return http.build_request(
            self.method,
            self.path,
            content=None if self.body is None else _encoded(self.body),
            timeout=httpx.Timeout(timeout_s, read=timeout_s and timeout_s + self.search_s),
        )

    def result(self, response: httpx.Response) -> Result:
        if response.is_success:
            return self.read(response)
        problem = {
            "status": response.status_code,
            "title": response.reason_phrase,
            "detail": response.text[:200],
        }
        if response.headers.get("content-type") == "application/problem+json":
            problem = response.json()
        retry_after = response.headers.get("retry-after", "")
        raise ServiceError(
            response.status_code, problem, int(retry_after) if retry_after.isdecimal() else None
        )


def _encoded(body: BaseModel | Json) -> bytes:
    try:
        return json.dumps(body, default=_plain, ensure_ascii=False, separators=(",", ":")).encode()
    except (TypeError, ValueError) as error:
        raise InvalidInputError(Fault("", f"The document cannot be sent as JSON: {error}")) from None


def _plain(value: object) -> Any:
    """A model, however deep in a document, is sent with just the fields that it was given.

    The service tells those from defaults: a `height_m` of 0 is not the ground, and an `rcs_dbsm` is no guess.
    """
    if isinstance(value, InputModel):
        return {name: field for name, field in vars(value).items() if name in value.model_fields_set}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else to_jsonable_python(value)


def _limit_s(document: BaseModel | Json, *path: str, default_ms: float) -> float:
    value: Any = document
    for name in path:
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    value = without_numpy(value)
    return (value if isinstance(value, int | float) and 0 < value < 1e6 else default_ms) / 1e3


def _allocate(report: Report | Json) -> _Call[Allocation]:
    search_s = _limit_s(report, "options", "time_limit_ms", default_ms=100)
    return _Call("POST", "/allocate", lambda r: Allocation.model_validate_json(r.content), report, search_s)


def _track(scan: Scan | Json) -> _Call[TrackUpdate]:
    return _Call("POST", "/track", lambda r: TrackUpdate.model_validate_json(r.content), scan)


def _evaluate(request: EvaluationRequest | Json) -> _Call[Evaluation]:
    search_s = _limit_s(request, "options", "time_limit_ms", default_ms=100)
    return _Call("POST", "/evaluate", lambda r: Evaluation.model_validate_json(r.content), request, search_s)


def _plan(request: PlanRequest | Json) -> _Call[Plan]:
    search_s = _limit_s(
        request, "time_limit_ms", default_ms=PlanRequest.model_fields["time_limit_ms"].default
    )
    return _Call("POST", "/plan", lambda r: Plan.model_validate_json(r.content), request, search_s)


def _path(*parts: str) -> str:
    # Dots are escaped too, or an id of ".." would climb the path.
    return "/networks/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in parts)


def _get(network_id: str) -> _Call[Network]:
    return _Call("GET", _path(network_id), lambda response: read_stored_network(response.content))


def _put(body: BaseModel | Json, *parts: str) -> _Call[int]:
    return _Call("PUT", _path(*parts), lambda response: int(response.headers["etag"].strip('W/"')), body)


def _delete(network_id: str) -> _Call[None]:
    return _Call("DELETE", _path(network_id), lambda _: None)


def _settings(url: str, token: str | None, timeout_s: float, options: Json) -> dict[str, Any]:
    headers = {"Content-Type": "application/json", **({"Authorization": f"Bearer {token}"} if token else {})}
    return {
        **options,
        "base_url": url,
        "timeout": timeout_s,
        "headers": {**headers, **options.get("headers", {})},
    }


class Client:
    """Takes models or plain dicts. A refusal raises `ServiceError`, and a failed connection an httpx error.

    `timeout_s` is added to a request's own time limit. Other keywords, such as `verify`, go to httpx.
    Each `put_` method returns the network's version.
    """

    def __init__(
        self, url: str, *, token: str | None = None, timeout_s: float = 5, **httpx_options: Any
    ) -> None:
        self._http = httpx.Client(**_settings(url, token, timeout_s, httpx_options))

    def _send(self, call: _Call[Result]) -> Result:
        return call.result(self._http.send(call.request(self._http)))

    def allocate(self, report: Report | Json) -> Allocation:
        return self._send(_allocate(report))

    def track(self, scan: Scan | Json) -> TrackUpdate:
        return self._send(_track(scan))

    def evaluate(self, request: EvaluationRequest | Json) -> Evaluation:
        return self._send(_evaluate(request))

    def plan(self, request: PlanRequest | Json) -> Plan:
        return self._send(_plan(request))

    def get_network(self, network_id: str) -> Network:
        return self._send(_get(network_id))

    def put_network(self, network_id: str, network: Network | Json) -> int:
        return self._send(_put(network, network_id))

    def put_ru(self, network_id: str, ru_id: str, ru: Json) -> int:
        return self._send(_put(ru, network_id, "rus", ru_id))

    def put_du(self, network_id: str, du_id: str, du: Json) -> int:
        return self._send(_put(du, network_id, "dus", du_id))

    def delete_network(self, network_id: str) -> None:
        self._send(_delete(network_id))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, _error: object, _traceback: TracebackType | None) -> None:
        self.close()


class AsyncClient:
    """`Client`, for asyncio."""

    def __init__(
        self, url: str, *, token: str | None = None, timeout_s: float = 5, **httpx_options: Any
    ) -> None:
        self._http = httpx.AsyncClient(**_settings(url, token, timeout_s, httpx_options))

    async def _send(self, call: _Call[Result]) -> Result:
        return call.result(await self._http.send(call.request(self._http)))

    async def allocate(self, report: Report | Json) -> Allocation:
        return await self._send(_allocate(report))

    async def track(self, scan: Scan | Json) -> TrackUpdate:
        return await self._send(_track(scan))

    async def evaluate(self, request: EvaluationRequest | Json) -> Evaluation:
        return await self._send(_evaluate(request))

    async def plan(self, request: PlanRequest | Json) -> Plan:
        return await self._send(_plan(request))

    async def get_network(self, network_id: str) -> Network:
        return await self._send(_get(network_id))

    async def put_network(self, network_id: str, network: Network | Json) -> int:
        return await self._send(_put(network, network_id))

    async def put_ru(self, network_id: str, ru_id: str, ru: Json) -> int:
        return await self._send(_put(ru, network_id, "rus", ru_id))

    async def put_du(self, network_id: str, du_id: str, du: Json) -> int:
        return await self._send(_put(du, network_id, "dus", du_id))

    async def delete_network(self, network_id: str) -> None:
        await self._send(_delete(network_id))

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, _kind: object, _error: object, _traceback: TracebackType | None) -> None:
        await self.aclose()
