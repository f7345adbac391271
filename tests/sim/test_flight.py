import itertools
import json
import re

import numpy as np
import pytest
from sarams.sim.trackers import SpatialTracker

import sarams
from sarams.cli import main
from sarams.presets import EXAMPLE_AREA, hexagon_network, uma_network
from sarams.schema.report import Target
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Interval, TargetResult, run_loop
from sarams.sim.panel import PanelReceiver
from sarams.sim.paths import Airspace, Flyer, intruding
from sarams.sim.run import Intrusion, Run
from sarams.sim.spatial_picture import spatial_figure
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

    sky = ([Flyer("t1", "$\\a$", np.array(point_m, float), is_announced)] for point_m in points_m)
    request = {"options": PATIENT | {"objective": objective}}
    parts = (SpatialTracker(deployment, TEMPLATE), allocate, PanelReceiver(deployment))
    return list(run_loop(sky, *parts, request=request, template=TEMPLATE, seed=0)), reports


def tables_of(out):
    """By first heading, and then by run."""
    tables = [
        [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()]
        for table in out.strip().split("\n\n")
    ]
    return {rows[0][0]: {row[0]: row[1:] for row in rows[1:]} for rows in tables}


def simulate(tmp_path, network, *flags, track=None):
    (tmp_path / "n.json").write_text(json.dumps(network))
    if track:
        (tmp_path / "t.csv").write_text(track)
        flags += ("--track", str(tmp_path / "t.csv"))
    return main(["simulate", "--network", str(tmp_path / "n.json"), "--time-limit-ms", "10000", *flags])


def test_an_intruder_exists_for_the_allocator_only_from_its_detection_until_it_is_lost():
    far_m = (0, -4900, 100)
    intervals, reports = flown(WATCHED, [far_m] * 2 + [(100, 100, 100)] * 3 + [far_m] * 7)
    assert [interval.targets[0].is_detected for interval in intervals] == [False] * 2 + [True] * 3 + [
        False
    ] * 7
    assert [len(report.targets) for report in reports] == [0] * 3 + [1] * 7 + [0] * 2
    position = reports[3].targets[0].position
    assert 0 < np.linalg.norm(np.array([position.x_m, position.y_m, position.height_m]) - 100) < 10


def test_without_the_watch_a_lone_intruder_is_never_seen():
    intervals, reports = flown(WATCHED | {"watch": []}, [(100, 100, 100)] * 5)
    assert not any(interval.targets[0].is_detected or interval.power_w for interval in intervals)
    assert not any(report.targets for report in reports)


def test_the_promise_holds_for_a_climbing_drone():
    points_m = np.linspace((-200, 100, 40), (300, 300, 280), 300)
    intervals, _ = flown(uma_network(site_count=3), points_m, is_announced=True)
    run = Run(intervals, [], 0.2)
    assert np.isfinite([run.horizontal.promised_m, run.vertical.promised_m]).sum() == 600
    # Three standard deviations of 300 trials are 5 points.
    assert 0.85 <= run.horizontal.held_share < 1
    assert 0.85 <= run.vertical.held_share < 1


def test_the_outcome_counts_delays_and_misses_and_takes_a_missed_fix_for_a_broken_promise():
    def result(number, east_m, error_m=np.inf, promised_m=np.inf):
        flyer = Flyer(f"t{number}", f"d{number}", np.array([east_m, 0, 100]), is_announced=False)
        return TargetResult(
            flyer, promised_m < np.inf, error_m < np.inf, error_m, error_m, promised_m, promised_m
        )

    results = [
        [result(0, 300, 1), result(1, 300), result(2, 0), result(3, 900)],
        [result(0, 260, 1, 2), result(1, 240), result(2, 0)],
        [result(0, 220, np.inf, 2), result(1, 200)],
        [result(0, 180, 3, 2), result(1, 160, 1)],
    ]
    intervals = [Interval(number, targets, 0, 0, 0, 0, False, {}) for number, targets in enumerate(results)]
    deployment = deployment_of(WATCHED)
    run = Run(intervals, [Airspace(deployment.network.watch[0], deployment)], 2)
    assert run.intrusions == [Intrusion("d0", 4, 0), Intrusion("d1", 2, 6), Intrusion("d2", 0, None)]
    assert [intrusion.delay_s for intrusion in run.intrusions] == [-4, 4, np.inf]
    assert (run.missed_share, run.fix_share, run.horizontal.held_share) == (5 / 7, 2 / 3, 1 / 3)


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
    assert tables["Intruders"]["exact, with the watch"][:3] == ["3", "3", "0"]
    assert tables["Intruders"]["exact, without the watch"] == ["3", "0", "never", "never", "100.0%"]
    assert tables["Errors"]["exact, without the watch"] == ["-"] * 7
    assert (
        tables["Cost"]["exact, without the watch"][1] == "0.00%" != tables["Cost"]["exact, with the watch"][1]
    )


