"""A network as the documents that a store holds.

A terrain is large and seldom changes, so it has its own document. The network's holds only its digest.
"""

import json
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from sarams.schema.base import AS_STORED
from sarams.schema.helpful import InvalidModelError
from sarams.schema.network import Network, read_stored_network
from sarams.schema.terrain import Terrain
from sarams.store.base import EditResult, StoredNetwork, UnreadableNetworkError

Documents = dict[str, str | None]
"""By key. None deletes."""

_TERRAIN_SUFFIX = "/terrain"
"""No network's id holds a slash."""
_DIGEST_OPENING = ',"terrain":"'

_terrains = WeakValueDictionary[str, Terrain]()
"""Those in use, by digest."""


def terrain_key(network_id: str) -> str:
    return network_id + _TERRAIN_SUFFIX


def is_network_key(key: str) -> bool:
    return not key.endswith(_TERRAIN_SUFFIX)


def to_document(network: Network) -> str:
    """Defaults are written out, so that a later release with other defaults reads the same network."""
    document = network.model_dump_json(exclude={"terrain"})
    return f'{document[:-1]}{_DIGEST_OPENING}{network.terrain.digest}"}}' if network.terrain else document


def changed_documents(network_id: str, change: EditResult) -> Documents:
    before, after = (stored.network if stored else None for stored in change)
    documents: Documents = {network_id: to_document(after) if after else None}
    terrain = after.terrain if after else None
    if terrain != (before.terrain if before else None):
        documents[terrain_key(network_id)] = terrain.model_dump_json() if terrain else None
    if terrain:
        _terrains[terrain.digest] = terrain
    return documents


def from_document(
    network_id: str, document: bytes, version: int, read_terrain: Callable[[], bytes | None]
) -> StoredNetwork:
    """`read_terrain` fetches the terrain's document. It is called only for one that is not in use already."""
    try:
        if (fields := _fields_with_terrain(document)) is None:
            return StoredNetwork(read_stored_network(document), version)
        digest = fields["terrain"]
        terrain = _terrains.get(digest) or Terrain.model_validate_json(
            read_terrain() or b"", context=AS_STORED
        )
        if terrain.digest != digest:
            raise UnreadableNetworkError(network_id)
        _terrains[digest] = terrain
        return StoredNetwork(read_stored_network(fields | {"terrain": terrain}), version)
    except InvalidModelError as error:
        raise UnreadableNetworkError.of(network_id, error) from error


def _fields_with_terrain(document: bytes) -> dict[str, Any] | None:
    if _DIGEST_OPENING.encode() not in document:
        return None
    try:
        fields = json.loads(document)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) and isinstance(fields.get("terrain"), str) else None
