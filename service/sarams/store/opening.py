"""From the `--store` setting to a store."""

from pathlib import Path

from sarams.store.base import Store, StoreError
from sarams.store.sqlite import SqliteStore


def open_store(location: str | None) -> Store:
    if location and "://" in location:
        raise StoreError("The store must be a file's path.")
    return SqliteStore(Path(location or "sarams.db").expanduser())
