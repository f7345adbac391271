import itertools
import re

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.files.tracks.reader import TrackRules, read_tracks
from sarams.presets import hexagon_network
from sarams.schema.report import Target
from sarams.sim.air.channel import Channel
from sarams.sim.air.signal import Signal
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.motion import MOST_ACCELERATION_M_PER_S2
from sarams.sim.panel import PanelReceiver
from sarams.sim.paths import Airspace, intruding, roaming, wandering
from sarams.sim.ranging import RangingReceiver
from sarams.study import promise_check, receiver_check, sweeps
from tests.servers import Server
from tests.sim.test_air import PRS
from tests.sim.test_flight import deployment_of, simulate, tables_of
from tests.terrain import scenes

TOWN = scenes.town(1) | {"watch": [scenes.square(400)]}
WALLED = scenes.one_mast(scenes.wall(500))


def hexagon_on_a_plateau():
    network = hexagon_network() | {"terrain": scenes.wall(500)}
    for ru in network["rus"]:
        ru["position"]["above_ground_m"] = 10
    return network


def ground_and_tops_m(points_m):
    return scenes.heights_at(*scenes.town_heights_m(1), 4, points_m[:, 0], points_m[:, 1])


def paths_of(sky, count):
    paths = {}
    for flyer in itertools.chain.from_iterable(itertools.islice(sky, count)):
        paths.setdefault(flyer.id, []).append(flyer.point_m)
    return list(map(np.array, paths.values()))


@pytest.fixture
def reports(monkeypatch):
    """Those that are allocated for, in this process or by a service."""
    noted = []
    for owner in (sarams.Allocator, sarams.Client):

        def noting(self, report, allocate=owner.allocate):
            noted.append(report)
            return allocate(self, report)

        monkeypatch.setattr(owner, "allocate", noting)
    return noted


@pytest.mark.parametrize("model", ["nr3d", "nr"])
def test_no_receiver_hears_through_a_wall(model):
    network = scenes.one_mast(scenes.wall(500), model)
    targets = [
        Target(id="before", position={"x_m": 90, "y_m": 0}),
        Target(id="behind", position={"x_m": 120, "y_m": 0, "above_ground_m": 15}),
        Target(id="over", position={"x_m": 120, "y_m": 0, "height_m": 530}),
    ]
    rus = (
        sarams.Allocator(network)
        .allocate({"targets": targets, "overrides": {"mast": {"min_power_dbm": 30}}})
        .rus
    )
    deployment, random = deployment_of(network), np.random.default_rng(0)
    if model == "nr3d":
        counts = PanelReceiver(deployment).listen(random, rus, targets, np.arange(3)).is_echo.sum(axis=1)
    else:
        counts = [len(seen.detections) for seen in RangingReceiver(deployment).sense(random, rus, targets)]
    assert list(counts) == [1, 0, 1]


def test_nor_does_the_resource_grid_carry_an_echo_or_another_masts_signal_through_it():
    facing = {"id": "other", "azimuth_deg": 270, "position": {"x_m": 200, "y_m": 0, "above_ground_m": 10}}
    deployment = deployment_of(WALLED | {"rus": [WALLED["rus"][0], WALLED["rus"][0] | facing]})
    signal = Signal.of(deployment.network.radio, PRS)
    channel = Channel(deployment, 0, {0: PRS, 1: PRS}, {0: signal, 1: signal})
    echoes = [channel.echo(np.array([120, 0, height_m]), np.zeros(3), 1) for height_m in (515, 530)]
    assert [samples.any() for samples in (*echoes, channel.direct(1))] == [False, True, False]


@pytest.mark.parametrize(("is_above_ground", "height_m"), [(True, 5), (False, 175)])
def test_low_flyers_climb_over_hills_and_buildings_without_a_jump(is_above_ground, height_m):
    course = Course(deployment_of(TOWN), 3, is_above_ground, interval_s=0.2)
    for path_m in paths_of(roaming(course, count=2, heights_m=(height_m, height_m), seed=0), 400):
        ground_m, tops_m = ground_and_tops_m(path_m)
        assert (path_m[:, 2] > tops_m).all()
        assert (tops_m > ground_m).any()
        assert (path_m[:, 2] - tops_m).min() < 5.1
        assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).max() < 3.2
        assert np.linalg.norm(np.diff(path_m, 2, axis=0), axis=1).max() / 0.2**2 < MOST_ACCELERATION_M_PER_S2


