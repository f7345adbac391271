import itertools
import json
import math
import re

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.presets import EXAMPLE_AREA, hexagon_network, tdd_network, uma_network
from sarams.schema.allocation import TargetAccuracy
from sarams.schema.report import Target
from sarams.schema.tracking import Track, TrackUpdate
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Interval, TargetResult, run_loop
from sarams.sim.measures import Measures
from sarams.sim.paths import Airspace, Flyer, intruding
from sarams.sim.run import Intrusion, Run
from sarams.sim.scorer import Scorer
from sarams.sim.spatial_picture import spatial_figure
from sarams.sim.spatial_sensing import SpatialSensing
from tests.support import PATIENT, ROOT

DRONE = ROOT.parent / "shared" / "data" / "drone-track.csv"
WATCHED = uma_network(site_count=3) | {"watch": [EXAMPLE_AREA]}
TEMPLATE = Target(id="any", kind="small_uav", accuracy_m=10, vertical_accuracy_m=10)


def deployment_of(network):
    return Deployment(sarams.Network.model_validate(network))


def flown(network, points_m, *, is_announced=False, objective="min_power"):
    """The intervals of one target's flight, and the reports that the allocator got."""
    deployment = deployment_of(network)
    allocator = sarams.Allocator(network)
    reports = []

    def allocate(report):
        reports.append(report)
        return allocator.allocate(report)

    velocity = np.diff(points_m[-2:], axis=0)[0] / 0.2
    sky = ([Flyer("t1", "$\\a$", np.array(point_m, float), is_announced, velocity)] for point_m in points_m)
    request = {"options": PATIENT | {"objective": objective}}
    sensing = SpatialSensing(
        deployment, TEMPLATE, sarams.Tracker(network).track, interval_s=0.2, false_alarms=2
    )
    return list(run_loop(sky, sensing, allocate, request=request, seed=0)), reports


def tables_of(out):
    """By first heading, and then by run."""
    tables = [
        [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()]
        for table in out.strip().split("\n\n")
    ]
    return {rows[0][0]: {row[0]: row[1:] for row in rows[1:]} for rows in tables}


def percent(cell):
    return float(cell.rstrip("%"))


def simulate(tmp_path, network, *flags, track=None):
    (tmp_path / "n.json").write_text(json.dumps(network))
    if track:
        (tmp_path / "t.csv").write_text(track)
        flags += ("--track", str(tmp_path / "t.csv"))
    return main(["simulate", "--network", str(tmp_path / "n.json"), "--time-limit-ms", "10000", *flags])


def test_the_allocator_knows_an_intruder_only_by_the_trackers_own_name_and_estimate():
    far_m = [(0, -4900, 100)] * 2
    intervals, reports = flown(WATCHED, far_m + [(100 + 2 * n, 100, 100) for n in range(10)])
    assert [interval.targets[0].is_detected for interval in intervals] == [False] * 2 + [True] * 10
    assert [report.targets for report in reports[:3]] == [[]] * 3
    (target,) = reports[-1].targets
    assert (target.id, target.detections, bool(target.prior_m2)) == ("track-1", [], True)
    assert 0 < math.dist((*target.position.coordinates, target.position.height_m), (118, 100, 100)) < 10


def test_without_the_watch_a_lone_intruder_is_never_seen():
    intervals, reports = flown(WATCHED | {"watch": []}, [(100, 100, 100)] * 5)
    assert not any(interval.targets[0].is_detected or interval.power_w for interval in intervals)
    assert not any(report.targets for report in reports)


def test_priors_cut_the_power_threefold_while_the_promises_hold(tmp_path, capsys):
    flags = ["--targets", "5", "--interval-s", "0.1", "--intervals", "80", "--objective", "min_power"]
    powers_mw = []
    for priors in ([], ["--no-priors"]):
        assert simulate(tmp_path, uma_network(), *flags, *priors) == 0
        tables = tables_of(capsys.readouterr().out)
        assert min(map(percent, tables["Promises"]["exact"][1::2])) >= 90
        powers_mw.append(float(tables["Cost"]["exact"][4].removesuffix(" mW")))
    assert powers_mw[1] > 3 * powers_mw[0] > 0


