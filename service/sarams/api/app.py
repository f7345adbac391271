"""The application, put together."""

import json
from typing import Any

from fastapi import FastAPI, Request, Response

from sarams import __version__
from sarams.api import allocate, analysis, console, health, networks, track
from sarams.api.etags import content_tag, tagged_response
from sarams.api.gate import Gate
from sarams.api.openapi import describe
from sarams.api.problems import answer_errors_with_problems
from sarams.api.service import Service


class _App(FastAPI):
    def __init__(self) -> None:
        super().__init__(
            title="SARAMS",
            version=__version__,
            description="Proved-optimal power, bandwidth and symbol allocation for O-RAN sensing.",
            # FastAPI's own pages load their scripts from another host, so the console serves /docs.
            docs_url=None,
            redoc_url=None,
            # It would also build and encode the description on the event loop.
            openapi_url=None,
            redirect_slashes=False,
            generate_unique_id_function=lambda route: route.name,
        )
        for routes in (allocate, track, analysis, health, networks, console):
            self.include_router(routes.router)

    def openapi(self) -> dict[str, Any]:
        return describe(self)


def create_app(service: Service) -> Gate:
    app = _App()
    spec = json.dumps(app.openapi(), separators=(",", ":")).encode()
    spec_tags = {"ETag": content_tag(spec)}

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi(request: Request) -> Response:
        return tagged_response(request, spec, spec_tags)

    answer_errors_with_problems(app)
    return Gate(app, service)


def spec_text() -> str:
    """The contents of openapi/openapi.json."""
    return json.dumps(_App().openapi(), indent=2) + "\n"