def test_walkers_follow_the_ground_round_the_buildings():
    course = Course(deployment_of(TOWN), 3, is_walked=True)
    for path_m in paths_of(wandering(course, count=3, seed=0), 300):
        ground_m, tops_m = ground_and_tops_m(path_m)
        assert (tops_m == ground_m).all()
        assert path_m[:, 2] == pytest.approx(ground_m, abs=0.01)
        steps_m = np.linalg.norm(np.diff(path_m[:, :2], axis=0), axis=1)
        assert 2.8 < steps_m.mean() <= steps_m.max() < 3.001


def test_a_walker_neither_starts_nor_ends_in_a_courtyard():
    from_middle_m = np.maximum(*map(abs, scenes.middles_m(2, 100)))
    block = scenes.terrain(0 * from_middle_m, 9 * (abs(from_middle_m - 20) < 4))
    course = Course(deployment_of(scenes.one_mast(block)), 3, is_walked=True)
    inside_m, outside_m = np.zeros(3), np.array([61.0, 1, 0])
    for way_m in (course.way_m(inside_m, outside_m), course.way_m(outside_m, inside_m)):
        assert abs(way_m).max(axis=1).min() >= 24
        assert np.linalg.norm(way_m[-1] - way_m[0]) > 30


def test_intruders_cross_an_area_at_its_heights_above_the_ground():
    deployment = deployment_of(TOWN)
    airspace = Airspace(deployment.network.watch[0], deployment)
    sky = intruding(Course(deployment, 10), [airspace], intervals_apart=10, heights_m=None, seed=0)
    points_m = np.concatenate(paths_of(sky, 100))
    ground_m, tops_m = ground_and_tops_m(points_m)
    assert (points_m[:, 2] > np.maximum(tops_m, ground_m + 9.99)).all()
    assert (points_m[:, 2] < ground_m + 60.01).all()
    assert airspace.holds(points_m).all()
    assert not airspace.holds(points_m + np.array([0, 0, 51])).any()


@pytest.mark.parametrize(
    ("header", "level"),
    [
        ("altitude", None),
        ("height_agl", "ground"),
        ("alt_amsl", "sea"),
        ("rel_alt", "takeoff"),
        ("height_above_takeoff(feet)", "takeoff"),
        ("alt_ellipsoid", "ellipsoid"),
    ],
)
def test_a_track_knows_what_its_file_says_its_heights_count_from(header, level):
    (track,), _ = read_tracks(f"time,x,y,{header}\n0,0,0,5\n1,9,0,6\n".encode(), TrackRules())
    assert (track.heights_m is not None, track.heights_above) == (True, level)


@pytest.mark.parametrize(
    ("header", "heights", "flags", "said", "above_ground_m"),
    [
        ("height_agl", (30, 30), [], "above the ground, as the file says", 30),
        ("rel_alt", (30, 30), [], "above take-off, as the file says", 20),
        ("height", (0, 30), [], "above take-off, assumed", 20),
        ("height", (30, 30), [], "above the ground, assumed", 30),
        ("height", (540, 540), [], "above the network's level, assumed", 25),
        ("height", (590, 590), ["--ground-m", "50"], "after --ground-m", 25),
        ("height", (540, 540), ["--heights-above", "ground"], "by --heights-above", 540),
        ("height_amsl", (510, 510), [], "runs up to 5.0 m below the surface", 0),
        ("note", ("a", "a"), ["--height-m", "12"], "put at 12 m above the ground", 12),
        ("note", ("a", "a"), ["--height-m", "530", "--heights-above", "sea"], "the network's level", 15),
    ],
)
def test_a_track_lands_at_its_level(tmp_path, capsys, reports, header, heights, flags, said, above_ground_m):
    slope = scenes.terrain(500 + scenes.middles_m(10, 40)[0] / 10, cell_m=10)
    track = f"time,x,y,{header}\n0,50,0,{heights[0]}\n10,150,0,{heights[1]}\n"
    assert simulate(tmp_path, scenes.one_mast(slope, "nr"), "--methods", "bcd", *flags, track=track) == 0
    err = capsys.readouterr().err
    assert said in err
    assert ("below the surface" in err) == (above_ground_m == 0)
    assert reports[-1].targets[0].position.above_ground_m == pytest.approx(above_ground_m, abs=0.1)


