"""Where Redis is: from a URL, or from the RIC's `DBAAS_*` variables."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from redis.connection import parse_url

from sarams.store.base import StoreError

_DEFAULT_PORT = 6379
# redis-py reads the URL, but passes over mistakes: to it, "/typo" is database 0. So the shape is checked
# first. tests/store/test_opening.py lists what it would let through.
_SERVER = r"://[^/?#]+(?<!:0)(/[0-9]{0,9})?"
_TLS_FILE = r"ssl_(ca_certs|certfile|keyfile)=[^&#]*"
_URL_SHAPE = re.compile(rf"redis{_SERVER}\??|rediss{_SERVER}(\?|\?{_TLS_FILE}(&{_TLS_FILE})*)?")


@dataclass(frozen=True)
class RedisAddress:
    host: str
    port: int = _DEFAULT_PORT
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The database, login and TLS settings, under redis-py's names."""
    master_name: str | None = None
    """If set, the host and port are those of a Sentinel."""

    def __str__(self) -> str:
        place = f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
        return f"Redis {self.master_name!r} of Sentinel {place}" if self.master_name else f"Redis at {place}"


def address_from_url(url: str) -> RedisAddress:
    """The error repeats no part of the URL: in a malformed one, any part may be the password."""
    # Older releases of redis-py take the scheme in lower case only.
    url = re.sub("^[A-Za-z]+", lambda scheme: scheme[0].lower(), url)
    with suppress(ValueError):
        options = parse_url(url)  # type: ignore[no-untyped-call]
        host = options.pop("host", None)
        port = options.pop("port", _DEFAULT_PORT)
        if host and port and _URL_SHAPE.fullmatch(url):
            return RedisAddress(host, port, options)
    raise StoreError(
        "The store's URL must be redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], with the password"
        " percent-encoded. rediss:// is the same over TLS, and takes the options ssl_ca_certs, ssl_certfile"
        " and ssl_keyfile."
    )


def address_from_variables(variables: Mapping[str, str]) -> RedisAddress | None:
    host = _first_item(variables, "DBAAS_SERVICE_HOST")
    port = _first_port(variables, "DBAAS_SERVICE_PORT")
    sentinel_port = _first_port(variables, "DBAAS_SERVICE_SENTINEL_PORT")
    master_name = _first_item(variables, "DBAAS_MASTER_NAME")
    if not host:
        if port or sentinel_port or master_name:
            raise StoreError("DBAAS_SERVICE_HOST must be set, since other DBAAS_ variables are.")
        return None
    if not sentinel_port:
        return RedisAddress(host, port or _DEFAULT_PORT)
    if not master_name:
        raise StoreError("DBAAS_MASTER_NAME must be set, since DBAAS_SERVICE_SENTINEL_PORT is.")
    return RedisAddress(host, sentinel_port, master_name=master_name)


def _first_item(variables: Mapping[str, str], name: str) -> str:
    """A RIC with several Redis shards lists one item for each. The first belongs to DBAAS_SERVICE_HOST."""
    text = variables.get(name, "")
    first = text.partition(",")[0].strip()
    if text and not first:
        raise StoreError(f"{name} must begin with a value, not {text!r}.")
    return first


def _first_port(variables: Mapping[str, str], name: str) -> int | None:
    if not (text := _first_item(variables, name)):
        return None
    if not (re.fullmatch("[0-9]{1,5}", text) and 1 <= int(text) <= 65_535):
        raise StoreError(f"{name} must give a port from 1 to 65535, not {text!r}.")
    return int(text)
