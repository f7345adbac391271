"""A terrain is stored beside its network, once."""

import gc
import sqlite3
from contextlib import ExitStack, closing

import pytest

from sarams import Network
from sarams.schema import terrain as terrain_schema
from sarams.store import documents
from sarams.store.base import UnreadableNetworkError
from tests.servers import Server, problem
from tests.store.support import put
from tests.support import statuses
from tests.terrain import scenes

WALLED = scenes.one_mast(scenes.wall(180))
REPORT = {"network": "hills", "targets": [scenes.drone(x_m=300, y_m=0, above_ground_m=30)]}


@pytest.fixture(params=["sqlite", "redis"])
def location(request, tmp_path, unhurried):
    return request.getfixturevalue("redis").url if request.param == "redis" else str(tmp_path / "store.db")


def forget_terrains():
    gc.collect()
    documents._terrains.clear()


def test_it_opens_whole_and_goes_with_its_network(location, opened):
    network = Network.model_validate(WALLED)
    put(opened(location), "hills", network)
    forget_terrains()
    store = opened(location)
    assert store.versions() == {"hills": 1}
    assert store.get("hills").network == network
    put(store, "hills", None)
    assert put(store, "hills", network).version == 2
    forget_terrains()
    assert opened(location).get("hills").network == network


def test_an_edit_of_the_rest_neither_decodes_nor_writes_it(location, opened, monkeypatch):
    store = opened(location)
    kept = put(store, "hills", Network.model_validate(WALLED))
    for model, name in (
        (terrain_schema.Terrain, "model_validate_json"),
        (terrain_schema.Terrain, "model_dump_json"),
        (terrain_schema, "_inflated"),
    ):
        monkeypatch.setattr(model, name, None)
    store.edit("hills", lambda found: Network.model_validate(dict(found.network) | {"total_power_dbm": 30}))
    assert store.get("hills").network.terrain is kept.network.terrain
    assert len(documents.to_document(kept.network)) < 2000


@pytest.mark.parametrize(
    "damage", ["DELETE FROM networks", "UPDATE networks SET document = replace(document, '180.0', '181.0')"]
)
def test_a_terrain_that_is_lost_or_altered_makes_its_network_unreadable(tmp_path, opened, damage):
    store = opened(str(tmp_path / "store.db"))
    put(store, "hills", Network.model_validate(WALLED))
    with closing(sqlite3.connect(tmp_path / "store.db", isolation_level=None)) as database:
        database.execute(f"{damage} WHERE id = 'hills/terrain'")
    forget_terrains()
    with pytest.raises(UnreadableNetworkError, match="'hills' is damaged"):
        store.get("hills")


def test_it_reaches_every_replica_and_survives_a_kill(location, tmp_path_factory):
    def status(server):
        response = server.client.post("/allocate", json=REPORT)
        assert response.status_code == 200, response.text
        return statuses(response.json())["drone"]

    with ExitStack() as running:
        start = lambda: running.enter_context(Server(tmp_path_factory.mktemp("replica"), "--store", location))  # noqa: E731
        first, second = start(), start()
        assert first.client.put("/networks/hills", json=WALLED).status_code == 201
        assert status(second) == "unlocalizable"
        level = scenes.wall(180)
        del level["obstacles"]
        assert second.client.patch("/networks/hills", json={"terrain": level}).json()["terrain"] == level
        assert status(first) == "ok"
        assert first.client.patch("/networks/hills", json={"terrain": WALLED["terrain"]}).status_code == 200
        assert second.client.put("/networks/hills/dus/more", json={}).status_code == 201
        first.kill()
        second.kill()

        third = start()
        assert status(third) == "unlocalizable"
        assert third.client.get("/networks/hills").json()["terrain"] == WALLED["terrain"]
        assert [found["id"] for found in third.client.get("/networks").json()["networks"]] == ["hills"]
        refusal = problem(third.client.patch("/networks/hills", json={"terrain": None}), 422)
        assert refusal["errors"][0]["field"] == "rus[0].position.above_ground_m"
        assert third.client.delete("/networks/hills/rus/mast").status_code == 204
        assert "terrain" not in third.client.patch("/networks/hills", json={"terrain": None}).json()
