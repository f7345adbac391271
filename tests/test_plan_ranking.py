"""A plan skips most solves. These tests make them all, and compare."""

import copy
import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest

import sarams
from sarams.allocation.watch.watch import Watch
from sarams.planning.picture import plan_figure
from sarams.planning.planner import make_plan
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.schema.plan import PlanRequest
from sarams.sim import scenarios
from tests.support import without_network


def plan_for(network, on_progress=lambda *_: None, *, searches_splits=True, **request):
    if not searches_splits:
        request["allowed_splits"] = {ru["id"]: [ru["split"]] for ru in network["rus"]}
    network = sarams.Network.model_validate(network)
    return make_plan(network, PlanRequest.model_validate(request), time_limit_s=600, on_progress=on_progress)


def changed(network, change):
    network = copy.deepcopy(network)
    units = network["dus" if change.kind == "du_compute" else "rus"]
    next((unit for unit in units if unit["id"] == change.id), network)[change.field] = change.after
    return network


def p90_error_m(network, reports):
    allocator = sarams.Allocator(network)
    errors_m = []
    for report in reports:
        options = report.get("options", {}) | {"warm_start": False, "time_limit_ms": 60_000}
        answer = allocator.allocate(report | {"options": options})
        is_lost = any(target.speb_m2 is None for target in answer.targets)
        errors_m.append(100 if is_lost else min(answer.certificate.value**0.5, 100))
    return np.percentile(errors_m, 90, method="inverted_cdf")


def reports_near(seed, count, half_width_m, height_m=0, **fields):
    points_m = np.random.default_rng(seed).uniform(-half_width_m, half_width_m, (count, 2, 2)).tolist()
    return [
        {
            "targets": [
                {"id": str(q), "position": {"x_m": x_m, "y_m": y_m, "height_m": height_m}, **fields}
                for q, (x_m, y_m) in enumerate(pair_m)
            ]
        }
        for pair_m in points_m
    ]


def scattered_network(seed, count, rus_per_du=1, **fields):
    random = np.random.default_rng(seed)
    rus = [
        {
            "id": f"ru{k}",
            "du": f"du{k // rus_per_du}",
            "split": str(random.choice(["7.1", "7.2a", "7.2b"])),
            "fronthaul_mbps": float(random.choice([300, 500, 2000])),
            "position": {"x_m": x_m, "y_m": y_m},
        }
        for k, (x_m, y_m) in enumerate(random.uniform(-400, 400, (count, 2)).tolist())
    ]
    return {"rus": rus, "dus": [{"id": du} for du in dict.fromkeys(ru["du"] for ru in rus)], **fields}


def assert_as_if_all_were_solved(network, reports, plan):
    before_m = p90_error_m(network, reports)
    assert plan.changes_complete
    assert plan.p90_error_m == pytest.approx(before_m, rel=2e-4)
    for change in plan.changes:
        gain = 1 - p90_error_m(changed(network, change), reports) / before_m
        close = pytest.approx(gain, abs=4e-4, rel=4e-4)
        assert (change.least_gain, change.gain, change.most_gain) == (close, close, close), change


@pytest.mark.parametrize(
    ("seed", "rus_per_du", "budget_dbm", "more"),
    [
        (0, 1, 25, {}),
        (1, 3, 20, {"options": {"allow_idle": True}}),
        (2, 2, None, {"overrides": {"ru0": {"available": False}, "ru1": {"min_power_dbm": 10}}}),
        (3, 6, 27, {}),
    ],
)
def test_every_flat_gain_is_what_solving_every_sample_gives(seed, rus_per_du, budget_dbm, more):
    network = scattered_network(seed, 6, rus_per_du, total_power_dbm=budget_dbm)
    network["rus"][5]["compute_gops"] = 2 if seed == 3 else 90
    reports = [report | more if n % 2 else report for n, report in enumerate(reports_near(seed, 11, 300))]
    assert_as_if_all_were_solved(network, reports, plan_for(network, reports=reports))