def test_uma_with_a_frame_and_a_watch_meets_the_objectives(tmp_path, capsys):
    network = tdd_network() | {"watch": [EXAMPLE_AREA | {"min_sites": 2}]}
    assert simulate(tmp_path, network, "--targets", "0", "--interval-s", "0.1", "--intervals", "120") == 0
    tables = tables_of(capsys.readouterr().out)
    missed, _, false_2, *errors, not_met = tables["TR 38.765"]["exact, with the watch"]
    false_1 = tables["TR 38.765"]["exact, empty sky"][1]
    assert max(map(percent, (missed, false_1, false_2))) <= 5
    assert (np.array(errors, float) <= (10, 10, 5)).all()
    assert (not_met, tables["TR 38.765"]["exact, without the watch"][-1]) == ("-", "missed")
    assert tables["Cost"]["exact, empty sky"][1] == f"{6 / 70:.2%}"  # one block in each pattern


def test_a_track_counts_once_within_its_gate_and_a_lost_one_breaks_its_promise():
    flyers = [Flyer(f"t{q}", "", np.array([100.0 * q, 0, 50]), False, np.array([3.0, 0, 0])) for q in (1, 2)]
    scorer = Scorer(deployment_of(WATCHED), TEMPLATE)
    idle = sarams.Allocator(uma_network(site_count=1)).allocate({"targets": []})

    def scored(promised_ids, **easts_m):
        tracks = [
            Track(id=name, position={"x_m": x_m, "y_m": 4, "height_m": 48}, velocity={}, covariance_m2=[])
            for name, x_m in easts_m.items()
        ]
        promises = [
            TargetAccuracy(id=name, status="ok", speb_m2=1, peb_m=1, error_m=7) for name in promised_ids
        ]
        update = TrackUpdate(time_s=0, tracks=tracks, targets=[], state="", warnings=[])
        return scorer.outcome(flyers, [True, True], idle.model_copy(update={"targets": promises}), update)

    (first, second), false_m, _ = scored([], twin=110, a=103, far=231)
    assert (first.error_m, first.vertical_error_m, first.velocity_error_m_per_s) == (5, 2, 3)
    assert (second.error_m, [point_m[0] for point_m in false_m]) == (np.inf, [110, 231])
    results = scored(["a", "far"], a=140).targets
    assert [(result.error_m, result.promised_m) for result in results] == [(np.inf, 7), (np.inf, np.inf)]


def test_a_run_counts_delays_misses_false_alarms_and_broken_promises():
    def result(number, east_m, error_m=np.inf, promised_m=np.inf):
        flyer = Flyer(f"t{number}", f"d{number}", np.array([east_m, 0, 100]), is_announced=False)
        return TargetResult(flyer, True, error_m, 2 * error_m, promised_m, promised_m, 3 * error_m)

    results = [
        [result(0, 300, 9), result(1, 300), result(2, 0), result(3, 900)],
        [result(0, 240, 2, 2), result(1, 240), result(2, 0)],
        [result(0, 220, np.inf, 2), result(1, 200, 2)],
        [result(0, 180, 2, 1), result(1, 160, 2)],
        *[[]] * 4,
    ]
    intervals = [
        Interval(number, targets, [np.zeros(3)] * false, 0, 0, 0, 0, False, {})
        for number, (targets, false) in enumerate(zip(results, [0, 0, 0, 2, 3, 0, 0, 0], strict=True))
    ]
    deployment = deployment_of(WATCHED)
    run = Run(intervals, [Airspace(deployment.network.watch[0], deployment)], 2)
    assert run.intrusions == [Intrusion("d0", 2, 0), Intrusion("d1", 2, 4), Intrusion("d2", 0, None)]
    assert [intrusion.delay_s for intrusion in run.intrusions] == [-2, 2, np.inf]
    assert run.horizontal.held_share == 1 / 3
    measures = Measures.of(run)
    assert measures == pytest.approx(((1 + 2 / 3 + 1 / 2 + 0) / 4, 1 / 4, (1 / 2 + 1) / 5, 2, 4, 6))
    assert measures.fail() == [True, True, True, False, False, True]


def test_random_intruders_start_on_the_edge_of_a_concave_area_and_cross_it():
    corners = [(0, 0), (400, 0), (400, 100), (100, 100), (100, 400), (0, 400)]
    area = EXAMPLE_AREA | {"polygon": [{"x_m": x_m, "y_m": y_m} for x_m, y_m in corners]}
    deployment = deployment_of(WATCHED | {"watch": [area]})
    airspace = Airspace(deployment.network.watch[0], deployment)
    paths = {}
    for flyers in itertools.islice(
        intruding(Course(deployment, 10), [airspace], intervals_apart=5, heights_m=None, seed=0), 100
    ):
        for flyer in flyers:
            paths.setdefault(flyer.id, []).append(flyer.point_m)
    assert len(paths) == 20
    for path_m in map(np.array, paths.values()):
        assert airspace.holds(path_m)[0]
        assert {0, 100, 400} & set(path_m[0, :2].round(6))
        assert np.linalg.norm(np.diff(path_m, axis=0), axis=1) == pytest.approx(10)


