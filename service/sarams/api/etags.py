"""Entity tags, and the conditional requests that name them."""

import hashlib
from collections.abc import Mapping

from fastapi import Request, Response

from sarams.api.problems import ProblemError

TagHeaders = Mapping[str, str]
"""The response headers that hold a resource's current tags, by name."""


def content_tag(content: bytes) -> str:
    return f'"sha256-{hashlib.sha256(content).hexdigest()[:32]}"'


def tagged_response(
    request: Request,
    content: bytes,
    tags: TagHeaders,
    *,
    media_type: str = "application/json",
    headers: Mapping[str, str] | None = None,
) -> Response:
    """The answer to a GET: the content, or 304 if the caller has it already."""
    all_headers = {**tags, **(headers or {})}
    if _is_ruled_out(request, {"*", *tags.values()}):
        return Response(None, 304, all_headers)
    return Response(content, 200, all_headers, media_type)


def check_preconditions(request: Request, tags: TagHeaders, *, subject: str, exists: bool) -> None:
    """Before a write. A unit that does not exist may still have a tag: that of its network."""
    current = {*tags.values(), "*"} if exists else set(tags.values())
    facts = [f"its {header} is {tag}" for header, tag in tags.items()]
    state = " and ".join(facts if exists else ["it does not exist", *facts])
    wanted = _listed_tags(request, "if-match")
    if wanted and not wanted & current:
        raise ProblemError(
            412, f"The {subject} is not as If-Match expects: {state}. Read it again, then retry."
        )
    if _is_ruled_out(request, current):
        raise ProblemError(412, f"If-None-Match rules out this {subject}: {state}.")


def _is_ruled_out(request: Request, current: set[str]) -> bool:
    return any(tag.removeprefix("W/") in current for tag in _listed_tags(request, "if-none-match"))


def _listed_tags(request: Request, header: str) -> set[str]:
    return {tag.strip() for value in request.headers.getlist(header) for tag in value.split(",")}
