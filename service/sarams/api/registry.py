"""The engines of the registered networks, kept in step with the store."""

import threading

from sarams.api.problems import ProblemError
from sarams.core.engine import Engine
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.store.base import Change, Edit, Registered, Store
from sarams.suggest import nearest_ids


class Registry:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._engines: dict[str, Engine] = {}
        self._latest: dict[str, Allocation] = {}
        self._refreshing = threading.Lock()

    def get(self, network_id: str) -> Registered:
        if (registered := self.store.get(network_id)) is None:
            raise self.not_found(network_id)
        return registered

    def not_found(self, network_id: str) -> ProblemError:
        hint = nearest_ids(network_id, self.store.versions())
        return ProblemError(
            404, f"There is no network {network_id!r}; register it with PUT /networks/{{id}}. {hint}"
        )

    def current_engine(self, network_id: str) -> Engine | None:
        """The network's engine, if it is up to date. Quick enough for the event loop."""
        engine = self._engines.get(network_id)
        return engine if engine and engine.version == self.store.version(network_id) else None

    def engine_for(self, network_id: str | Network) -> Engine:
        """A registered network's engine, rebuilt if it has changed; or a new one for a whole network."""
        if isinstance(network_id, Network):
            return Engine(network_id)
        if engine := self.current_engine(network_id):
            return engine
        if (registered := self.store.get(network_id)) is None:
            self._forget(network_id)
            raise self.not_found(network_id)
        return self._refresh(network_id, registered)

    def edit(self, network_id: str, edit: Edit, *, prune: bool) -> Change:
        """With `prune`, the next report finds the options ready."""
        change = self.store.edit(network_id, edit)
        if change.after is None:
            self._forget(network_id)
        elif prune:
            self._refresh(network_id, change.after)
        return change

    def note_allocation(self, network_id: str, allocation: Allocation) -> None:
        self._latest[network_id] = allocation

    def latest_allocations(self) -> dict[str, Allocation]:
        """Each network's last answer, unless its registration has changed since."""
        versions = self.store.versions()
        latest = self._latest.copy()
        for network_id in latest.keys() - versions.keys():
            self._forget(network_id)
        return {
            network_id: latest[network_id]
            for network_id, version in versions.items()
            if network_id in latest and latest[network_id].network_version == version
        }

    def _refresh(self, network_id: str, registered: Registered) -> Engine:
        previous = self._engines.get(network_id)
        if previous and previous.version == registered.version:
            return previous
        engine = Engine(registered.network, registered.version, previous)
        with self._refreshing:
            rival = self._engines.get(network_id)
            if rival is None or (rival.version or 0) < registered.version:
                self._engines[network_id] = engine
        return engine

    def _forget(self, network_id: str) -> None:
        self._engines.pop(network_id, None)
        self._latest.pop(network_id, None)
