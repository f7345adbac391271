"""Everything that Redis held at one moment."""

import hashlib
import secrets
from collections.abc import Mapping
from typing import NamedTuple


class Entry(NamedTuple):
    version: int
    document: bytes
    stamp: bytes
    """The version and the document's digest. After a loss of data, a version alone may name two networks."""


def new_entry(version: int, document: bytes) -> Entry:
    return Entry(version, document, f"{version} {hashlib.sha256(document).hexdigest()[:16]}".encode())


Updates = Mapping[str, Entry | None]
"""By network id. None deletes."""


class Snapshot(NamedTuple):
    """Never changed once made, so that readers need no lock."""

    revision: bytes
    """Drawn at random for every write; empty before the first."""
    highest_deleted: int
    entries: Mapping[str, Entry]

    def highest_version(self, network_id: str) -> int:
        """Whatever is written under this id later has a higher version, unless Redis has lost data."""
        entry = self.entries.get(network_id)
        return entry.version if entry else self.highest_deleted

    def updated(self, updates: Updates, highest_deleted: int, revision: bytes | None = None) -> "Snapshot":
        entries = {key: entry for key, entry in {**self.entries, **updates}.items() if entry}
        new_revision = secrets.token_hex(8).encode() if revision is None else revision
        return Snapshot(new_revision, highest_deleted, entries)

    def with_newer(self, entries: Mapping[str, Entry]) -> "Snapshot":
        """Add those that were written later. Redis never had the result's revision, so it is read afresh."""
        newer = {key: entry for key, entry in entries.items() if entry.version > self.highest_version(key)}
        return self.updated(newer, self.highest_deleted) if newer else self


EMPTY = Snapshot(b"", 0, {})


def plan_repair(known: Snapshot, found: Snapshot) -> tuple[Updates, int] | None:
    """If Redis went back in time, the updates and `highest_deleted` that keep versions from recurring."""
    renumbered = {
        network_id: new_entry(known.highest_version(network_id) + 1, entry.document)
        for network_id, entry in found.entries.items()
        if entry.version <= known.highest_version(network_id) and entry != known.entries.get(network_id)
    }
    gone = [entry.version for network_id, entry in known.entries.items() if network_id not in found.entries]
    highest_deleted = max(found.highest_deleted, known.highest_deleted, *gone)
    return (renumbered, highest_deleted) if renumbered or highest_deleted > found.highest_deleted else None
