"""What every store does alike: number a change, and write and read a network."""

from pydantic import ValidationError

from sarams.schema.limits import MAX_NETWORKS
from sarams.schema.network import Network
from sarams.store.base import Change, Edit, Registered, StoreError, TooManyNetworksError


def plan_change(before: Registered | None, edit: Edit, network_count: int, highest_deleted: int) -> Change:
    """If there is nothing to write, `after` is `before` itself."""
    network = edit(before)
    if network == (before.network if before else None):
        return Change(before, before)
    if network is None:
        return Change(before, None)
    if before is None and network_count >= MAX_NETWORKS:
        raise TooManyNetworksError
    return Change(before, Registered(network, 1 + (before.version if before else highest_deleted)))


def to_document(network: Network) -> str:
    """Defaults are written out, so that a later release with other defaults reads the same network."""
    return network.model_dump_json()


def from_document(network_id: str, document: str | bytes, version: int) -> Registered:
    try:
        return Registered(Network.model_validate_json(document), version)
    except ValidationError as error:
        raise StoreError(
            f"The stored network {network_id!r} is damaged; restore the store's backup."
        ) from error