def mast_network(tilt_deg, **fields):
    """Three panels that face the origin from 200 m."""
    rus = [
        {
            "id": f"ru{k}",
            "du": "du",
            "split": "7.2a",
            "max_power_dbm": 20,
            "system_loss_db": 10,
            "azimuth_deg": 120 * k - 180,
            "downtilt_deg": tilt_deg,
            "position": {"x_m": 200 * np.sin(np.radians(120 * k)), "y_m": 200 * np.cos(np.radians(120 * k))},
        }
        for k in range(3)
    ]
    return {"radio": {"model": "nr3d"}, "dus": [{"id": "du", "compute_gops": 150}], "rus": rus, **fields}


def test_every_spatial_gain_is_what_solving_every_sample_gives():
    network = mast_network(5, total_power_dbm=23)
    reports = reports_near(0, 10, 60, height_m=60, kind="large_uav", vertical_accuracy_m=1)
    plan = plan_for(network, reports=reports)
    assert_as_if_all_were_solved(network, reports, plan)
    tilts = [change for change in plan.changes if change.kind == "tilt"]
    assert {change.after for change in tilts} == {-15, -5, 15}
    assert tilts[0].after == -15
    assert tilts[0].gain > 0 > tilts[-1].gain


def test_an_upgrade_never_loses_where_the_search_proves_nothing():
    requests = [scenarios.grid(1, 24, 30, 4, drift_m=drift_m) for drift_m in (0, 40)]
    network = requests[0]["network"]
    for ru in network["rus"][:4]:
        ru["fronthaul_mbps"] = 1500
    plan = plan_for(network, reports=list(map(without_network, requests)), searches_splits=False)
    assert plan.changes_complete
    assert plan.p90_lower_bound_m < 0.999 * plan.p90_error_m
    assert all(0 <= change.least_gain <= change.gain <= change.most_gain for change in plan.changes)
    spare = [change.gain for change in plan.changes if change.kind == "fronthaul" and change.before == 10_000]
    assert spare.count(0) > len(spare) / 2


def test_a_little_work_finds_the_best_change_among_many_sites():
    network = scattered_network(0, 40, total_power_dbm=28)
    for ru in network["rus"]:
        ru["split"] = "7.2a"
    request = {"reports": reports_near(0, 40, 350), "searches_splits": False}
    whole = plan_for(network, **request)
    assert whole.work < len(whole.changes) * whole.samples / 10
    short = plan_for(network, **request, work_limit=600)
    assert short.changes_unscored > len(whole.changes) / 2
    assert [change.gain for change in short.changes[:3]] == [change.gain for change in whole.changes[:3]]


def test_a_tight_limit_gets_fewer_draws_unless_their_number_was_chosen():
    network = scenarios.hexagon_network()
    plans = [plan_for(network, work_limit=2000, draws=draws) for draws in ({}, {"count": 200})]
    assert 20 <= plans[0].samples < plans[1].samples == 200
    assert plans[0].ignored_targets == 0
    assert plans[0].changes


def test_a_plan_on_a_large_watch_that_has_no_time_returns_the_fewest_draws():
    network = sarams.Network.model_validate(uma_network(site_count=125) | {"watch": [EXAMPLE_AREA]})
    plan = make_plan(network, PlanRequest(time_limit_ms=1))
    assert (plan.samples, plan.stopped_by, plan.changes, plan.splits) == (2, "time", [], None)
    assert plan.p90_lower_bound_m <= plan.p90_error_m < 100
    assert plan.changes_unscored > 375
    with pytest.raises(sarams.InvalidInputError, match="time_limit_ms: ran out after 0 of 5"):
        make_plan(network, PlanRequest(time_limit_ms=1, draws={"count": 5}))


@pytest.fixture
def clock(monkeypatch):
    """It stands still, but for a second at each search for floors and ten at each survey of a tilt."""
    clock = SimpleNamespace(now_ns=time.perf_counter_ns() + 10**12, seconds=0)
    watches = set()
    cover_in = Watch.cover_in

    def slowly(watch, state, **limits):
        clock.seconds += 1 if watch in watches else 10
        watches.add(watch)
        return cover_in(watch, state, **limits)

    monkeypatch.setattr(Watch, "cover_in", slowly)
    monkeypatch.setattr(time, "perf_counter_ns", lambda: clock.now_ns + clock.seconds * 10**9)
    return clock


