"""A plan values a taller mast, and leaves the terrain alone."""

import copy
import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.planning.draws import drawn_reports
from sarams.planning.picture import plan_figure
from sarams.presets import hexagon_network, uma_network
from sarams.schema import terrain as terrain_schema
from sarams.schema.plan import Draws
from tests.terrain.scenes import drone, heights_at, one_mast, square, town, town_heights_m, wall
from tests.test_plan_ranking import p90_error_m, plan_for

YARD = square(1, 5, 15) | {
    "polygon": [{"x_m": x_m, "y_m": y_m} for x_m, y_m in ((200, -30), (260, -30), (260, 30), (200, 30))]
}
IN_THE_OPEN = [{"targets": [drone(x_m=60, y_m=y_m, above_ground_m=15)]} for y_m in (-10, 10)]


def two_sectors(**position):
    """The second, which alone faces the wall, is mounted 2 m higher."""
    network = one_mast(wall(ground_m=180), x_m=0, y_m=0, **position)
    east = network["rus"][0]
    west = copy.deepcopy(east) | {"id": "west", "azimuth_deg": 270}
    east["position"] |= {field: height_m + 2 for field, height_m in position.items()}
    return network | {"rus": [west, east]}


def raised(network, change):
    network = copy.deepcopy(network)
    for ru in network["rus"]:
        if ru["id"] in change.rus:
            ru["position"][change.field.removeprefix("position.")] += change.after - change.before
    return network


@pytest.mark.parametrize(("field", "height_m"), [("above_ground_m", 8), ("height_m", 188)])
def test_the_mast_that_sees_over_a_wall_to_a_watched_area_ranks_first(field, height_m):
    network = two_sectors(**{field: height_m}) | {"watch": [YARD]}
    plan = plan_for(network, reports=IN_THE_OPEN, searches_splits=False, tilt_steps_deg=[-10])
    best = plan.changes[0]
    assert (best.kind, best.id, best.rus) == ("mast", "west", ["west", "mast"])
    assert (best.field, best.before, best.after) == (f"position.{field}", height_m, height_m + 20)
    # From 30 m, the line over the wall's far edge falls to between 10.8 and 5 m above the yard.
    assert (plan.covered_share, best.covered_share) == (0, pytest.approx(0.71, abs=0.03))
    answer = sarams.Allocator(raised(network, best)).allocate({"targets": []})
    assert best.covered_share == pytest.approx(answer.watch[0].covered_share, abs=1e-3)
    assert not any(change.covered_gain for change in plan.changes[1:])
    assert plan_figure(plan).axes[0].get_yticklabels()[0].get_text().startswith("west, mast: mast ")


