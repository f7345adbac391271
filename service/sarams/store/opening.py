"""From the `--store` setting to a store."""

import os
import re
from pathlib import Path

from sarams.store.base import Store, StoreError
from sarams.store.redis_address import address_from_url, address_from_variables
from sarams.store.redis_store import RedisStore
from sarams.store.sqlite import SqliteStore

_DEFAULT_PATH = Path("sarams.db")


def open_store(location: str | None) -> Store:
    """A SQLite file's path, or a Redis URL. None means the `DBAAS_*` variables, or else the default file."""
    if location is None:
        address = address_from_variables(os.environ)
        return RedisStore(address) if address else SqliteStore(_DEFAULT_PATH)
    # A mistyped URL must not become a file that only this replica sees.
    if re.match(r"(?i)\s*rediss?:", location):
        return RedisStore(address_from_url(location.strip()))
    if "://" in location or "\0" in location or not location.strip():
        # The location is not repeated, since it may hold a password.
        raise StoreError("The store must be a SQLite file's path, or a redis:// or rediss:// URL.")
    try:
        path = Path(location).expanduser()
    except RuntimeError:
        raise StoreError(f"Cannot use {location!r} as the store: there is no such home folder.") from None
    return SqliteStore(path)
