"""A network that a service is to use for one run of `sarams simulate`."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from sarams.cli.support import say
from sarams.client import Client
from sarams.errors import ServiceError
from sarams.schema.network import Network


@contextmanager
def lend(client: Client, network: Network) -> Iterator[Network | str]:
    """Gives a request's `network`. One with terrain or a watch is slow to prepare, and so is registered."""
    if not (network.terrain or network.watch):
        yield network
        return
    network_id = f"simulate-{secrets.token_hex(6)}"
    try:
        client.put_network(network_id, network)
    except ServiceError as error:
        say(f"Each request carries the changed network, since the service took no copy: {error}")
    else:
        say(f"Registered a changed copy of the network as {network_id!r}, until the run ends.")
        try:
            yield network_id
        finally:
            _take_back(client, network_id)
        return
    yield network


def _take_back(client: Client, network_id: str) -> None:
    try:
        client.delete_network(network_id)
    except (httpx.HTTPError, ServiceError) as error:
        say(f"Could not delete the network {network_id!r}: {error}")
