"""The engines of the registered networks, kept in step with the store."""

import threading
import time
from contextlib import suppress
from typing import NamedTuple

from sarams.allocation.engine import Engine
from sarams.allocation.warm_up import is_warm, parts_for
from sarams.api.live_view import LiveView, Served
from sarams.api.problems import ProblemError
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Report, Target
from sarams.store.base import Edit, EditResult, Store, StoredNetwork, StoreError
from sarams.suggest import nearest_ids

_MOST_KEPT_DETECTIONS = 2_000
_SWEEP_S = 1.0
_MOST_RUS_TO_WAIT_FOR = 64


class _Prepared(NamedTuple):
    registered: StoredNetwork
    engine: Engine


class Registry:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._prepared: dict[str, _Prepared] = {}
        self._prepared_lock = threading.Lock()
        self._live_views: dict[str, LiveView] = {}
        threading.Thread(target=self._sweep_until_closed, name="sweeper", daemon=True).start()
        threading.Thread(target=self._prepare_until_closed, name="preparer", daemon=True).start()

    def get(self, network_id: str) -> StoredNetwork:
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

    def engine_for(self, network_id: str | Network) -> Engine:
        """A registered network's engine, rebuilt if it has changed; or a new one for a whole network.

        It asks the store once and waits for the reply, so call it from a worker thread.
        """
        if isinstance(network_id, Network):
            return Engine(network_id, is_kept=False)
        kept = self._prepared.get(network_id)
        registered = self.store.get(network_id, cached=kept.registered if kept else None)
        if registered is None:
            self._forget(network_id)
            raise self.not_found(network_id)
        return self._prepare(network_id, registered)

    def edit(self, network_id: str, edit: Edit, *, prune: bool) -> EditResult:
        """With `prune`, the next report finds the options ready."""
        change = self.store.edit(network_id, edit)
        if change.after is None:
            self._forget(network_id)
        elif prune:
            network = change.after.network
            engine = self._prepare(network_id, change.after)
            # The RUs of a large network register one by one, and the floors are soon found for all.
            is_same_watch = change.before is not None and change.before.network.watch == network.watch
            if _has_kernels(network) and not (is_same_watch and len(network.rus) > _MOST_RUS_TO_WAIT_FOR):
                engine.prepare()
        return change

    def note_allocation(self, network_id: str, report: Report, allocation: Allocation) -> None:
        """The targets are kept for the console's map, without their detections if those are many."""
        targets = report.targets.copy()
        if sum(len(target.detections) for target in targets) > _MOST_KEPT_DETECTIONS:
            targets = [
                Target(id=target.id, position=target.position, velocity=target.velocity)
                for target in targets
                if target.position
            ]
        live_view = self._live_views.setdefault(network_id, LiveView())
        live_view.note(Served(allocation, targets, time.monotonic()))

    def latest(self, network_id: str) -> Served | None:
        """The last answer of the network's live method, whatever baselines were run beside it."""
        live_view = self._live_views.get(network_id)
        return live_view.shown_at(time.monotonic()) if live_view else None

    def latest_allocations(self) -> dict[str, Allocation]:
        """Each network's `latest` answer, unless its registration has changed since."""
        return {
            network_id: served.allocation
            for network_id, version in self.store.versions().items()
            if (served := self.latest(network_id)) and served.allocation.network_version == version
        }

    def _prepare(self, network_id: str, registered: StoredNetwork) -> Engine:
        previous = self._prepared.get(network_id)
        if previous and previous.registered.version == registered.version:
            return previous.engine
        engine = Engine(
            registered.network, version=registered.version, predecessor=previous.engine if previous else None
        )
        with self._prepared_lock:
            rival = self._prepared.get(network_id)
            # Callers that raced to build one version share one engine, and so its warm start.
            if rival and rival.registered.version == registered.version:
                return rival.engine
            if rival is None or rival.registered.version < registered.version:
                self._prepared[network_id] = _Prepared(registered, engine)
        return engine

    def _sweep_until_closed(self) -> None:
        """Let go of networks that were deleted through another replica, which no request may name again."""
        while not self.store.closed.wait(_SWEEP_S):
            # Listed before the store is asked, so that a network registered meanwhile is not taken for gone.
            kept_ids = {*self._prepared.copy(), *self._live_views.copy()}
            with suppress(StoreError):
                for network_id in kept_ids - self.store.versions().keys():
                    self._forget(network_id)

    def _prepare_until_closed(self) -> None:
        """Find floors and decode terrain ahead of a report, after a restart or another replica's edit."""
        seen: dict[str, int] = {}
        while not self.store.closed.wait(_SWEEP_S):
            with suppress(StoreError):
                versions = self.store.versions() if is_warm("spatial") else {}
                unseen_ids = [
                    network_id for network_id in versions if seen.get(network_id) != versions[network_id]
                ]
                seen = versions
                for network_id in unseen_ids:
                    with suppress(StoreError):  # one that cannot be read must not hold up the others
                        registered = self.store.get(network_id)
                        if registered and (registered.network.watch or registered.network.terrain):
                            self._prepare(network_id, registered).prepare()

    def _forget(self, network_id: str) -> None:
        self._prepared.pop(network_id, None)
        self._live_views.pop(network_id, None)


def _has_kernels(network: Network) -> bool:
    return is_warm(*parts_for(network))
