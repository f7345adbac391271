"""The two stores that release 0.2.0 saved hold the same networks. Neither is ever to be regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from sarams import Allocator, Network
from tests.store.support import put

FOLDER = Path(__file__).parent
REDIS_CONTENTS = json.loads((FOLDER / "release-0.2.0.json").read_text(encoding="utf-8"))


@pytest.fixture(params=["sqlite", "redis"])
def store(request, tmp_path, opened, unhurried):
    if request.param == "sqlite":
        return opened(shutil.copy(FOLDER / "release-0.2.0.db", tmp_path))
    redis = request.getfixturevalue("redis")
    redis.load(REDIS_CONTENTS)
    return opened(redis.url)


def known_to(saved, read):
    """What was read, less the fields that later releases have added."""
    if isinstance(saved, dict):
        return {name: known_to(value, read[name]) for name, value in saved.items()}
    if isinstance(saved, list):
        return [known_to(*pair) for pair in zip(saved, read, strict=True)]
    return read


def test_versions_go_on_from_where_they_were(store):
    assert store.versions() == {"airfield": 2, "aéroport": 1, "flat": 1, "kind edited": 2}
    assert put(store, "deleted", Network()).version == 2


@pytest.mark.parametrize(("network_id", "area_count"), [("airfield", 7), ("aéroport", 1), ("flat", 0)])
def test_each_network_opens_whole_and_is_served(store, network_id, area_count):
    saved = json.loads(REDIS_CONTENTS["{sarams},documents"][network_id])
    network = store.get(network_id).network
    assert known_to(saved, network.model_dump(mode="json")) == saved
    areas = Allocator(network).allocate({"targets": []}).watch or []
    assert [area.covered_share > 0.5 for area in areas] == [True] * area_count


def test_an_area_whose_kind_was_edited_follows_the_kind(store):
    """It was read as a vehicle's, and put back as a small drone's with the vehicle's cross-section."""
    (area,) = store.get("kind edited").network.watch
    assert (area.kind, area.rcs_dbsm, area.fading_db) == ("small_uav", -12.81, 3.74)
