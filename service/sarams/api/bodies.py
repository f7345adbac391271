"""Request bodies in, response bodies out."""

import re
from collections.abc import Mapping
from typing import TypeVar

from fastapi import Request, Response
from pydantic import BaseModel

from sarams.api.uploads import Upload
from sarams.schema.explain import validate
from sarams.schema.reading import decode_text, parse_json
from sarams.schema.report import Options, Report

Body = TypeVar("Body", bound=BaseModel)

_TIME_LIMIT = re.compile(rb'"time_limit_ms"\s*:\s*(\d{1,5})')
DEFAULT_TIME_LIMIT_MS = int(Options().time_limit_ms)
_END_BYTES = 1024


def upload_of(request: Request) -> Upload:
    """The gate has read it, within its limits of size and time."""
    upload: Upload = request.scope["upload"]
    return upload


def parse_body(request: Request, model: type[Body]) -> Body:
    """Read as JSON whatever the Content-Type says: curl and some bridges label it a form.

    This takes as long as the body is large. On the event loop, call `Service.parse` in its place.
    """
    return validate(model, parse_json(decode_text(b"".join(upload_of(request).chunks))))


def dismantle(report: Report) -> None:
    """Free a report a target at a time. All at once, 200,000 detections would hold the GIL for 0.1 s."""
    while report.targets:
        report.targets.pop()


def likely_time_limit_ms(request: Request) -> int:
    """Read from the two ends of the unparsed body, where the options nearly always are. It may be wrong."""
    chunks = upload_of(request).chunks
    ends = [*(chunk[:_END_BYTES] for chunk in chunks[:1]), *(chunk[-_END_BYTES:] for chunk in chunks[-2:])]
    found = _TIME_LIMIT.search(b"".join(ends))
    return int(found[1]) if found else DEFAULT_TIME_LIMIT_MS


def json_bytes(model: BaseModel) -> bytes:
    return model.model_dump_json().encode()


def json_response(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json_bytes(model), status, headers, "application/json")
