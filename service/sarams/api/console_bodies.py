"""The sandbox's requests, whose network borrows its terrain, so that no drag uploads megabytes."""

from fastapi import Request

from sarams.api.bodies import Body, upload_of
from sarams.api.service import service_of
from sarams.errors import Fault, InvalidInputError
from sarams.schema.explain import validate
from sarams.schema.reading import decode_text, parse_json


def parse_with_terrain(request: Request, model: type[Body]) -> Body:
    """`?terrain_of=ID` names the registered network that lends it. Call this from a worker thread."""
    document = parse_json(decode_text(b"".join(upload_of(request).chunks)))
    if (lender_id := request.query_params.get("terrain_of")) is not None:
        network = document.get("network") if isinstance(document, dict) else None
        if not isinstance(network, dict) or "terrain" in network:
            raise InvalidInputError(Fault("network", "must be whole but for its terrain, with terrain_of"))
        network["terrain"] = service_of(request).registry.engine_for(lender_id).prepared.network.terrain
    return validate(model, document)