def test_the_command_compares_a_service_with_and_without_its_watch(server, name, capsys):
    server.client.put(f"/networks/{name}", json=WATCHED)
    flags = ["--targets", "0", "--intruders", "3", "--intervals", "9", "--time-limit-ms", "10000"]
    assert main(["simulate", "--url", server.url, "--network-id", name, *flags]) == 0
    tables = tables_of(capsys.readouterr().out)
    assert tables["Intruders"]["exact, with the watch"][:2] == ["3", "3"]
    assert tables["Intruders"]["exact, without the watch"] == ["3", "0", "never", "never"]
    assert tables["Promises"]["exact, without the watch"] == ["-"] * 4
    assert (
        tables["Cost"]["exact, without the watch"][1] == "0.00%" != tables["Cost"]["exact, with the watch"][1]
    )


def test_a_track_flies_at_its_own_heights_and_only_a_flat_model_says_that_it_is_flat(tmp_path, capsys):
    track = "time,x,y,height (ft)\n" + "".join(f"{t},{100 + 5 * t},100,{20_000 + t}\n" for t in range(12))
    assert simulate(tmp_path, uma_network(site_count=3), track=track) == 0
    out, err = capsys.readouterr()
    assert tables_of(out)["TR 38.765"]["exact"] == ["100.0%", *"-----", "missed"]
    assert ("out of range" in err, "flat" in err) == (True, False)
    assert simulate(tmp_path, uma_network(site_count=3), "--ground-m", "6000", track=track) == 0
    out, err = capsys.readouterr()
    assert percent(tables_of(out)["TR 38.765"]["exact"][0]) < 20
    assert "from 96.0 to 99.4 m" in err
    assert simulate(tmp_path, hexagon_network(), track=track) == 0
    assert "'paper' is flat" in capsys.readouterr().err


def test_the_command_says_when_searches_ran_out_of_time(tmp_path, capsys):
    for limit_ms, is_said in (("0.001", True), ("10000", False)):
        assert (
            simulate(tmp_path, uma_network(site_count=2), "--intervals", "3", "--time-limit-ms", limit_ms)
            == 0
        )
        assert bool(re.search("[12] searches ran out of time", capsys.readouterr().err)) == is_said


def test_robust_reaches_the_allocator(tmp_path, monkeypatch):
    asked = []
    allocate = sarams.Allocator.allocate

    def noting(allocator, report):
        asked.append(report.options.robust)
        return allocate(allocator, report)

    monkeypatch.setattr(sarams.Allocator, "allocate", noting)
    for flags in ([], ["--robust"]):
        assert simulate(tmp_path, uma_network(site_count=1), "--intervals", "1", *flags) == 0
    assert asked == [False, True]