@pytest.mark.parametrize("network", [WALLED, hexagon_on_a_plateau()], ids=["nr3d", "flat"])
def test_the_summary_blames_the_terrain_for_what_it_hides(tmp_path, capsys, network):
    for height_m, is_hidden in ((1, True), (80, False)):
        track = f"time,x,y,height_agl\n0,103,0,{height_m}\n1,103,5,{height_m}\n2,103,9,{height_m}\n"
        assert simulate(tmp_path, network, "--methods", "exact", track=track) == 0
        err = capsys.readouterr().err
        assert ("hidden by the ground or an obstacle" in err) == is_hidden
        assert bool(re.search("In 100% of the 3 (misses|missed fixes), the terrain hid", err)) == is_hidden


@pytest.mark.parametrize(
    ("network", "flags", "message"),
    [
        (hexagon_network(), ["--heights-above", "sea"], "needs a network with terrain"),
        (WALLED, ["--heights-above", "sea"], "needs --height-m"),
        (WALLED, ["--heights-above", "takeoff", "--height-m", "5"], "needs a --track"),
        (WALLED, ["--height-m", "-5"], "must be 0 or more"),
    ],
)
def test_a_level_that_cannot_apply_is_refused(tmp_path, capsys, network, flags, message):
    assert simulate(tmp_path, network, *flags) == 2
    assert message in capsys.readouterr().err


def test_a_service_gets_the_terrain_once_and_keeps_no_copy(server, name, tmp_path, capsys, reports):
    network = WALLED | {"watch": [scenes.square(60, 40, 60)]}
    assert server.client.put(f"/networks/{name}", json=network).is_success
    flags = ["--targets", "1", "--intruders", "1", "--intervals", "3", "--plot", str(tmp_path / "run.png")]
    assert main(["simulate", "--url", server.url, "--network-id", name, *flags]) == 0
    assert tables_of(capsys.readouterr().out)["Intruders"]["exact, with the watch"][0] == "1"
    (copy,) = {report.network for report in reports} - {name}
    assert server.client.get(f"/networks/{copy}").status_code == 404


def test_without_the_right_to_register_a_copy_the_terrain_goes_inline(tmp_path, capsys, reports, monkeypatch):
    tokens = {"SARAMS_TOKEN": "a" * 32, "SARAMS_ADMIN_TOKEN": "b" * 32}
    monkeypatch.setenv("SARAMS_TOKEN", tokens["SARAMS_TOKEN"])
    with Server(tmp_path, environment=tokens) as server:
        with sarams.Client(server.url, token=tokens["SARAMS_ADMIN_TOKEN"]) as admin:
            admin.put_network("default", WALLED | {"watch": [scenes.square(60, 40, 60)]})
        assert main(["simulate", "--url", server.url, "--intervals", "1"]) == 0
    assert "Each request carries the changed network" in capsys.readouterr().err
    assert [report.network == "default" or report.network.watch for report in reports] == [True, [], True]
    assert reports[1].network.terrain


def test_the_studies_put_their_targets_in_the_open():
    town = sarams.Network.model_validate(scenes.town(1))
    drones = [target for seed in range(20) for target in promise_check.user_scene(town, seed).targets]
    points_m = np.array([Deployment(town).point_m(drone.position) for drone in drones])
    assert (points_m[:, 2] > ground_and_tops_m(points_m)[1]).all()

    plateau = sarams.Network.model_validate(hexagon_on_a_plateau())
    assert np.isfinite(sweeps.run_point(plateau, 2, 2, 0).worst_speb_m2).all()
    assert min(row.fix_share for row in receiver_check.deliver(plateau, 0, 1, 10, 0)) > 0.5
