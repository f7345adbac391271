"""Request bodies in, response bodies out."""

from collections.abc import Mapping

from fastapi import Request, Response
from pydantic import BaseModel

from sarams.schema.explain import Model, validate
from sarams.schema.reading import decode_text, parse_json


def body_of(request: Request) -> bytes:
    """The gate has read it, within its limits of size and time."""
    body: bytes = request.scope["body"]
    return body


def parse_body(model: type[Model], body: bytes) -> Model:
    """Read as JSON whatever the Content-Type says: curl and some bridges label it a form."""
    return validate(model, parse_json(decode_text(body)))


def json_response(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(model.__pydantic_serializer__.to_json(model), status, headers, "application/json")
