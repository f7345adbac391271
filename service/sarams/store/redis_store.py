"""Registrations in Redis, shared by replicas."""

import random
import secrets
import threading
import time
from contextlib import ExitStack

from sarams.store.base import (
    Edit,
    EditResult,
    StoredNetwork,
    StoreError,
    from_document,
    plan_change,
    to_document,
)
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_mirror import Mirror
from sarams.store.redis_snapshot import Entry, Snapshot, new_entry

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
        entries = self._mirror.current_snapshot().entries
        return {network_id: entry.version for network_id, entry in sorted(entries.items())}

    def get(self, network_id: str, *, cached: StoredNetwork | None = None) -> StoredNetwork | None:
        entry = self._mirror.current_entry(network_id)
        if entry and cached and entry.version == cached.version:
            return cached
        return _parse(network_id, entry)

    def edit(self, network_id: str, edit: Edit) -> EditResult:
        with self._editing, ExitStack() as unless_written:
            deadline_s = time.monotonic() + _CONTENTION_LIMIT_S
            has_lost = False
            while time.monotonic() < deadline_s:
                base = self._mirror.catch_up()
                before = _parse(network_id, base.entries.get(network_id))
                change = plan_change(before, edit, len(base.entries), base.highest_deleted)
                if change.after is change.before:
                    return change
                if self._write(base, network_id, change.after):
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

    def _write(self, base: Snapshot, network_id: str, after: StoredNetwork | None) -> bool:
        entry = new_entry(after.version, to_document(after.network).encode()) if after else None
        highest_deleted = max(base.highest_deleted, 0 if after else base.highest_version(network_id))
        return self._mirror.write(base, {network_id: entry}, highest_deleted, self._writer_name) is not None


def _parse(network_id: str, entry: Entry | None) -> StoredNetwork | None:
    return from_document(network_id, entry.document, entry.version) if entry else None
