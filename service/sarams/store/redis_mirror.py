"""A local copy of what Redis holds, and the circuit breaker that decides when to rely on it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sarams.store import redis_format
from sarams.store.base import StoreError, UnknownOutcomeError
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_link import Link, MasterFinder, RefusedError, UnusableError
from sarams.store.redis_snapshot import EMPTY, Entry, Snapshot, Updates, plan_repair

_READ_TIMEOUT_S = 0.05
_OUTAGE_TIMEOUT_S = 2.0
"""It leaves room for a slow fsync."""
_POLL_S = 0.1
_READY_CONNECTIONS = 9
"""For the default eight workers and the poll, so that none waits for a login. More are opened as needed."""

_log = logging.getLogger("sarams")


class Mirror:
    """One late answer makes it stale, and reads stop asking Redis. Writes stop only in an outage, which
    is when Redis is down or has missed the longer timeout too. A thread that polls Redis ends both.
    """

    def __init__(self, address: RedisAddress) -> None:
        self.is_stale = True
        self.closed = threading.Event()
        self._address = address
        self._snapshot = EMPTY
        self._snapshot_lock = threading.Lock()
        self._outage: str | None = None
        self._finder = MasterFinder(address) if address.master_name else None
        # Reads go side by side. Writing and catching up take turns, on a link with the longer timeout.
        self._read_link = Link(address, timeout_s=_READ_TIMEOUT_S)
        self._sync_link = Link(address, timeout_s=_OUTAGE_TIMEOUT_S)
        self._sync_lock = threading.Lock()
        try:
            self._poll()
        except UnusableError as error:
            self._disconnect()
            raise StoreError(f"Cannot use {address} as the store: {error}.") from None
        except StoreError as error:
            self._note_outage(error)
        self._poller = threading.Thread(target=self._poll_until_closed, name="store", daemon=True)
        self._poller.start()

    @property
    def last_snapshot(self) -> Snapshot:
        """Without asking Redis."""
        return self._snapshot

    def current_entry(self, network_id: str) -> Entry | None:
        """What Redis holds now, or else what it last held. It takes one reply, even just after a write."""
        known = self._snapshot
        with suppress(StoreError):
            with self._reading() as link:
                entry = redis_format.read_entry(link, network_id, known.entries.get(network_id))
            if entry and entry.version > known.highest_version(network_id):
                with self._snapshot_lock:
                    self._snapshot = self._snapshot.with_newer({network_id: entry})
            elif entry != known.entries.get(network_id):
                # It was deleted or damaged, or Redis has lost writes.
                self.catch_up()
        return self._snapshot.entries.get(network_id)

    def current_snapshot(self) -> Snapshot:
        """What Redis holds now, or else what it last held."""
        with suppress(StoreError):
            with self._reading() as link:
                revision = redis_format.read_revision(link)
            if revision != self._snapshot.revision:
                self.catch_up()
        return self._snapshot

    def catch_up(self) -> Snapshot:
        """What Redis holds now. Raises StoreError if that cannot be known."""
        with self._syncing():
            try:
                return self._read_and_repair()
            except StoreError as error:
                raise StoreError(self._note_outage(error)) from None

    def write(self, base: Snapshot, updates: Updates, highest_deleted: int, writer: str) -> Snapshot | None:
        """None if another writer came first."""
        with self._syncing() as link:
            try:
                written = redis_format.write(link, base, updates, highest_deleted, writer)
            except RefusedError as error:
                raise StoreError(f"{self._address} refused the write: {error}.") from None
            except StoreError as error:
                self._note_outage(error)
                raise UnknownOutcomeError(
                    f"{self._address} did not confirm the write, which may or may not take effect: {error}."
                    " Read the network once the store is back."
                ) from None
            return self._adopt(written) if written else None

    def yield_turn(self, writer: str) -> None:
        with suppress(StoreError), self._syncing() as link:
            redis_format.yield_turn(link, writer)

    def close(self) -> None:
        self.closed.set()
        self._poller.join()
        with self._sync_lock:
            self._disconnect()

    @contextmanager
    def _reading(self) -> Iterator[Link]:
        if self.is_stale:
            raise StoreError("the mirror stands in")
        try:
            yield self._read_link
        except StoreError:
            self.is_stale = True
            raise

    @contextmanager
    def _syncing(self) -> Iterator[Link]:
        # In an outage the poll holds the lock for long, so look before waiting, and while waiting.
        while not (outage := self._outage):
            if self._sync_lock.acquire(timeout=_READ_TIMEOUT_S):
                try:
                    if not self._outage:
                        yield self._sync_link
                        return
                finally:
                    self._sync_lock.release()
        raise StoreError(outage)

    def _adopt(self, found: Snapshot) -> Snapshot:
        """A read may have brought a later entry while `found` was on its way."""
        with self._snapshot_lock:
            self._snapshot = found.with_newer(self._snapshot.entries)
        return found

    def _read_and_repair(self) -> Snapshot:
        known = self._snapshot
        while (found := redis_format.read_all(self._sync_link, known)) is not known:
            if (repair := plan_repair(known, found)) is None:
                return self._adopt(found)
            if repaired := redis_format.write(self._sync_link, found, *repair, writer=""):
                _log.warning("%s has lost writes. Check the networks, and register again.", self._address)
                return self._adopt(repaired)
        return known

    def _poll_until_closed(self) -> None:
        logged_kind = None
        while not self.closed.wait(_POLL_S):
            try:
                self._poll()
                logged_kind = None
            except StoreError as error:
                self._note_outage(error)
            except Exception as error:
                # The thread must go on, or a stale replica would never recover.
                if type(error) is not logged_kind:
                    _log.exception("Polling %s failed unexpectedly, and will be tried again.", self._address)
                logged_kind = type(error)

    def _poll(self) -> None:
        """Follow the master, catch up, and trust Redis again if it answers quickly."""
        # This usually finds a hang before a request does.
        with suppress(StoreError), self._reading() as link:
            redis_format.read_revision(link)
        master = self._finder.find() if self._finder else self._address
        with self._sync_lock:
            if master != self._sync_link.address:
                self._disconnect()
                self._read_link = Link(master, timeout_s=_READ_TIMEOUT_S)
                self._sync_link = Link(master, timeout_s=_OUTAGE_TIMEOUT_S)
            if self.is_stale:
                self._sync_link.connect()
            if self._finder and self._sync_link.call("ROLE")[0] != b"master":
                raise StoreError("a failover is under way")
            self._read_and_repair()
            if self._outage:
                _log.info("%s is in use again.", self._address)
                self._outage = None
        if self.is_stale:
            with suppress(StoreError):
                redis_format.read_revision(self._read_link)
                self.is_stale = self._outage is not None
                self._read_link.connect(_READY_CONNECTIONS)

    def _note_outage(self, error: StoreError) -> str:
        message = f"{self._address} cannot be used: {error}."
        if not self._outage:
            _log.warning("%s Networks are served as last known, and writes are refused.", message)
        self._outage = message
        self.is_stale = True
        return message

    def _disconnect(self) -> None:
        self.is_stale = True
        self._read_link.disconnect()
        self._sync_link.disconnect()
        if self._finder:
            self._finder.close()
