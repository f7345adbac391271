import itertools
import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.files.tables.hints import FileHints
from sarams.files.tracks.reader import read_tracks
from sarams.sim import scenarios
from sarams.sim.loop import run_loop, wandering
from sarams.sim.world import World
from tests.support import PATIENT, ROOT

DRONE = ROOT.parent / "shared" / "data" / "drone-track.csv"


def steps_of(network, truth, method="exact"):
    network = sarams.Network.model_validate(network)
    world = World(network)
    request = {"options": PATIENT | {"method": method}}
    return list(run_loop(world, sarams.Allocator(network).allocate, truth(world), request, seed=0))


def table_of(capsys):
    return {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()[1:] if line}


def test_the_loop_keeps_its_targets_and_delivers_what_it_promises():
    network = scenarios.hexagon_network() | {"radio": {"model": "nr"}}
    network["rus"] = [ru | {"split": "7.2a"} for ru in network["rus"]]
    mean_squares = {}
    for method in ("exact", "equal_power"):
        steps = steps_of(network, lambda world: itertools.islice(wandering(world, 2, 3, seed=1), 300), method)
        errors_m = np.array([abs(step.estimate_m - step.true_m) for step in steps])
        assert all(all(step.has_fix) for step in steps)
        assert np.mean((errors_m / [step.promised_m for step in steps]) ** 2) == pytest.approx(1, rel=0.2)
        mean_squares[method] = np.mean(errors_m.max(axis=1) ** 2)
    assert mean_squares["exact"] < 0.8 * mean_squares["equal_power"]


def test_a_target_that_vanishes_is_found_again_by_power_floors():
    path = [430 + 10j] * 5 + [9000 + 9000j] * 3 + [-430 - 10j] * 5
    steps = steps_of(scenarios.hexagon_network(), lambda _: (np.array([point]) for point in path))
    assert [step.has_fix for step in steps[4:8]] == [[True], [False], [False], [False]]
    assert abs(steps[-1].estimate_m - path[-1]) < 1


@pytest.mark.parametrize(
    "text",
    [
        "time,x_m,y_m\n10,0,0\n12.5,30,5\n",
        "Y;X;Time (ms)\n5;30;2500\n0;0;0\n",
        "timestamp,x,y\n2026-01-31T23:59:59+01:00,0,0\n2026-01-31T23:00:01.5Z,30,5\n",
        "time,x,y\n01/02/2026 11:59:59 AM,0,0\n01/02/2026 12:00:01.5 PM,30,5\n",
    ],
)
def test_times_as_people_write_them(text):
    (track,), _ = read_tracks(text.encode("utf-16"), FileHints(), None, None)
    assert np.diff(track.times_s).tolist() == [2.5]
    assert [position.coordinates for position in track.positions] == [(0, 0), (30, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_m,y_m\n0,0\n1,1\n", "needs a time"),
        ("time,x_m,y_m\n46053.45110,0,0\n46053.45111,30,5\n", "spreadsheet's days"),
        ("time,x,y\n1,0,0\n", "two or more"),
        ("time,x,y\n1,0,0\n1,5,5\n", "row 3.*--target-column"),
        ("time,x,y\n1,0,0\n,5,5\n", "row 3.*no time"),
        ("time,x,y\n01/02/2026 10:00:00,0,0\n02/02/2026 10:00:00,5,5\n", "row 3.*2026-01-31"),
    ],
)
def test_a_track_that_cannot_be_read_says_why(text, message):
    with pytest.raises(sarams.InvalidInputError, match=message):
        read_tracks(text.encode(), FileHints(), None, None)


def test_the_command_follows_two_targets_in_one_file_and_draws(tmp_path, capsys):
    rows = [
        f"{name},{t},{-33.9 + 1e-4 * t},{lon}"
        for t in range(20)
        for name, lon in (("a", 151.2), ("b", 151.205))
    ]
    (tmp_path / "track.csv").write_text("\n".join(["target,time,lat,lon", *rows]))
    flags = [
        "--track",
        str(tmp_path / "track.csv"),
        "--interval-s",
        "0.5",
        "--plot",
        str(tmp_path / "run.png"),
    ]
    assert main(["simulate", *flags]) == 0
    table = table_of(capsys)
    assert list(table) == ["exact", "bcd", "equal_power"]
    assert (table["exact"][:2], float(table["exact"][3]) < 0.5) == (["39", "100.0%"], True)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_drives_a_running_service(server, name, capsys):
    server.client.put(f"/networks/{name}", json=scenarios.hexagon_network())
    flags = ["simulate", "--url", server.url, "--methods", "exact", "--intervals", "12"]
    assert main([*flags, "--network-id", name]) == 0
    assert table_of(capsys)["exact"][:2] == ["12", "100.0%"]
    assert (
        server.client.get("/console/view", params={"id": name}).json()["latest"]["allocation"]["interval"]
        == 11
    )
    assert main([*flags, "--network-id", "nowhere"]) == 1
    assert "There is no network 'nowhere'" in capsys.readouterr().err


def test_a_network_without_positions_cannot_be_simulated(tmp_path, capsys):
    (tmp_path / "n.json").write_text(json.dumps(scenarios.mixed(0)["network"]))
    assert main(["simulate", "--network", str(tmp_path / "n.json")]) == 2
    assert "need a position" in capsys.readouterr().err


@pytest.mark.skipif(not DRONE.exists(), reason="the shared/data folder is absent")
def test_a_real_drone_flight(capsys):
    assert main(["simulate", "--track", str(DRONE), "--methods", "bcd"]) == 0
    intervals, fixes, _, p90_m = table_of(capsys)["bcd"][:4]
    assert (intervals, fixes, float(p90_m) < 0.2) == ("965", "100.0%", True)