def test_a_ground_target_is_promised_no_vertical_error(tmp_path, capsys):
    assert simulate(tmp_path, uma_network(site_count=1), "--kind", "vehicle", "--intervals", "5") == 0
    row = tables_of(capsys.readouterr().out)["Promises"]["exact"]
    assert (row[1].endswith("%"), row[2:]) == (True, ["-"] * 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"azimuth_deg": 10, "field_of_view_deg": 1}, "fields of view"),
        ({"system_loss_db": 90}, "too faint"),
        ({"split": "7.2b"}, "ranges without angles"),
        ({}, "too slowly"),
    ],
)
def test_a_run_without_fixes_names_the_cause(tmp_path, capsys, change, cause):
    network = uma_network(site_count=1) | {"watch": [EXAMPLE_AREA]}
    network["rus"] = [ru | change for ru in network["rus"]]
    flags = ["--targets", "0", "--intervals", "3", "--intruders", "2", "--height-m", "40"]
    assert simulate(tmp_path, network, *flags, "--min-radial-m-per-s", "0" if change else "20") == 0
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("network", "flags", "message"),
    [
        (hexagon_network(), ["--kind", "human", "--height-m", "0"], "no use for --kind, --height-m"),
        (hexagon_network(), ["--robust"], "no use for --robust"),
        (hexagon_network(), ["--targets", "0"], "nothing to follow"),
        (hexagon_network(), ["--no-priors", "--false-alarms", "0"], "no use for --false-alarms, --no-priors"),
        (hexagon_network(), ["--record", "scans.jsonl"], "no use for --record"),
        (uma_network(site_count=1), ["--targets", "0"], "nothing to follow"),
        (WATCHED, ["--methods", "exact,bcd"], "and not 'bcd'"),
        (WATCHED, ["--announced"], "needs a --track"),
        (WATCHED, ["--ground-m", "5"], "needs a --track with heights"),
        (uma_network(site_count=1), ["--intruders", "2"], "watched area"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(tmp_path, capsys, network, flags, message):
    assert simulate(tmp_path, network, *flags) == 2
    assert message in capsys.readouterr().err


def test_the_picture_shows_titles_names_tracks_and_the_direction_of_travel(tmp_path):
    deployment = deployment_of(WATCHED)
    intervals, _ = flown(WATCHED, [(4000, 50, 100), *((200 - 2 * n, 50, 100) for n in range(8))])
    intervals[-1].false_tracks_m.append(np.array([-70, 0, 0]))
    runs = {"exact": Run(intervals, [Airspace(deployment.network.watch[0], deployment)], 1)}
    figure = spatial_figure(deployment, runs, confidence=0.9)
    figure.savefig(tmp_path / "run.svg")
    plan_view = figure.axes[0]
    assert all(axes.get_title() and axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert {"$\\a$", "airfield"} <= {text.get_text() for text in plan_view.texts}
    assert {text.xy[0] < text.xyann[0] for text in plan_view.texts if text.arrow_patch} == {True}
    marks = {line.get_label(): list(line.get_xdata()) for line in plan_view.lines}
    assert (marks["No track"][0], marks["False track"]) == (4000, [-70])
    assert marks["First tracked"] == [marks["No track"][-1] - 2 if len(marks["No track"]) > 1 else 200]
    assert 0 < abs(marks["Track"][-1] - 186) < 5


@pytest.mark.skipif(not DRONE.exists(), reason="the shared/data folder is absent")
def test_the_start_of_a_real_flight_in_three_dimensions(capsys):
    flags = ["--model", "nr3d", "--objective", "min_error", "--intervals", "20", "--min-radial-m-per-s", "0"]
    assert main(["simulate", "--track", str(DRONE), *flags]) == 0
    missed, _, _, error_m, *_ = tables_of(capsys.readouterr().out)["TR 38.765"]["exact"]
    assert (percent(missed) <= 5, float(error_m) < 1) == (True, True)


def test_a_service_is_told_of_another_notch_and_gives_the_same_run(
    server, name, tmp_path, capsys, monkeypatch
):
    notches = []
    for method in (sarams.Client.allocate, sarams.Client.track):

        def noting(client, request, send=method):
            notches.append(request.network.radio.min_radial_m_per_s)
            return send(client, request)

        monkeypatch.setattr(sarams.Client, method.__name__, noting)
    network = uma_network(site_count=2)
    server.client.put(f"/networks/{name}", json=network)
    flags = ["--intervals", "5", "--min-radial-m-per-s", "2", "--time-limit-ms", "10000"]
    assert main(["simulate", "--url", server.url, "--network-id", name, *flags]) == 0
    out = capsys.readouterr().out
    assert notches == [2] * 10
    assert simulate(tmp_path, network, *flags) == 0
    assert tables_of(capsys.readouterr().out)["TR 38.765"] == tables_of(out)["TR 38.765"]


def test_a_file_that_cannot_be_written_is_refused_before_the_run(tmp_path, capsys):
    assert simulate(tmp_path, WATCHED, "--save-allocation", str(tmp_path / "no" / "last.json")) == 1
    out, err = capsys.readouterr()
    assert (out, "cannot write" in err) == ("", True)


@pytest.mark.parametrize("last_s", [1e-4, 5000], ids=["a jump", "a long interval"])
def test_a_track_beyond_a_scans_limits_is_flown_beside_one_of_a_single_fix(tmp_path, capsys, last_s):
    track = f"target,time,x,y\na,0,0,50\nb,0,100,0\nb,{last_s},200,0\n"
    assert (
        simulate(
            tmp_path, uma_network(site_count=1), "--max-pause-s", "9000", "--unit", "time=s", track=track
        )
        == 0
    )
    assert tables_of(capsys.readouterr().out)["Cost"]["exact"][0] == "2"