def test_a_track_flies_at_its_own_heights_and_only_a_flat_model_says_that_it_is_flat(tmp_path, capsys):
    track = "time,x,y,height (ft)\n" + "".join(f"{t},{100 + t},100,{20_000 + t}\n" for t in range(12))
    assert simulate(tmp_path, uma_network(site_count=3), track=track) == 0
    out, err = capsys.readouterr()
    assert tables_of(out)["Errors"]["exact"] == ["0.0%", *"------"]
    assert ("out of range" in err, "flat" in err) == (True, False)
    assert simulate(tmp_path, uma_network(site_count=3), "--ground-m", "6000", track=track) == 0
    out, err = capsys.readouterr()
    assert float(tables_of(out)["Errors"]["exact"][0].rstrip("%")) > 80
    assert "from 96.0 to 99.4 m" in err
    assert simulate(tmp_path, hexagon_network(), track=track) == 0
    assert "'paper' is flat" in capsys.readouterr().err


def test_the_command_says_when_searches_ran_out_of_time(tmp_path, capsys):
    for limit_ms, is_said in (("0.001", True), ("10000", False)):
        assert (
            simulate(tmp_path, uma_network(site_count=2), "--intervals", "2", "--time-limit-ms", limit_ms)
            == 0
        )
        assert ("2 searches ran out of time" in capsys.readouterr().err) == is_said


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


def test_a_ground_target_has_no_vertical_error(tmp_path, capsys):
    assert simulate(tmp_path, uma_network(site_count=1), "--kind", "vehicle", "--intervals", "5") == 0
    row = tables_of(capsys.readouterr().out)["Errors"]["exact"]
    assert (row[3].endswith("%"), row[4:]) == (True, ["-"] * 3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"azimuth_deg": 10, "field_of_view_deg": 1}, "fields of view"),
        ({"system_loss_db": 90}, "too faint"),
        ({"split": "7.2b"}, "ranges without angles"),
    ],
)
def test_a_run_without_fixes_names_the_cause(tmp_path, capsys, change, cause):
    network = uma_network(site_count=1) | {"watch": [EXAMPLE_AREA]}
    network["rus"] = [ru | change for ru in network["rus"]]
    assert simulate(tmp_path, network, "--intervals", "3", "--intruders", "2", "--height-m", "40") == 0
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("network", "flags", "message"),
    [
        (hexagon_network(), ["--kind", "human", "--height-m", "0"], "no use for --kind, --height-m"),
        (hexagon_network(), ["--robust"], "no use for --robust"),
        (hexagon_network(), ["--targets", "0"], "nothing to follow"),
        (WATCHED, ["--targets", "0", "--intruders", "0"], "nothing to follow"),
        (WATCHED, ["--methods", "exact,bcd"], "and not 'bcd'"),
        (WATCHED, ["--announced"], "needs a --track"),
        (WATCHED, ["--ground-m", "5"], "needs a --track with heights"),
        (uma_network(site_count=1), ["--intruders", "2"], "watched area"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(tmp_path, capsys, network, flags, message):
    assert simulate(tmp_path, network, *flags) == 2
    assert message in capsys.readouterr().err


def test_the_picture_shows_titles_names_detections_and_the_direction_of_travel(tmp_path):
    deployment = deployment_of(WATCHED)
    intervals, _ = flown(WATCHED, [(4000, 50, 100), (200, 50, 100), (190, 50, 100)])
    runs = {"exact": Run(intervals, [Airspace(deployment.network.watch[0], deployment)], 1)}
    figure = spatial_figure(deployment, runs, confidence=0.9)
    figure.savefig(tmp_path / "run.svg")
    plan_view = figure.axes[0]
    assert all(axes.get_title() and axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert {"$\\a$", "airfield"} <= {text.get_text() for text in plan_view.texts}
    assert {text.xy[0] < text.xyann[0] for text in plan_view.texts if text.arrow_patch} == {True}
    marks = {line.get_label(): list(line.get_xdata()) for line in plan_view.lines}
    assert (marks["Not detected"], marks["First detection"]) == ([4000], [200])


@pytest.mark.skipif(not DRONE.exists(), reason="the shared/data folder is absent")
def test_the_start_of_a_real_flight_in_three_dimensions(capsys):
    flags = ["--model", "nr3d", "--objective", "min_error", "--intervals", "20"]
    assert main(["simulate", "--track", str(DRONE), *flags]) == 0
    fixes, error_m, *_ = tables_of(capsys.readouterr().out)["Errors"]["exact"]
    assert (fixes, float(error_m) < 1) == ("100.0%", True)