def test_the_command_ranks_first_the_mast_that_shows_a_hidden_target(tmp_path, capsys):
    hidden = {"targets": [drone(x_m=230, y_m=0, above_ground_m=12)]}
    (tmp_path / "n.json").write_text(json.dumps(two_sectors(above_ground_m=8)))
    (tmp_path / "r.jsonl").write_text("\n".join(map(json.dumps, [*IN_THE_OPEN, hidden, hidden])))
    files = [str(tmp_path / "r.jsonl"), "--network", str(tmp_path / "n.json")]
    assert main(["plan", *files, "--mast-step-m", "5", "--mast-step-m", "18"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "locatable (now 50.0%)" in lines[3]
    assert lines[4].split()[:6] == ["west,", "mast", "position.above_ground_m", "8", "26", "100.0%"]


def test_the_service_offers_a_taller_mast_for_a_registered_network(client, name):
    assert client.put(f"/networks/{name}", json=two_sectors(above_ground_m=8) | {"watch": [YARD]}).is_success
    request = {"network": name, "reports": IN_THE_OPEN, "tilt_steps_deg": [], "time_limit_ms": 60_000}
    best = client.post("/plan", json=request).json()["changes"][0]
    assert (best["kind"], best["rus"], best["after"]) == ("mast", ["west", "mast"], 28)


def flat_network():
    """The wall hides the origin's RU from places to the east, which the other two see at a narrow angle."""
    rus = [
        {"id": f"ru{k}", "du": "du", "split": "7.2a", "position": {"x_m": x, "y_m": y, "above_ground_m": 10}}
        for k, (x, y) in enumerate([(0, 0), (200, 300), (260, 300)])
    ]
    return {"radio": {"model": "nr"}, "dus": [{"id": "du"}], "rus": rus, "terrain": wall()}


def car(y_m):
    return {"targets": [{"id": "car", "position": {"x_m": 230, "y_m": y_m, "above_ground_m": 12}}]}


def test_under_a_flat_model_each_masts_gain_is_what_solving_every_sample_gives():
    network, reports = flat_network(), [car(y_m) for y_m in (-20, 0, 20)]
    plan = plan_for(network, reports=reports, searches_splits=False)
    assert (plan.changes[0].id, plan.changes[0].after, plan.changes[0].gain > 0.5) == ("ru0", 30, True)
    masts = [change for change in plan.changes if change.kind == "mast"]
    expected_m = [p90_error_m(raised(network, change), reports) for change in masts]
    assert [change.p90_error_m for change in masts] == pytest.approx(expected_m, rel=1e-3)


def test_under_a_flat_model_a_mast_is_credited_with_the_targets_that_it_reveals():
    network = flat_network()
    del network["rus"][2]
    plan = plan_for(network, reports=[car(y_m) for y_m in (0, 20, 200, 210)], searches_splits=False)
    best = plan.changes[0]
    assert (plan.locatable_share, best.kind, best.id, best.locatable_share) == (0.5, "mast", "ru0", 1)


def test_without_terrain_a_mast_is_tried_only_by_name_and_only_where_heights_matter():
    network = uma_network(site_count=1)
    reports = [{"targets": [drone(x_m=90, y_m=y_m, height_m=120)]} for y_m in (20, 40)]
    request = {"reports": reports, "searches_splits": False, "tilt_steps_deg": []}
    usual = plan_for(network, **request)
    assert not any(change.kind == "mast" or "rus" in change.model_dump() for change in usual.changes)
    best = plan_for(network, **request, mast_steps_m=[80]).changes[0]
    assert (best.kind, len(best.rus), best.after - best.before) == ("mast", 3, 80)
    assert best.p90_error_m < usual.p90_error_m / 2
    with pytest.raises(sarams.InvalidInputError, match="mast_steps_m: cannot be used"):
        plan_for(hexagon_network(), mast_steps_m=[5])


def test_a_plan_decodes_the_terrain_once_and_never_copies_or_writes_it(monkeypatch):
    network = sarams.Network.model_validate(
        two_sectors(above_ground_m=8) | {"terrain": wall(77), "watch": [YARD]}
    )
    decoded = []
    inflated = terrain_schema._inflated
    monkeypatch.setattr(terrain_schema, "_inflated", lambda *given: decoded.append(1) or inflated(*given))
    for name in ("__copy__", "__deepcopy__", "__getstate__", "model_dump", "model_dump_json"):
        monkeypatch.setattr(
            terrain_schema.Terrain, name, lambda *_, **__: pytest.fail("the terrain was copied")
        )
    plan = plan_for(network, reports=IN_THE_OPEN)
    assert {"mast", "tilt", "split"} <= {change.kind for change in plan.changes}
    assert len(decoded) == len(["ground", "obstacles"])


@pytest.mark.parametrize(("model", "lowest_m", "highest_m"), [("nr3d", 28, 320), ("nr", 1.5, 1.5)])
def test_drawn_targets_follow_the_ground_and_lie_in_no_building(model, lowest_m, highest_m):
    network = sarams.Network.model_validate(town(1) | {"radio": {"model": model}})
    positions = [target.position for report in drawn_reports(network, Draws()) for target in report.targets]
    x_m, y_m, above_m = np.transpose([(*at.coordinates, at.above_ground_m) for at in positions])
    ground_m, surface_m = heights_at(*town_heights_m(1), 4, x_m, y_m)
    assert lowest_m <= above_m.min() <= above_m.max() <= highest_m
    assert (ground_m + above_m > surface_m - 0.2).all()