@pytest.mark.parametrize(("limit_s", "waited_s", "has_tilts"), [(50, 0, True), (50, 31, False)])
def test_a_plan_begins_no_floors_that_would_end_after_its_limit(clock, limit_s, waited_s, has_tilts):
    network = sarams.Network.model_validate(mast_network(0, watch=[AREA]))
    request = PlanRequest(reports=reports_near(0, 2, 40, height_m=60, kind="large_uav"))
    plan = make_plan(network, request, time_limit_s=limit_s, waited_s=waited_s)
    assert limit_s - 10 < waited_s + clock.seconds <= limit_s
    kinds = {change.kind for change in plan.changes}
    assert ("tilt" in kinds, "max_power" in kinds, plan.stopped_by) == (has_tilts, True, "time")


def test_a_search_of_countless_assignments_shows_a_share_that_means_something():
    shares = []

    def on_progress(phase, share):
        if phase == "Searching splits":
            shares.append(share)

    plan = plan_for(scattered_network(0, 40), on_progress, reports=reports_near(0, 4, 300), work_limit=1500)
    assert not plan.splits.complete
    assert min(shares) > 1e-9
    assert shares == sorted(shares)


AREA = {
    "id": "field",
    "polygon": [{"x_m": x_m, "y_m": y_m} for x_m, y_m in ((-60, -60), (60, -60), (60, 60), (-60, 60))],
    "min_height_m": 20,
    "max_height_m": 200,
    "kind": "small_uav",
}


def test_changes_that_close_a_hole_rank_first_with_the_cover_that_they_give():
    network = mast_network(0, watch=[AREA])
    plan = plan_for(network, reports=reports_near(0, 4, 40, height_m=-60, kind="large_uav"))

    def covered_share(network):
        return sarams.Allocator(network).allocate({"targets": []}).watch[0].covered_share

    assert plan.covered_share == pytest.approx(covered_share(network), abs=1e-3)
    assert plan.covered_share < 0.9
    best = {change.kind: change for change in reversed(plan.changes)}
    for change in (best["tilt"], best["max_power"]):
        assert change.covered_gain > 0.03
        assert change.covered_share == pytest.approx(covered_share(changed(network, change)), abs=1e-3)
    assert best["tilt"].after < 0
    assert best["tilt"].gain < 0, "it ranks for its cover alone"
    assert all(a.covered_gain >= b.covered_gain for a, b in itertools.pairwise(plan.changes))
    titles = [axes.get_title() for axes in plan_figure(plan).axes]
    assert [title.split(",")[0] for title in titles] == ["Watched volume covered", "90th-percentile error"]


def test_without_a_watch_a_change_that_reaches_lost_targets_ranks_first():
    network = mast_network(10)
    low, high = (reports_near(0, 4, 20, height_m=height_m, kind="small_uav") for height_m in (10, 150))
    plan = plan_for(network, reports=low + high, tilt_steps_deg=[-50])
    assert (plan.ignored_targets, plan.locatable_share, plan.covered_share) == (8, 0.5, None)
    assert (plan.changes[0].locatable_share, plan.changes[0].locatable_gain) == (1, 0.5)
    answer = sarams.Allocator(changed(network, plan.changes[0])).allocate(high[0])
    assert all(target.error_m for target in answer.targets)


def test_a_watch_that_stays_covered_lets_no_upgrade_lose():
    network = uma_network(site_count=1) | {"total_power_dbm": 30, "watch": [AREA | {"max_height_m": 60}]}
    reports = reports_near(0, 4, 150, height_m=60, kind="small_uav")
    plan = plan_for(network, reports=reports, searches_splits=False, tilt_steps_deg=[])
    assert min(change.gain for change in plan.changes if not change.covered_gain) == 0


def test_a_flat_model_refuses_tilts():
    with pytest.raises(sarams.InvalidInputError, match="tilt_steps_deg: cannot be used"):
        plan_for(scenarios.hexagon_network(), tilt_steps_deg=[5])
