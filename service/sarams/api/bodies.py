"""Request bodies in, response bodies out."""

from collections.abc import Mapping
from typing import TypeVar

from fastapi import Request, Response
from pydantic import BaseModel

from sarams.api.uploads import Upload
from sarams.schema.explain import validate
from sarams.schema.reading import decode_text, parse_json

Body = TypeVar("Body", bound=BaseModel)


def upload_of(request: Request) -> Upload:
    """The gate has read it, within its limits of size and time."""
    upload: Upload = request.scope["upload"]
    return upload


def parse_body(request: Request, model: type[Body]) -> Body:
    """Read as JSON whatever the Content-Type says: curl and some bridges label it a form.

    This takes as long as the body is large. On the event loop, call `Service.parse` in its place.
    """
    return validate(model, parse_json(decode_text(b"".join(upload_of(request).chunks))))


def json_bytes(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model)


def json_response(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json_bytes(model), status, headers, "application/json")
