"""The engines of the registered networks, kept in step with the store."""

import threading
import time
from typing import NamedTuple

from sarams.api.problems import ProblemError
from sarams.core.engine import Engine
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Report, Target
from sarams.store.base import Change, Edit, Registered, Store
from sarams.suggest import nearest_ids

_MOST_KEPT_DETECTIONS = 2_000


class Served(NamedTuple):
    allocation: Allocation
    targets: list[Target]
    served_at_s: float
    """On the clock of `time.monotonic`."""


class Registry:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._engines: dict[str, Engine] = {}
        self._latest: dict[str, Served] = {}
        self._refreshing = threading.Lock()

    def get(self, network_id: str) -> Registered:
        if (registered := self.store.get(network_id)) is None:
            raise self.not_found(network_id)
        return registered

    def not_found(self, network_id: str) -> ProblemError:
        if self.store.is_stale:
            detail = f"The store cannot be reached, and this replica knows no network {network_id!r}."
            return ProblemError(503, detail, {"Retry-After": "1"})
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

    def note_allocation(self, network_id: str, report: Report, allocation: Allocation) -> None:
        """The targets are kept for the console's map, without their detections if those are many."""
        targets = report.targets
        if sum([len(target.detections) for target in targets]) > _MOST_KEPT_DETECTIONS:
            targets = [
                Target(id=target.id, position=target.position) for target in targets if target.position
            ]
        self._latest[network_id] = Served(allocation, targets, time.monotonic())

    def latest(self, network_id: str) -> Served | None:
        return self._latest.get(network_id)

    def latest_allocations(self) -> dict[str, Allocation]:
        """Each network's last answer, unless its registration has changed since."""
        versions = self.store.versions()
        latest = self._latest.copy()
        for network_id in latest.keys() - versions.keys():
            self._forget(network_id)
        return {
            network_id: latest[network_id].allocation
            for network_id, version in versions.items()
            if network_id in latest and latest[network_id].allocation.network_version == version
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
