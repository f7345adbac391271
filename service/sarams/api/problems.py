"""Errors as RFC 9457 problem documents."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sarams.errors import Fault, InvalidInputError, SaramsError, UnreadableInputError
from sarams.store.base import StoreError, TooManyNetworksError

PROBLEM_JSON = "application/problem+json"
HUNG_UP = 499
"""Nobody receives this status. It shows in the log and the metrics."""


class FieldError(BaseModel):
    """One thing to change. `field` is a path such as `targets[0].id`, empty for the whole body."""

    field: str
    message: str


class Problem(BaseModel):
    """An RFC 9457 problem document. `detail` says what to change; a 422 adds `errors`."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


class ProblemError(SaramsError):
    """Ends a request with this status."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers


class OverloadedError(ProblemError):
    def __init__(self) -> None:
        super().__init__(503, "The service is at its capacity; try again shortly.", {"Retry-After": "1"})


EXPECTED_ERRORS = (
    ProblemError,
    InvalidInputError,
    TooManyNetworksError,
    StoreError,
    ClientDisconnect,
    HTTPException,
)
"""Any other is our own fault: it gets a 500, and its traceback is logged."""


def problem_response(
    status: int, detail: str, headers: Mapping[str, str] | None = None, faults: Sequence[Fault] = ()
) -> Response:
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    if faults:
        document["errors"] = [fault._asdict() for fault in faults]
    # ASCII, because a user's key may hold a lone surrogate, which UTF-8 cannot carry.
    return Response(json.dumps(document), status, headers, PROBLEM_JSON)


async def response_to_error(request: Request, error: Exception) -> Response:
    match error:
        case ProblemError():
            request.scope["is_shed"] = isinstance(error, OverloadedError)
            return problem_response(error.status, error.detail, error.headers)
        case UnreadableInputError():
            return problem_response(400, f"{error}.")
        case InvalidInputError():
            more = f" (and {len(error.faults) - 1} more in errors)" if len(error.faults) > 1 else ""
            return problem_response(422, f"{error.faults[0]}{more}", faults=error.faults)
        case TooManyNetworksError():
            return problem_response(409, str(error))
        case StoreError():
            return problem_response(503, str(error), {"Retry-After": "1"})
        case ClientDisconnect():
            return Response(status_code=HUNG_UP)
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            return problem_response(405, f"This path takes {allowed}.", {"Allow": allowed})
        case HTTPException():
            return problem_response(error.status_code, "There is no such route; /openapi.json lists them.")
    return problem_response(
        500, "The service failed, through no fault of the request. Its log has the cause."
    )


def _allowed_methods(request: Request) -> list[str]:
    """The router names only those of the first route that matched."""
    operations = request.app.openapi()["paths"].get(
        getattr(request.scope.get("route"), "path", None), ["get"]
    )
    methods = [method.upper() for method in operations]
    return sorted([*methods, "HEAD"] if "GET" in methods else methods)


def answer_errors_with_problems(app: FastAPI) -> None:
    for kind in (*EXPECTED_ERRORS, Exception):
        app.add_exception_handler(kind, response_to_error)
