import itertools
import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.files.tracks.reader import TrackRules, read_tracks
from sarams.sim import scenarios
from sarams.sim.loop import run_loop, wandering
from sarams.sim.outcome import Outcome
from sarams.sim.picture import draw_run
from sarams.sim.track import is_ever_sampled, replay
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


def test_a_target_is_reported_only_while_it_exists():
    text = b"target,time,x,y\na,0,0,0\na,1,10,0\nb,1,0,90\nb,2,10,90\nc,4,0,-90\nd,2.5,0,0"
    tracks = read_tracks(text, TrackRules()).tracks
    network = sarams.Network.model_validate(scenarios.hexagon_network())
    world = World(network)
    reported = []

    def allocate(report):
        reported.append([target.id for target in report.targets])
        return sarams.Allocator(network).allocate(report)

    steps = list(run_loop(world, allocate, replay(tracks, world.plane, 1), {"options": PATIENT}, seed=0))
    assert reported == [["t1"], ["t1", "t2"], ["t2"], [], ["t3"]]
    outcome = Outcome.of(steps)
    assert (len(outcome.errors_m), outcome.fix_share) == (5, 1)
    assert [is_ever_sampled(track, 1) for track in tracks] == [True, True, True, False]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_range_m": 100}, "out of range: none reaches past 100 m"),
        ({"azimuth_deg": 10, "field_of_view_deg": 5}, "fields of view"),
        ({"max_power_dbm": -60}, "too weak an echo"),
    ],
)
def test_a_run_without_fixes_names_the_cause_and_gives_no_error(tmp_path, capsys, change, cause):
    network = scenarios.hexagon_network()
    network["rus"] = [ru | change for ru in network["rus"]]
    (tmp_path / "n.json").write_text(json.dumps(network))
    flags = ["--network", str(tmp_path / "n.json"), "--methods", "exact", "--intervals", "4"]
    assert main(["simulate", *flags]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[1].split()[3:7] == ["-"] * 4
    assert cause in err


def test_the_picture_shows_titles_names_and_the_direction_of_travel(tmp_path):
    network = scenarios.hexagon_network()
    steps = steps_of(network, lambda _: (np.array([-20.0 * n + 0j, 9000 + 9000j]) for n in range(4)))
    world = World(sarams.Network.model_validate(network))
    figure = draw_run(world, {"exact": steps}, tmp_path / "run.svg", title="$a", target_names=["$\\b$", "c"])
    plan_view, spread = figure.axes
    assert figure.get_suptitle() == "$a"
    assert all(axes.get_title() and axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert {"$\\b$", "c"} <= {text.get_text() for text in plan_view.texts}
    assert {text.xy[0] < text.xyann[0] for text in plan_view.texts if text.arrow_patch} == {True}
    assert [text.get_text() for text in spread.get_legend().get_texts()] == ["Exact (50% fixed)"]
