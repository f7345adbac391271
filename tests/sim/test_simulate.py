import itertools
import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.files.tracks.reader import TrackRules, read_tracks
from sarams.sim import scenarios
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.flat_picture import flat_figure
from sarams.sim.flat_sensing import FlatSensing
from sarams.sim.loop import run_loop
from sarams.sim.paths import Flyer, recorded, wandering
from sarams.sim.run import Run
from sarams.sim.track import intervals_of
from tests.support import PATIENT, ROOT

DRONE = ROOT.parent / "shared" / "data" / "drone-track.csv"
HEXAGON = Deployment(sarams.Network.model_validate(scenarios.hexagon_network()))


def run_of(deployment, sky, method="exact", allocate=None):
    allocate = allocate or sarams.Allocator(deployment.network).allocate
    request = {"options": PATIENT | {"method": method}}
    return Run(list(run_loop(sky, FlatSensing(deployment), allocate, request=request, seed=0)), [], 1)


def flyer(name, east_m, north_m):
    return Flyer(name, name, np.array([east_m, north_m, 0.0]), is_announced=True)


def table_of(capsys):
    return {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()[1:] if line}


def test_the_loop_keeps_its_targets_and_delivers_what_it_promises():
    network = scenarios.hexagon_network() | {"radio": {"model": "nr"}}
    network["rus"] = [ru | {"split": "7.2a"} for ru in network["rus"]]
    deployment = Deployment(sarams.Network.model_validate(network))
    mean_squares = {}
    for method in ("exact", "equal_power"):
        sky = itertools.islice(wandering(Course(deployment, 3), count=2, seed=1), 300)
        errors_m, promised_m = run_of(deployment, sky, method).horizontal
        assert np.isfinite(errors_m).sum() == 600
        assert np.mean((errors_m / promised_m) ** 2) == pytest.approx(1, rel=0.2)
        mean_squares[method] = np.mean(errors_m.reshape(-1, 2).max(axis=1) ** 2)
    assert mean_squares["exact"] < 0.8 * mean_squares["equal_power"]


def test_a_target_that_vanishes_is_found_again_by_power_floors():
    path_m = [(430, 10)] * 5 + [(9000, 9000)] * 3 + [(-430, -10)] * 5
    run = run_of(HEXAGON, ([flyer("t", *point_m)] for point_m in path_m))
    assert run.has_fix[4:8].tolist() == [True, False, False, False]
    assert run.horizontal.reached_m[-1] < 1


def test_the_command_follows_two_targets_in_one_file_and_draws(tmp_path, capsys):
    rows = [
        f"{name},{t},{-33.9 + 1e-4 * t},{lon}"
        for t in range(20)
        for name, lon in (("a", 151.2), ("b", 151.205))
    ]
    (tmp_path / "$\\a$.csv").write_text("\n".join(["target,time,lat,lon", *rows]))
    flags = [
        "--track",
        str(tmp_path / "$\\a$.csv"),
        "--interval-s",
        "0.5",
        "--plot",
        str(tmp_path / "run.svg"),
    ]
    assert main(["simulate", *flags]) == 0
    table = table_of(capsys)
    assert list(table) == ["exact", "bcd", "equal_power"]
    assert (table["exact"][:2], float(table["exact"][3]) < 0.5) == (["39", "100.0%"], True)
    assert "tracking of $\\a$.csv, over 19 s" in (tmp_path / "run.svg").read_text()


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
    reported = []

    def allocate(report):
        reported.append([target.id for target in report.targets])
        return sarams.Allocator(HEXAGON.network).allocate(report)

    run = run_of(HEXAGON, recorded(tracks, HEXAGON, interval_s=1, is_announced=True), allocate=allocate)
    assert reported == [["t1"], ["t1", "t2"], ["t2"], [], ["t3"]]
    assert run.has_fix.tolist() == [True] * 5
    assert [list(intervals_of(track, 1)) for track in tracks] == [[0, 1], [1, 2], [4], []]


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
    run = run_of(HEXAGON, ([flyer("$\\b$", -20 * n, 0), flyer("c", 9000, 9000)] for n in range(4)))
    figure = flat_figure(HEXAGON, {"exact": run})
    figure.savefig(tmp_path / "run.png")
    plan_view, spread = figure.axes
    assert all(axes.get_title() and axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert {"$\\b$", "c"} <= {text.get_text() for text in plan_view.texts}
    assert {text.xy[0] < text.xyann[0] for text in plan_view.texts if text.arrow_patch} == {True}
    assert [text.get_text() for text in spread.get_legend().get_texts()] == ["Exact (50% fixed)"]
