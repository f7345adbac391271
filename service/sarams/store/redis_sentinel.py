"""Which server is the master."""

from sarams.store.base import StoreError
from sarams.store.redis_address import RedisAddress
from sarams.store.redis_link import Link, UnreachableError

_SENTINEL_PATIENCE_S = 0.5


class MasterFinder:
    def __init__(self, address: RedisAddress) -> None:
        self._address = address
        self._sentinel = Link()
        self._last_master: RedisAddress | None = None

    def find(self) -> RedisAddress:
        """The address itself, unless it is a Sentinel's. While Sentinel is away, its last answer stands."""
        if self._address.master_name is None:
            return self._address
        try:
            self._sentinel.open(self._address, _SENTINEL_PATIENCE_S)
            found = self._sentinel.call("SENTINEL", "get-master-addr-by-name", self._address.master_name)
            if found is None:
                raise UnreachableError("Sentinel knows no master of that name")
            self._last_master = RedisAddress(found[0].decode(), int(found[1]))
        except StoreError:
            if self._last_master is None:
                raise
        return self._last_master

    def close(self) -> None:
        self._sentinel.close()
