"""The OpenAPI description. Routes read their own bodies, so they declare them here."""

from collections.abc import Sequence
from typing import Any, Literal

from fastapi import FastAPI, Response
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import models_json_schema

from sarams.api.problems import PROBLEM_JSON, Problem
from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES, EXAMPLE_TARGETS, hexagon_network, uma_network
from sarams.schema.base import Id

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_ERRORS = {
    400: "The body is not JSON, or not the gzip that it claims to be.",
    401: "A token is set, and the request does not carry it.",
    403: "The admin token is needed, or the request came from another origin's browser page.",
    408: "The body took too long to arrive.",
    404: "There is no such network or unit.",
    409: "The limit on networks is reached.",
    412: "The network or unit is not as If-Match or If-None-Match expects.",
    413: "The body is too large.",
    415: "The body's Content-Encoding is not gzip.",
    422: "A field is wrong. `errors` names it and the fix.",
    503: "Not possible just now; see Retry-After.",
}
_SECURITY = {
    "token": {"type": "http", "scheme": "bearer", "description": "Needed only if the service sets one."}
}
_EXAMPLE_IDS = {"id": "campus", "ru": "ru1", "du": "du1"}
_TEXT = {"type": "string"}
_LIST_TAGS = {"ETag": {"description": "Changes when the list does.", "schema": _TEXT}}
_NETWORK_TAGS = {"ETag": {"description": "The network's version, in quotes.", "schema": _TEXT}}
_UNIT_TAGS = _NETWORK_TAGS | {"Unit-ETag": {"description": "Changes only with this unit.", "schema": _TEXT}}
_WRITE_CONDITIONS = {
    "If-Match": "Write only if the ETag or Unit-ETag is one of these. `*`: only if the path exists.",
    "If-None-Match": "`*`: write only if the network or unit that the path names does not exist yet.",
}
_UNCHANGED = "Unchanged: the request's If-None-Match names the ETag or the Unit-ETag."

REPORT_EXAMPLES = {
    "The demo network": {"interval": 17, "targets": EXAMPLE_TARGETS},
    "Limits for one interval": {
        "targets": EXAMPLE_TARGETS,
        "total_power_dbm": 18,
        "overrides": {"ru1": {"available": False}, "ru3": {"max_bandwidth_mhz": 10}},
    },
    "Targets by position, with the least power that meets their accuracy": {
        "targets": [
            {"id": "car", "position": {"x_m": 120, "y_m": -80}, "accuracy_m": 0.5},
            {"id": "drone", "position": {"x_m": -200, "y_m": 150}, "accuracy_m": 1, "blocked": ["ru4"]},
        ],
        "options": {"objective": "min_power", "allow_idle": True},
    },
    "Drones in three dimensions": {"network": "drones", "targets": EXAMPLE_DRONES},
    "Drones, with a place in a TDD carrier for each RU": {"network": "tdd", "targets": EXAMPLE_DRONES},
    "The paper's algorithm, on a network given inline": {
        "network": hexagon_network(),
        "targets": EXAMPLE_TARGETS,
        "options": {"method": "bcd"},
    },
}
SCAN_EXAMPLES = {
    "A first scan, with an announced drone": {
        "network": "drones",
        "time_s": 0,
        "detections": [
            {"ru": "s1b", "range_m": 175.3, "aoa_deg": -57.3, "elevation_deg": 18.3, "radial_m_per_s": 9.6}
        ],
        "cues": [{"id": "quadcopter", "position": EXAMPLE_DRONES[0]["position"]}],
        "target": {"kind": "small_uav", "accuracy_m": 10, "vertical_accuracy_m": 10},
        "look_ahead_s": 0.1,
    },
    "Nothing detected": {"network": "drones", "time_s": 0, "detections": []},
}
EVALUATION_EXAMPLES = {
    "Two RUs at 50 mW": {
        "targets": EXAMPLE_TARGETS,
        "allocation": [
            {"id": ru, "power_w": 0.05, "bandwidth_mhz": 20, "symbols": 512} for ru in ("ru3", "ru4")
        ],
    }
}
PLAN_EXAMPLES = {"Drawn targets": {"draws": {"count": 20}, "allowed_splits": {"ru1": ["8", "7.1"]}}}
NETWORK_EXAMPLES = {
    "The paper's hexagon": hexagon_network(),
    "Seven sites with panels, for drones": uma_network(),
}
PATCH_EXAMPLES = {
    "Power budget": {"total_power_dbm": 24},
    "Watch an airfield": {"watch": [EXAMPLE_AREA]},
    "Shorter frame": {"radio": {"max_symbols": 280}},
    "Sense in a TDD carrier's downlink": {"radio": {"model": "nr3d"}, "frame": {"tdd": "DDDSU", "comb": 6}},
}
RU_EXAMPLES = {"A wideband RU": {"du": "du1", "split": "7.2a", "azimuth_deg": 270, "fronthaul_mbps": 10_000}}
DU_EXAMPLES = {"A DU": {"compute_gops": 120}}

_models: dict[type[BaseModel], None] = {Problem: None}


def _content(model: type[BaseModel], media_type: str = "application/json", **extra: Any) -> Json:
    _models[model] = None
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, **extra}}


def operation(
    *,
    ids: Sequence[str] = (),
    body: type[BaseModel] | None = None,
    examples: Json | None = None,
    answer: type[BaseModel] | None = None,
    write: Literal["create", "change"] | None = None,
    errors: Sequence[int] = (),
) -> Json:
    """The keyword arguments that describe a route. Most errors follow from what it takes and does."""
    statuses = {401, 503, *errors}
    id_schema = TypeAdapter(Id).json_schema()
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": id_schema, "example": _EXAMPLE_IDS[name]}
        for name in ids
    ]
    extra: Json = {"security": [{}, {"token": []}]}
    if ids:
        statuses |= {404, 422}
    if body:
        statuses |= {400, 403, 408, 413, 415, 422}
        named = {name: {"value": value} for name, value in (examples or {}).items()}
        extra["requestBody"] = {"required": True, "content": _content(body, examples=named)}
    if write:
        statuses |= {403, 412, 409} if write == "create" else {403, 412}
        parameters += [
            {"name": name, "in": "header", "description": meaning, "schema": _TEXT}
            for name, meaning in _WRITE_CONDITIONS.items()
        ]
    if parameters:
        extra["parameters"] = parameters

    is_read = not (body or write)
    tags = {"headers": (_LIST_TAGS, _NETWORK_TAGS, _UNIT_TAGS)[len(ids)]} if is_read or write else {}
    success = {"content": _content(answer), **tags} if answer else {}
    responses = {200 if answer else 204: {"description": "Done.", **success}}
    if is_read:
        responses[304] = {"description": _UNCHANGED, **tags}
    if write == "create":
        responses[201] = {"description": "Created.", **success}
    for status in sorted(statuses):
        responses[status] = {"description": _ERRORS[status], "content": _content(Problem, PROBLEM_JSON)}
    return {
        "status_code": min(responses),
        "responses": responses,
        "response_class": Response,
        "openapi_extra": extra,
    }


def describe(app: FastAPI) -> Json:
    if app.openapi_schema is None:
        spec = get_openapi(
            title=app.title, version=app.version, description=app.description, routes=app.routes
        )
        _, schemas = models_json_schema([(model, "validation") for model in _models], ref_template=_REFERENCE)
        app.openapi_schema = {
            **spec,
            "components": {"schemas": schemas["$defs"], "securitySchemes": _SECURITY},
        }
    return app.openapi_schema
