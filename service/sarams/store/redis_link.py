"""Talking to Redis through redis-py, with its errors sorted by what they mean for a store."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from sarams.store.base import StoreError
from sarams.store.redis_address import RedisAddress

_SENTINEL_TIMEOUT_S = 0.5


class RefusedError(StoreError):
    """Redis answered with an error."""


class UnusableError(StoreError):
    """Waiting will not help: the password is wrong, or the contents cannot be read."""


def _settings(timeout_s: float) -> dict[str, Any]:
    """Nothing is retried: a write that got no answer may have been applied, and a read has a deadline."""
    timeouts = {"socket_timeout": timeout_s, "socket_connect_timeout": timeout_s}
    return {**timeouts, "retry": Retry(NoBackoff(), 0), "protocol": 2}


class Link:
    """Gives each calling thread its own connection. Errors hold the reason alone, to be put in a sentence."""

    def __init__(self, address: RedisAddress, *, timeout_s: float) -> None:
        self.address = address
        options = {"host": address.host, "port": address.port, **address.options, **_settings(timeout_s)}
        if options.get("connection_class") is redis.SSLConnection:
            options["ssl_check_hostname"] = True
        # The service's threads already bound the number of connections.
        self._pool = redis.ConnectionPool(max_connections=2**31, **options)
        self._client: Any = redis.Redis(connection_pool=self._pool)

    def connect(self, count: int = 1) -> None:
        """Have this many connections open and logged in."""
        with self._translating_errors(), ExitStack() as taken:
            try:
                for _ in range(count):
                    taken.enter_context(self._client.client())
            except redis.ResponseError as error:
                # Such as a database number that the server lacks.
                raise redis.AuthenticationError(str(error)) from None

    def call(self, *command: str | bytes | int) -> Any:
        with self._translating_errors():
            return self._client.execute_command(*command)

    def disconnect(self) -> None:
        self._pool.disconnect(inuse_connections=False)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (redis.RedisError, OSError, UnicodeError) as error:
            reason = str(error).rstrip(".")
            # Redis repeats the arguments of a command that it does not know, even those of AUTH.
            if password := self.address.options.get("password"):
                reason = reason.partition(", with args")[0].replace(password, "***")
            was_refused = isinstance(error, redis.ResponseError)
            # The host's name may by now lead to another server, so a silent or demoted one is left.
            if not was_refused or isinstance(error, redis.ReadOnlyError):
                self.disconnect()
            if isinstance(error, redis.AuthenticationError):
                raise UnusableError(f"it refused the login: {reason}") from None
            raise RefusedError(reason) if was_refused else StoreError(reason) from None


class MasterFinder:
    """Asks Sentinel which server is the master. While Sentinel is away, its last answer stands.

    redis-py's `master_for` cannot reconnect then, as tests/store/test_redis_faults.py shows.
    """

    def __init__(self, address: RedisAddress) -> None:
        self._master_name = address.master_name
        settings = _settings(_SENTINEL_TIMEOUT_S)
        self._sentinel: Any = redis.Sentinel([(address.host, address.port)], sentinel_kwargs=settings)
        self._master: RedisAddress | None = None

    def find(self) -> RedisAddress:
        try:
            self._master = RedisAddress(*self._sentinel.discover_master(self._master_name))
        except (redis.RedisError, UnicodeError) as error:
            if self._master is None:
                # redis-py puts a description of its client before the reason.
                raise StoreError(str(error).rpartition("> - ")[2].rstrip(".")) from None
        return self._master

    def close(self) -> None:
        self._sentinel.sentinels[0].close()
