"""What the service needs from a store, and what every store does alike."""

import threading
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

from sarams.errors import SaramsError
from sarams.schema.helpful import InvalidModelError
from sarams.schema.limits import MAX_NETWORKS
from sarams.schema.network import Network


class StoredNetwork(NamedTuple):
    network: Network
    version: int
    """Rises with every change, and is never used twice for one id, not even after a deletion."""


Edit = Callable[[StoredNetwork | None], Network | None]
"""The network as it should be, given the one there is; None deletes it. To refuse, raise."""


class EditResult(NamedTuple):
    before: StoredNetwork | None
    after: StoredNetwork | None


class StoreError(SaramsError):
    """The store cannot be opened, read or written. Nothing was changed, unless the message says otherwise."""


class UnknownOutcomeError(StoreError):
    """A write was sent and no answer came, so it may have been applied, or may yet be."""


class UnreadableNetworkError(StoreError):
    """This release cannot read one stored network. The rest of the store is sound."""

    def __init__(self, network_id: str, unknown_field: str | None = None) -> None:
        self.is_damaged = unknown_field is None
        advice = "is damaged; restore the store's backup"
        if unknown_field:
            advice = (
                f"is from a newer release, and this one does not understand {unknown_field}; upgrade SARAMS"
            )
        super().__init__(f"The stored network {network_id!r} {advice}.")

    @classmethod
    def of(cls, network_id: str, error: InvalidModelError) -> Self:
        # Later releases add fields and values, and widen limits. They write no broken or incomplete JSON.
        if any(detail["type"].endswith(("json_invalid", "missing", "_type")) for detail in error.errors()):
            return cls(network_id)
        return cls(network_id, error.faults[0].field or "its settings")


class TooManyNetworksError(SaramsError):
    def __init__(self) -> None:
        super().__init__(f"{MAX_NETWORKS:,} networks are registered, which is the limit; delete one first.")


class Store(Protocol):
    closed: threading.Event

    @property
    def is_stale(self) -> bool:
        """True while reads come from the last known state, because the store cannot be reached."""

    def versions(self) -> dict[str, int]: ...

    def get(self, network_id: str, *, cached: StoredNetwork | None = None) -> StoredNetwork | None:
        """If `cached` is still the current version, it is returned, and no document is fetched or parsed."""

    def edit(self, network_id: str, edit: Edit) -> EditResult:
        """Apply `edit` atomically. When this returns, the change is durable.

        `edit` is called again if another writer came first, so it must have no effects of its own.
        """

    def close(self) -> None: ...


def plan_change(
    before: StoredNetwork | None, edit: Edit, network_count: int, highest_deleted: int
) -> EditResult:
    """If there is nothing to write, `after` is `before` itself."""
    network = edit(before)
    if network == (before.network if before else None):
        return EditResult(before, before)
    if network is None:
        return EditResult(before, None)
    if before is None and network_count >= MAX_NETWORKS:
        raise TooManyNetworksError
    return EditResult(before, StoredNetwork(network, 1 + (before.version if before else highest_deleted)))
