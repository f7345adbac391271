"""Registrations in a SQLite file. docs/operations.md describes the format."""

import sqlite3
import threading
from contextlib import ExitStack, closing
from pathlib import Path

from sarams.store.base import Edit, EditResult, StoredNetwork, StoreError, UnreadableNetworkError, plan_change
from sarams.store.documents import changed_documents, from_document, is_network_key, terrain_key

APPLICATION_ID = int.from_bytes(b"SRMS")
FORMAT_VERSION = 1

_CREATE = (
    "CREATE TABLE networks (id TEXT PRIMARY KEY, version INTEGER NOT NULL, document TEXT NOT NULL)",
    "CREATE TABLE deletions (highest_version INTEGER NOT NULL)",
    "INSERT INTO deletions VALUES (0)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_LOCK_WAIT_S = 5


class _SharedConnection:
    """A connection that threads take turns on."""

    def __init__(self, path: Path) -> None:
        self.connection = sqlite3.connect(
            path, timeout=_LOCK_WAIT_S, isolation_level=None, check_same_thread=False
        )
        self._lock = threading.Lock()

    def __enter__(self) -> sqlite3.Connection:
        self._lock.acquire()
        return self.connection

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._lock.release()
        if isinstance(error, sqlite3.Error):
            raise StoreError(f"The store failed: {error}.") from error


def _transaction(connection: sqlite3.Connection) -> sqlite3.Connection:
    """For `with`, which commits or rolls back. The write lock is taken first, so what is read stays true."""
    return connection.execute("BEGIN IMMEDIATE").connection


class SqliteStore:
    """Several processes on one machine may share the file."""

    is_stale = False

    def __init__(self, path: Path) -> None:
        self.closed = threading.Event()
        try:
            with ExitStack() as on_failure:
                if path.is_file() and path.stat().st_size > 0:
                    _check_existing(path)
                path.parent.mkdir(parents=True, exist_ok=True)
                # In write-ahead mode the reader never waits for the writer.
                self._writer = _SharedConnection(path.absolute())
                on_failure.callback(self._writer.connection.close)
                _prepare(self._writer.connection)
                self._reader = _SharedConnection(path.absolute())
                on_failure.pop_all()
        except (sqlite3.Error, OSError, StoreError) as error:
            raise StoreError(f"Cannot use {str(path)!r} as the store: {error}") from error

    def versions(self) -> dict[str, int]:
        with self._reader as database:
            return _versions(database)

    def get(self, network_id: str, *, cached: StoredNetwork | None = None) -> StoredNetwork | None:
        with self._reader as database:
            query = "SELECT count(*) FROM networks WHERE id = ? AND version = ?"
            if cached and _scalar(database, query, network_id, cached.version):
                return cached
            row = _select(database, network_id)
        if row is None:
            return None
        try:
            return from_document(network_id, *row, lambda: self._read_terrain(network_id))
        except UnreadableNetworkError:
            # A write may have come between the two reads. None can within a transaction.
            with self._reader as database, database.execute("BEGIN").connection:
                return _read(database, network_id)

    def edit(self, network_id: str, edit: Edit) -> EditResult:
        with self._writer as database, _transaction(database):
            before, after = change = plan_change(
                _read(database, network_id),
                edit,
                network_count=len(_versions(database)),
                highest_deleted=_scalar(database, "SELECT * FROM deletions"),
            )
            if after is before:
                return change
            for key, document in changed_documents(network_id, change).items():
                if after and document:
                    values = (key, after.version, document)
                    database.execute("INSERT OR REPLACE INTO networks VALUES (?, ?, ?)", values)
                else:
                    database.execute("DELETE FROM networks WHERE id = ?", (key,))
            if before and not after:
                database.execute(
                    "UPDATE deletions SET highest_version = max(highest_version, ?)", (before.version,)
                )
            return change

    def _read_terrain(self, network_id: str) -> bytes | None:
        with self._reader as database:
            return _terrain_document(database, network_id)

    def close(self) -> None:
        self.closed.set()
        for connection in (self._reader, self._writer):
            with connection as database:
                database.close()


def _scalar(database: sqlite3.Connection, query: str, *values: str | int) -> int:
    return int(database.execute(query, values).fetchall()[0][0])


def _select(database: sqlite3.Connection, network_id: str) -> tuple[bytes, int] | None:
    """As bytes, since a damaged document may not be text."""
    query = "SELECT CAST(document AS BLOB), version FROM networks WHERE id = ?"
    rows = database.execute(query, (network_id,)).fetchall()
    return rows[0] if rows else None


def _versions(database: sqlite3.Connection) -> dict[str, int]:
    rows = database.execute("SELECT id, version FROM networks ORDER BY id")
    return {key: version for key, version in rows if is_network_key(key)}


def _terrain_document(database: sqlite3.Connection, network_id: str) -> bytes | None:
    row = _select(database, terrain_key(network_id))
    return row[0] if row else None


def _read(database: sqlite3.Connection, network_id: str) -> StoredNetwork | None:
    row = _select(database, network_id)
    return from_document(network_id, *row, lambda: _terrain_document(database, network_id)) if row else None


def _is_blank(database: sqlite3.Connection) -> bool:
    return not (
        _scalar(database, "PRAGMA application_id") or _scalar(database, "SELECT count(*) FROM sqlite_master")
    )


def _check_existing(path: Path) -> None:
    """Look without writing, so that a file that we refuse is left as it was."""
    # Only a writer can roll back what a crash left half done.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", uri=True)) as database:
        if _is_blank(database):
            return
        if _scalar(database, "PRAGMA application_id") != APPLICATION_ID:
            raise StoreError("it is another program's database")
        if (version := _scalar(database, "PRAGMA user_version")) != FORMAT_VERSION:
            raise StoreError(
                f"its format is {version}, and this release reads {FORMAT_VERSION}; upgrade SARAMS"
            )
        if database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
            raise StoreError("it is damaged; restore it from a backup")


def _prepare(database: sqlite3.Connection) -> None:
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    with _transaction(database):
        if _is_blank(database):
            for statement in _CREATE:
                database.execute(statement)
