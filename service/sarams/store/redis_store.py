"""Registrations in Redis, shared by replicas."""

import random
import secrets
import threading
import time
from contextlib import ExitStack

from sarams.store.base import Edit, EditResult, StoredNetwork, StoreError, UnreadableNetworkError, plan_change
from sarams.store.documents import Documents, changed_documents, from_document, is_network_key, terrain_key
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_mirror import Mirror
from sarams.store.redis_snapshot import Snapshot, new_entry

_LONGEST_BACKOFF_S = 0.005
_CONTENTION_LIMIT_S = 60
"""Writers take turns, so this is reached only if something else holds the turn's key."""


class RedisStore:
    def __init__(self, address: RedisAddress) -> None:
        self._mirror = Mirror(address)
        self.closed = self._mirror.closed
        self._writer_name = secrets.token_hex(8)
        # A replica's own writes queue here, so only replicas race each other.
        self._editing = threading.Lock()

    @property
    def is_stale(self) -> bool:
        return self._mirror.is_stale

    def versions(self) -> dict[str, int]:
        return _versions(self._mirror.current_snapshot())

    def get(self, network_id: str, *, cached: StoredNetwork | None = None) -> StoredNetwork | None:
        entry = self._mirror.current_entry(network_id)
        if entry and cached and entry.version == cached.version:
            return cached
        try:
            return _read(self._mirror.last_snapshot, network_id)
        except UnreadableNetworkError:
            # The entry may have come ahead of its terrain.
            return _read(self._mirror.current_snapshot(), network_id)

    def edit(self, network_id: str, edit: Edit) -> EditResult:
        with self._editing, ExitStack() as unless_written:
            deadline_s = time.monotonic() + _CONTENTION_LIMIT_S
            has_lost = False
            while time.monotonic() < deadline_s:
                base = self._mirror.catch_up()
                change = plan_change(
                    _read(base, network_id), edit, len(_versions(base)), base.highest_deleted
                )
                if change.after is change.before:
                    return change
                if self._write(base, changed_documents(network_id, change)):
                    unless_written.pop_all()
                    return change
                if has_lost:
                    time.sleep(random.uniform(0, _LONGEST_BACKOFF_S))
                else:
                    has_lost = True
                    unless_written.callback(self._mirror.yield_turn, self._writer_name)
        raise StoreError("Other writers keep the store busy; try again.")

    def close(self) -> None:
        self._mirror.close()

    def _write(self, base: Snapshot, documents: Documents) -> bool:
        updates = {
            key: new_entry(base.highest_version(key) + 1, document.encode()) if document else None
            for key, document in documents.items()
        }
        deleted = [base.highest_version(key) for key, entry in updates.items() if entry is None]
        highest_deleted = max([base.highest_deleted, *deleted])
        return self._mirror.write(base, updates, highest_deleted, self._writer_name) is not None


def _versions(snapshot: Snapshot) -> dict[str, int]:
    return {key: entry.version for key, entry in sorted(snapshot.entries.items()) if is_network_key(key)}


def _read(snapshot: Snapshot, network_id: str) -> StoredNetwork | None:
    if (entry := snapshot.entries.get(network_id)) is None:
        return None
    terrain = snapshot.entries.get(terrain_key(network_id))
    return from_document(
        network_id, entry.document, entry.version, lambda: terrain.document if terrain else None
    )
