import copy
import itertools
import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.planning.area import Area
from sarams.planning.planner import make_plan
from sarams.schema.network import SPLITS
from sarams.schema.plan import PlanRequest
from sarams.sim import scenarios
from tests.support import ROOT, one_du_network, target, without_network, worst

REPORTS = [without_network(scenarios.hexagon(seed)) for seed in range(20)]


def plan_for(network, **request):
    return make_plan(
        sarams.Network.model_validate(network), PlanRequest.model_validate(request), time_limit_s=600
    )


def p90_error_m(network, reports):
    """Through the public allocator, each answer checked by the oracle with its own fusion penalty."""
    errors_m = [worst(report | {"network": network}) ** 0.5 for report in reports]
    return np.percentile(errors_m, 90, method="inverted_cdf")


def test_each_ranked_change_has_the_gain_that_making_it_gives():
    network = scenarios.hexagon_network()
    plan = plan_for(network, reports=REPORTS)
    assert plan.p90_error_m == pytest.approx(p90_error_m(network, REPORTS))
    assert [change.gain for change in plan.changes] == sorted(
        (change.gain for change in plan.changes), reverse=True
    )
    assert (len(plan.changes), plan.changes_complete, plan.stopped_by) == (
        1 + 2 + 6 * (3 + 4),
        True,
        "converged",
    )
    for change in {change.kind: change for change in reversed(plan.changes)}.values():
        changed = copy.deepcopy(network)
        units = {unit["id"]: unit for unit in changed["rus"] + changed["dus"]}
        units.get(change.id, changed)[change.field] = change.after
        assert change.p90_error_m == pytest.approx(p90_error_m(changed, REPORTS))
        assert change.gain == pytest.approx(1 - change.p90_error_m / plan.p90_error_m, abs=1e-4)


@pytest.mark.parametrize(("ru_gops", "du_gops"), [(90, 60), (19.5, 100), (45, 70)])
def test_a_complete_search_equals_brute_force_and_is_scored_on_other_samples(ru_gops, du_gops):
    network = scenarios.hexagon_network()
    network["dus"][0]["compute_gops"] = du_gops
    for ru in network["rus"][:3]:
        ru["compute_gops"] = ru_gops
    network["rus"][2]["split"] = "8"

    def with_splits(splits):
        return network | {
            "rus": [ru | {"split": split} for ru, split in zip(network["rus"], splits, strict=True)]
        }

    allowed = [SPLITS, SPLITS, ["8", "7.2b"], ["7.2b"], ["7.2a"], ["7.1"]]
    plan = plan_for(
        network,
        reports=REPORTS[:10],
        allowed_splits={f"ru{k + 1}": splits for k, splits in enumerate(allowed)},
    )
    chosen = list(plan.splits.assignment.values())
    runnable = [
        [s for s in splits if s != "7.2b" or ru_gops > 26 or k > 2] for k, splits in enumerate(allowed)
    ]
    best_m = min(p90_error_m(with_splits(splits), REPORTS[:5]) for splits in itertools.product(*runnable))
    assert plan.splits.complete
    assert all(split in splits for split, splits in zip(chosen, allowed, strict=True))
    assert p90_error_m(with_splits(chosen), REPORTS[:5]) == pytest.approx(best_m, rel=3e-4)
    assert plan.splits.held_out_before_m == pytest.approx(p90_error_m(network, REPORTS[5:10]))
    assert plan.splits.held_out_after_m == pytest.approx(p90_error_m(with_splits(chosen), REPORTS[5:10]))


def test_a_change_that_loses_a_target_is_no_gain():
    network = one_du_network(600, "a", "b", "c")
    network["rus"][2]["compute_gops"] = 20
    targets = [target("easy", a=0, b=90), target("hard", gain_db=-150, a=0, c=90), target("hopeless", a=0)]
    plan = plan_for(network, reports=[{"targets": targets}] * 2)
    assert plan.ignored_targets == 2
    assert (plan.changes[-1].id, plan.changes[-1].after, plan.changes[-1].p90_error_m) == ("c", "7.2b", 100)


def test_a_work_limit_gives_a_partial_plan_that_says_so():
    plan = plan_for(scenarios.hexagon_network(), reports=REPORTS, work_limit=1200)
    assert (plan.stopped_by, plan.changes_complete, plan.splits.complete) == ("work", False, False)
    assert plan.changes
    assert plan.work <= 1200


@pytest.mark.parametrize(
    ("network", "request_", "message"),
    [
        (one_du_network(60, "a", "b", "c"), {}, "rus: must enclose an area"),
        (scenarios.hexagon_network(), {"work_limit": 1}, "work_limit: ran out after 0 of 200"),
        (scenarios.hexagon_network(), {"reports": [{"targets": []}] * 2}, "two or more"),
        (
            scenarios.hexagon_network(),
            {"reports": [scenarios.mixed(0)] * 2},
            r"reports\[0\]\.network: differs",
        ),
    ],
)
def test_what_cannot_be_planned_says_why(network, request_, message):
    with pytest.raises(sarams.InvalidInputError, match=message):
        plan_for(network, **request_)


def test_draws_are_even_over_the_area_even_across_the_date_line():
    network = one_du_network(60, "a", "b", "c", "d", "e")
    corners = [(60, 179.99), (60, -179.99), (60.01, -179.99), (60.01, 179.99), (60.001, 179.991)]
    for ru, (lat, lon) in zip(network["rus"], corners, strict=True):
        ru["position"] = {"lat": lat, "lon": lon}
    drawn = Area(sarams.Network.model_validate(network)).draw(np.random.default_rng(0), 4000)
    lats, lons = np.array([(position.lat, position.lon % 360) for position in drawn]).T
    counts = np.histogram2d(lats, lons, 2, [(59.99999, 60.01001), (179.98999, 180.01001)])[0]
    assert counts.sum() == 4000
    assert counts.ravel() == pytest.approx([1000] * 4, rel=0.1)


def test_the_command_prints_a_table_and_draws(tmp_path, capsys):
    lines = tmp_path / "reports.jsonl"
    lines.write_text("\r\n".join(map(json.dumps, REPORTS[:6])) + "\r\n\r\n", encoding="utf-16")
    flags = [
        "--network",
        str(ROOT / "examples" / "network.yaml"),
        "--allow",
        "ru1=8",
        "--plot",
        str(tmp_path / "p.png"),
    ]
    assert main(["plan", str(lines), *flags]) == 0
    printed = capsys.readouterr()
    assert "over 6 samples" in printed.out
    assert "The search was complete" in printed.out
    assert "Searching splits" in printed.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
