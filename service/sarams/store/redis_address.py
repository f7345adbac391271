"""Where Redis is: from a URL, or from the RIC's `DBAAS_*` variables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from sarams.store.base import StoreError

_DEFAULT_PORT = 6379
_TLS_FILE_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_URL_ADVICE = (
    "The store's URL must be redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], with the password"
    f" percent-encoded. rediss:// is the same over TLS, and takes the options {', '.join(_TLS_FILE_OPTIONS)}."
)


@dataclass(frozen=True)
class RedisAddress:
    host: str
    port: int
    database: int = 0
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    tls_files: Mapping[str, str] | None = None
    """None for plain TCP."""
    master_name: str | None = None
    """If set, the host and port are those of a Sentinel."""

    def __str__(self) -> str:
        place = f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
        return f"Redis {self.master_name!r} of Sentinel {place}" if self.master_name else f"Redis at {place}"


def address_from_url(url: str) -> RedisAddress:
    """Errors repeat no part of the URL: in a malformed one, any part may be the password."""
    try:
        parts = urlsplit(url)
        port, options = parts.port, dict(parse_qsl(parts.query, strict_parsing=True))
    except ValueError:
        raise StoreError(_URL_ADVICE) from None
    uses_tls, database = parts.scheme == "rediss", re.fullmatch(r"/?([0-9]{0,9})", parts.path)
    unknown_options = options.keys() - (_TLS_FILE_OPTIONS if uses_tls else ())
    if not (parts.hostname and database) or port == 0 or parts.fragment or unknown_options:
        raise StoreError(_URL_ADVICE)
    return RedisAddress(
        parts.hostname,
        port or _DEFAULT_PORT,
        int(database[1] or 0),
        unquote(parts.username or "") or None,
        unquote(parts.password or "") or None,
        options if uses_tls else None,
    )


def address_from_variables(variables: Mapping[str, str]) -> RedisAddress | None:
    host, master_name = variables.get("DBAAS_SERVICE_HOST"), variables.get("DBAAS_MASTER_NAME")
    port = _port(variables, "DBAAS_SERVICE_PORT")
    sentinel_port = _port(variables, "DBAAS_SERVICE_SENTINEL_PORT")
    if not host:
        if port or sentinel_port or master_name:
            raise StoreError("DBAAS_SERVICE_HOST must be set, since other DBAAS_ variables are.")
        return None
    if not sentinel_port:
        return RedisAddress(host, port or _DEFAULT_PORT)
    if not master_name:
        raise StoreError("DBAAS_MASTER_NAME must be set, since DBAAS_SERVICE_SENTINEL_PORT is.")
    return RedisAddress(host, sentinel_port, master_name=master_name)


def _port(variables: Mapping[str, str], name: str) -> int | None:
    if not (text := variables.get(name)):
        return None
    if not (re.fullmatch("[0-9]{1,5}", text) and 1 <= int(text) <= 65_535):
        raise StoreError(f"{name} must be one port from 1 to 65535, not {text!r}.")
    return int(text)
