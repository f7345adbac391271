"""What the service needs from a store."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from sarams.schema.limits import MAX_NETWORKS
from sarams.schema.network import Network


class Registered(NamedTuple):
    network: Network
    version: int
    """Rises with every change, and is never used twice for one id, not even after a deletion."""


Edit = Callable[[Registered | None], Network | None]
"""The network as it should be, given the one there is; None deletes it. To refuse, raise."""


class Change(NamedTuple):
    before: Registered | None
    after: Registered | None


class StoreError(Exception):
    """The store cannot be opened, read or written. Nothing was changed, unless the message says otherwise."""


class UnknownOutcomeError(StoreError):
    """A write was sent and no answer came, so it may have been applied, or may yet be."""


class TooManyNetworksError(Exception):
    def __init__(self) -> None:
        super().__init__(f"{MAX_NETWORKS:,} networks are registered, which is the limit; delete one first.")


class Store(Protocol):
    @property
    def is_stale(self) -> bool:
        """True while reads come from the last known state, because the store cannot be reached."""

    def version(self, network_id: str) -> int | None:
        """Asked on the event loop for every allocation, so it must not wait for long."""

    def versions(self) -> dict[str, int]: ...

    def get(self, network_id: str) -> Registered | None: ...

    def edit(self, network_id: str, edit: Edit) -> Change:
        """Apply `edit` atomically. When this returns, the change is durable.

        `edit` is called again if another writer came first, so it must have no effects of its own.
        """

    def close(self) -> None: ...
