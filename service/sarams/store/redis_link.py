"""One connection to Redis, which never retries and never reconnects by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis

from sarams.store.base import StoreError
from sarams.store.redis_address import RedisAddress

PATIENCE_S = 2.0
"""Redis is taken to be down after this long. It leaves room for a slow fsync."""


class UnreachableError(StoreError):
    """No answer came."""


class RefusedError(StoreError):
    """Redis answered with an error."""


class UnusableError(StoreError):
    """Waiting will not help: the password is wrong, or the contents cannot be read."""


class Link:
    """For one thread at a time. Its errors give the reason alone, to be put in a sentence."""

    def __init__(self) -> None:
        self.address: RedisAddress | None = None
        """None while it is closed."""
        self._connection: Any = None

    def open(self, address: RedisAddress, patience_s: float = PATIENCE_S) -> None:
        if address == self.address:
            return
        self.close()
        options: dict[str, Any] = {
            "host": address.host,
            "port": address.port,
            "db": address.database,
            "username": address.username,
            "password": address.password,
            "socket_timeout": patience_s,
            "socket_connect_timeout": patience_s,
            "protocol": 2,
        }
        kind: Any = redis.Connection
        if address.tls_files is not None:
            kind = redis.SSLConnection
            options |= {**address.tls_files, "ssl_check_hostname": True}
        self.address = address
        with self._translating_errors():
            self._connection = kind(**options)
            try:
                self._connection.connect()
            except redis.ResponseError as error:
                # Such as a database number that the server lacks.
                raise redis.AuthenticationError(str(error)) from None

    def call(self, *command: str | bytes | int, wait_s: float | None = None) -> Any:
        """`wait_s` shortens the wait for the answer."""
        if self.address is None:
            raise UnreachableError("the connection was lost")
        with self._translating_errors():
            self._connection.send_command(*command)
            if wait_s is not None and not self._connection.can_read(wait_s):
                raise redis.TimeoutError("no answer in time")
            return self._connection.read_response()

    def close(self) -> None:
        if self._connection:
            self._connection.disconnect()
        self.address = self._connection = None

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (redis.RedisError, OSError, UnicodeError) as error:
            reason = str(error).rstrip(".")
            # Redis repeats the arguments of a command that it does not know, even those of AUTH.
            if self.address and self.address.password:
                reason = reason.partition(", with args")[0].replace(self.address.password, "***")
            # A demoted master is left, since its name may by now lead to the new one.
            if not isinstance(error, redis.ResponseError) or isinstance(error, redis.ReadOnlyError):
                self.close()
            if isinstance(error, redis.AuthenticationError):
                raise UnusableError(f"it refused the login: {reason}") from None
            kind = RefusedError if isinstance(error, redis.ResponseError) else UnreachableError
            raise kind(reason) from None
