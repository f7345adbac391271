"""Registrations in Redis, shared by replicas."""

import random
import secrets
import threading
import time
from contextlib import ExitStack, suppress

from sarams.store.base import Change, Edit, Registered, StoreError
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_format import HEAD_KEY, STAMPS_KEY
from sarams.store.redis_link import UnreachableError
from sarams.store.redis_mirror import Mirror
from sarams.store.redis_snapshot import Snapshot, new_entry, version_in
from sarams.store.rules import from_document, plan_change, to_document

_LONGEST_BACKOFF_S = 0.005
_CONTENTION_LIMIT_S = 60
"""Writers take turns, so this is reached only if something else holds the turn's key."""


class RedisStore:
    def __init__(self, address: RedisAddress) -> None:
        self._mirror = Mirror(address)
        self._writer_name = secrets.token_hex(8)
        # A replica's own writes queue here, so only replicas race each other.
        self._editing = threading.Lock()

    @property
    def is_stale(self) -> bool:
        return self._mirror.is_stale

    def version(self, network_id: str) -> int | None:
        known = self._mirror.snapshot
        entry = known.entries.get(network_id)
        with suppress(UnreachableError):
            stamp = self._mirror.glance(STAMPS_KEY, network_id)
            if stamp is None:
                return None
            if not entry or stamp != entry.stamp:
                # If Redis has lost data the number may be a used one. This is the one it will be given.
                return max(version_in(stamp), known.highest_version(network_id) + 1)
        return entry.version if entry else None

    def versions(self) -> dict[str, int]:
        return {network_id: entry.version for network_id, entry in sorted(self._latest().entries.items())}

    def get(self, network_id: str) -> Registered | None:
        return _registered(self._latest(), network_id)

    def edit(self, network_id: str, edit: Edit) -> Change:
        with self._editing, ExitStack() as unless_written:
            deadline_s = time.monotonic() + _CONTENTION_LIMIT_S
            has_lost = False
            while time.monotonic() < deadline_s:
                base = self._mirror.refresh()
                change = plan_change(
                    _registered(base, network_id), edit, len(base.entries), base.highest_deleted
                )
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

    def _write(self, base: Snapshot, network_id: str, after: Registered | None) -> bool:
        entry, highest_deleted = None, base.highest_deleted
        if after:
            entry = new_entry(after.version, to_document(after.network).encode())
        else:
            highest_deleted = max(highest_deleted, base.highest_version(network_id))
        return self._mirror.write(base, {network_id: entry}, highest_deleted, self._writer_name)

    def _latest(self) -> Snapshot:
        """What Redis holds now, or else what it last held."""
        with suppress(StoreError):
            if (self._mirror.glance(HEAD_KEY, "revision") or b"") != self._mirror.snapshot.revision:
                self._mirror.refresh()
        return self._mirror.snapshot


def _registered(snapshot: Snapshot, network_id: str) -> Registered | None:
    entry = snapshot.entries.get(network_id)
    return from_document(network_id, entry.document, entry.version) if entry else None
