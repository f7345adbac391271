"""Request bodies in, response bodies out."""

from collections.abc import Mapping

from fastapi import Request, Response
from pydantic import BaseModel

from sarams.api.problems import ProblemError
from sarams.schema.explain import Model, validate
from sarams.schema.limits import MAX_BODY_BYTES
from sarams.schema.reading import decode_text, parse_json


def _too_large() -> ProblemError:
    return ProblemError(413, f"The body is larger than {MAX_BODY_BYTES >> 20} MiB; send less in one request.")


async def read_body(request: Request) -> bytes:
    """Counted as it streams, since a chunked body declares no length."""
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise _too_large()
    chunks, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > MAX_BODY_BYTES:
            raise _too_large()
        chunks.append(chunk)
    return b"".join(chunks)


def parse_body(model: type[Model], body: bytes) -> Model:
    """Read as JSON whatever the Content-Type says: curl and some bridges label it a form."""
    return validate(model, parse_json(decode_text(body)))


def json_response(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(model.__pydantic_serializer__.to_json(model), status, headers, "application/json")
