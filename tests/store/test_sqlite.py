import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.faults import kill_service
from sarams.store.base import StoreError
from sarams.store.sqlite import SqliteStore
from tests.servers import Server, problem
from tests.store.support import HEXAGON, REPORT, assert_holds_format_1, put


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a folder?" / "store #1.db"


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 2"), "format is 2.*upgrade"),
        (lambda path: run_sql(path, "PRAGMA application_id = 0"), "another program's"),
        (lambda path: path.write_bytes(b"my notes\n" * 100), "not a database"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"x")),
            "damaged|malformed",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_left_untouched(path, spoil, message):
    with closing(SqliteStore(path)) as store:
        put(store, "n", HEXAGON)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=message):
        SqliteStore(path)
    assert path.read_bytes() == before


def test_a_file_of_format_1_opens_whole(tmp_path):
    shutil.copy(Path(__file__).parent / "format-1.db", tmp_path)
    with closing(SqliteStore(tmp_path / "format-1.db")) as store:
        assert_holds_format_1(store)


def test_a_full_disk_refuses_writes_and_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("this system cannot limit the file size of another process")

    def register(server, number):
        return server.client.put(f"/networks/n{number}", json=HEXAGON.model_dump(mode="json"))

    with Server(tmp_path, "--demo", "--store", "full.db") as server:
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200_000, unlimited[1]))
        count = next(number for number in range(500) if register(server, number).status_code != 201)
        assert count > 0
        assert "The store failed" in problem(register(server, count), 503)["detail"]
        for network_id in ("default", f"n{count - 1}"):
            assert server.client.post("/allocate", json=REPORT | {"network": network_id}).status_code == 200
        problem(server.client.get(f"/networks/n{count}"), 404)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert register(server, "-later").status_code == 201
    with closing(SqliteStore(tmp_path / "full.db")) as store:
        kept = [*(f"n{number}" for number in range(count)), "n-later", "default"]
        assert set(store.versions()) == {*kept, "drones", "tdd"}
        assert {name: store.get(name) for name in kept} == dict.fromkeys(kept, (HEXAGON, 1))


def test_the_service_refuses_to_start_on_a_newer_file(tmp_path):
    path = tmp_path / "newer.db"
    SqliteStore(path).close()
    run_sql(path, "PRAGMA user_version = 2")
    before = path.read_bytes()
    command = [sys.executable, "-m", "sarams", "serve", "--port", "0", "--store", str(path)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 1
    assert "its format is 2, and this release reads 1; upgrade SARAMS" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert path.read_bytes() == before


def test_a_killed_service_keeps_every_acknowledged_write(tmp_path):
    counts = dict(kill_service(tmp_path, kills=2, seed=0))
    assert counts["Writes acknowledged"] >= 2
    assert counts["Of those, lost"] == 0
