"""A stored network that this release cannot read spoils only itself."""

import sqlite3
from contextlib import closing

import pytest

from sarams.store.documents import to_document
from sarams.store.redis_snapshot import new_entry
from tests.servers import Server, problem, wait_until
from tests.store.support import HEXAGON, REPORT, put

SOUND = to_document(HEXAGON).encode()
NEWER = {
    "drones": ("later", b'{"later": 1}'),
    "field": ("rus[0].later", SOUND.replace(b'"split"', b'"later":1,"split"')),
    "limit": ("radio.beams", SOUND.replace(b'"beams":17', b'"beams":100000')),
    "model": ("radio.model", SOUND.replace(b'"paper"', b'"later"')),
}
DAMAGED = {
    "cut short": SOUND[:-20],
    "empty": b"",
    "lost field": SOUND.replace(b'"split"', b'"splat"'),
    "no object": b"[]",
    "no text": SOUND.replace(b"ru1", b"r\xff1"),
}
DOCUMENTS = {network_id: document for network_id, (_, document) in NEWER.items()} | DAMAGED


@pytest.fixture(params=["sqlite", "redis"])
def location(request, tmp_path, opened):
    if request.param == "redis":
        redis = request.getfixturevalue("redis")
        put(opened(redis.url), "sound", HEXAGON)
        stamps = {network_id: new_entry(3, document).stamp for network_id, document in DOCUMENTS.items()}
        redis.load({"{sarams},stamps": stamps, "{sarams},documents": DOCUMENTS})
        return redis.url
    path = str(tmp_path / "store.db")
    put(opened(path), "sound", HEXAGON)
    with closing(sqlite3.connect(path)) as database, database:
        database.executemany("INSERT INTO networks VALUES (?, 3, CAST(? AS TEXT))", DOCUMENTS.items())
    return path


def test_the_others_are_listed_and_served_and_nothing_is_overwritten(location, tmp_path):
    with Server(tmp_path, "--demo", "--store", location) as server:
        client = server.client
        wait_until(lambda: client.get("/networks/tdd").is_success)
        listing = client.get("/networks").json()
        assert listing["networks"] == [
            {"id": network_id, "version": 1, "ru_count": 6, "du_count": 2}
            for network_id in ("default", "sound")
        ] + [{"id": "tdd", "version": 1, "ru_count": 21, "du_count": 7}]
        unreadable = {entry["id"]: entry for entry in listing["unreadable"]}
        assert {key: (entry["reason"], entry["version"]) for key, entry in unreadable.items()} == {
            network_id: ("damaged" if network_id in DAMAGED else "newer_release", 3)
            for network_id in DOCUMENTS
        }
        for network_id, (field, _) in NEWER.items():
            assert f"{field}; upgrade" in unreadable[network_id]["message"]
        for network_id, entry in unreadable.items():
            for response in (
                client.put(f"/networks/{network_id}", json={}),
                client.get(f"/networks/{network_id}"),
                client.post("/allocate", json=REPORT | {"network": network_id}),
            ):
                assert problem(response, 503)["detail"] == entry["message"]
        assert client.post("/allocate", json=REPORT | {"network": "sound"}).status_code == 200


def test_the_console_opens_on_a_network_that_can_be_read(location, tmp_path):
    with Server(tmp_path, "--store", location) as server:
        assert min(DOCUMENTS) < "sound"
        assert server.client.get("/console/view").json()["id"] == "sound"
        problem(server.client.get("/console/view", params={"id": min(DOCUMENTS)}), 503)
