"""A local copy of what Redis holds, and the circuit breaker that decides when to rely on it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sarams.store import redis_format
from sarams.store.base import StoreError, UnknownOutcomeError
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_link import Link, RefusedError, UnreachableError, UnusableError
from sarams.store.redis_sentinel import MasterFinder
from sarams.store.redis_snapshot import EMPTY, Snapshot, Updates, plan_repair

_GLANCE_S = 0.05
_POLL_S = 0.1

_log = logging.getLogger("sarams")


class Mirror:
    """One late answer makes it stale, and reads stop asking Redis. Writes stop only in an outage, which
    is when Redis has failed a patient request too. A background thread ends both.
    """

    def __init__(self, address: RedisAddress) -> None:
        self.snapshot = EMPTY
        self.is_stale = True
        self._address = address
        self._outage: str | None = None
        self._finder = MasterFinder(address)
        # Two connections, so that the event loop never queues behind a large transfer.
        self._quick, self._quick_lock = Link(), threading.Lock()
        self._patient, self._patient_lock = Link(), threading.Lock()
        self._closing = threading.Event()
        try:
            self._reconcile()
        except UnusableError as error:
            self._close_links()
            raise StoreError(f"Cannot use {address} as the store: {error}.") from None
        except StoreError as error:
            self._note_outage(error)
        self._follower = threading.Thread(target=self._follow, name="store", daemon=True)
        self._follower.start()

    def glance(self, key: str, field: str) -> bytes | None:
        """A hash's field, if Redis gives it at once. Raises UnreachableError otherwise."""
        if not self.is_stale:
            with self._quick_lock, suppress(StoreError):
                if not self.is_stale:
                    return self._ask_quickly(key, field)
        raise UnreachableError

    def refresh(self) -> Snapshot:
        """What Redis holds now. Raises StoreError if that cannot be known."""
        with self._connected():
            try:
                return self._catch_up()
            except StoreError as error:
                raise StoreError(self._note_outage(error)) from None

    def write(self, base: Snapshot, updates: Updates, highest_deleted: int, writer: str) -> bool:
        """False if another writer came first."""
        with self._connected() as link:
            try:
                after = redis_format.write(link, base, updates, highest_deleted, writer)
            except RefusedError as error:
                raise StoreError(f"{self._address} refused the write: {error}.") from None
            except StoreError as error:
                self._note_outage(error)
                raise UnknownOutcomeError(
                    f"{self._address} did not confirm the write, which may or may not take effect: {error}."
                    " Read the network once the store is back."
                ) from None
            self.snapshot = after or self.snapshot
            return after is not None

    def yield_turn(self, writer: str) -> None:
        with suppress(StoreError), self._connected() as link:
            redis_format.yield_turn(link, writer)

    def close(self) -> None:
        self._closing.set()
        self._follower.join()
        self._close_links()

    @contextmanager
    def _connected(self) -> Iterator[Link]:
        # In an outage the follower holds the lock for long, so look before waiting, and while waiting.
        while not self._outage:
            if self._patient_lock.acquire(timeout=_GLANCE_S):
                try:
                    if self._outage or self._patient.address is None:
                        break
                    yield self._patient
                    return
                finally:
                    self._patient_lock.release()
        self.is_stale = True
        raise StoreError(self._outage or f"{self._address} is not connected; try again shortly.")

    def _ask_quickly(self, key: str, field: str) -> bytes | None:
        try:
            value: bytes | None = self._quick.call("HGET", key, field, wait_s=_GLANCE_S)
        except StoreError:
            self.is_stale = True
            raise
        return value

    def _catch_up(self) -> Snapshot:
        while (found := redis_format.read(self._patient, self.snapshot)) is not self.snapshot:
            if (repair := plan_repair(self.snapshot, found)) is None:
                self.snapshot = found
                break
            if repaired := redis_format.write(self._patient, found, *repair, writer=""):
                _log.warning("%s has lost writes. Check the networks, and register again.", self._address)
                self.snapshot = repaired
                break
        return self.snapshot

    def _follow(self) -> None:
        while not self._closing.wait(_POLL_S):
            # This usually finds a hang before a request does.
            with suppress(UnreachableError):
                self.glance(redis_format.HEAD_KEY, "revision")
            try:
                self._reconcile()
            except StoreError as error:
                self._note_outage(error)
            except Exception as error:
                # Such as a nonsensical answer. If this thread ended, the replica would never recover.
                self._note_outage(StoreError(f"its answer caused {type(error).__name__}"))

    def _reconcile(self) -> None:
        """Connect if need be, catch up, and trust Redis again if it answers quickly."""
        master = self._finder.find()
        with self._patient_lock:
            if self._patient.address != master:
                self.is_stale = True
                with self._quick_lock:
                    self._quick.close()
                self._patient.open(master)
                if self._address.master_name and self._patient.call("ROLE")[0] != b"master":
                    self._patient.close()
                    raise UnreachableError("a failover is under way")
            self._catch_up()
            if self._outage:
                _log.info("%s is in use again.", self._address)
                self._outage = None
        if self.is_stale:
            # While it is stale nobody else uses this connection, so connecting holds up no request.
            self._quick.open(master)
            with self._quick_lock, suppress(UnreachableError):
                self._ask_quickly(redis_format.HEAD_KEY, "revision")
                self.is_stale = self._outage is not None

    def _note_outage(self, error: StoreError) -> str:
        message = f"{self._address} cannot be used: {error}."
        if not self._outage:
            _log.warning("%s Networks are served as last known, and writes are refused.", message)
        self._outage, self.is_stale = message, True
        return message

    def _close_links(self) -> None:
        with self._patient_lock, self._quick_lock:
            for link in (self._patient, self._quick, self._finder):
                link.close()
