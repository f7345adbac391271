import numpy as np
import pytest

from sarams.solver.planar import cone
from sarams.solver.power import Aim
from tests import oracle
from tests.solver.fixed import scene_of, solve_fixed

RIGHT_ANGLE = [[(0, 1.0, 0), (1, 4.0, 90)]]


def random_problem(seed, spread_db):
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 9))
    targets = [
        [
            (int(k), 10 ** (random.uniform(0, spread_db) / 10), random.uniform(0, 360))
            for k in random.permutation(count)[: random.integers(2, count + 1)]
        ]
        for _ in range(random.integers(1, 7))
    ]
    targets[0][0] = (targets[0][0][0], targets[0][1][1] * 10 ** (spread_db / 10), targets[0][0][2])
    upper = random.uniform(0.2, 1, count)
    lower = upper * random.choice([0, 0, 0.1], count)
    total = lower.sum() + random.uniform(0.05, 0.9) * (upper - lower).sum()
    scales = 10 ** random.uniform(-2, 2, len(targets))
    return targets, scales, (10 ** random.uniform(0, 3, count), lower, upper, total)


@pytest.mark.parametrize(
    ("lower", "upper", "total", "expected"),
    [
        pytest.param([0, 0], [9, 9], 3, [2, 1], id="in proportion to 1/sqrt(gain)"),
        pytest.param([0, 0], [1.5, 9], 3, [1.5, 1.5], id="a ceiling binds"),
        pytest.param([0, 2], [9, 9], 3, [1, 2], id="a floor binds"),
        pytest.param([1, 2], [9, 9], 3, [1, 2], id="the floors take the whole budget"),
        pytest.param([0, 0], [1, 1], 3, [1, 1], id="the budget is to spare"),
        pytest.param([0, 0.5], [9, 0.5], 3, [2.5, 0.5], id="one power is pinned"),
    ],
)
@pytest.mark.parametrize("helper", ["none", "sdp"])
def test_two_rus_at_right_angles(lower, upper, total, expected, helper):
    solution, _ = solve_fixed(scene_of(RIGHT_ANGLE), [1, 1], lower, upper, total, helper)
    speb = 1 / expected[0] + 1 / (4 * expected[1])
    assert solution.power == pytest.approx(expected, rel=2e-3)
    assert 1 / solution.precisions[0] == pytest.approx(speb, rel=1e-6)
    assert speb * (1 - 2e-6) <= 1 / solution.bound <= speb


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        pytest.param([0, 0], [9, 9], [1.5, 0.75], id="free"),
        pytest.param([0, 0], [1.25, 9], [1.25, 1.25], id="a ceiling binds"),
        pytest.param([0, 1], [9, 9], [4 / 3, 1], id="a floor binds"),
        pytest.param([2, 2], [9, 9], [2, 2], id="the floors are enough"),
        pytest.param([0, 0], [1e9, 1e9], [1.5, 0.75], id="the limits are far away"),
    ],
)
@pytest.mark.parametrize("helper", ["none", "sdp", "cone"])
def test_the_least_power_for_a_speb_of_one(lower, upper, expected, helper):
    steps = {"newton_step_limit": 0} if helper == "cone" else {}
    solution, _ = solve_fixed(
        scene_of(RIGHT_ANGLE), [1, 1], lower, upper, 2e9, helper, least_power=True, **steps
    )
    assert solution.aim is Aim.MIN_POWER
    assert solution.power == pytest.approx(expected, rel=2e-3)
    assert solution.precisions[0] >= 1
    assert sum(expected) * (1 - 2e-6) <= 1 / solution.bound <= sum(expected) <= solution.power.sum()


def test_the_kernel_proves_the_least_power_too():
    for seed in range(300):
        targets, scales, limits = random_problem(seed, 120)
        reachable = solve_fixed(scene_of(targets, scales), *limits)[0].precisions.min()
        scene = scene_of(targets, scales / reachable * (1.001, 1.5, 1e4)[seed % 3])
        solution, budget = solve_fixed(scene, *limits, least_power=True)
        assert (solution.aim is Aim.MIN_POWER, budget["helper_solves"]) == (True, 0)
        assert solution.precisions.min() >= 1
        assert 1 <= solution.power.sum() * solution.bound <= 1 + 2e-6


def test_a_scale_weighs_its_target():
    apart = [[(0, 1, 0), (1, 1, 90)], [(2, 1, 0), (3, 1, 90)]]
    solution, _ = solve_fixed(scene_of(apart, scales=[1, 4]), [1] * 4, [0] * 4, [9] * 4, 10)
    assert solution.power == pytest.approx([4, 4, 1, 1], rel=1e-3)


def test_an_idle_or_blind_ru_gets_no_power():
    seen = [[(0, 1, 0), (1, 1, 90), (2, 100, 45)]]
    solution, _ = solve_fixed(scene_of(seen), [1, 1, 0, 1], [0] * 4, [9] * 4, 2)
    assert solution.power.tolist() == [pytest.approx(1), pytest.approx(1), 0, 0]


@pytest.mark.parametrize("spread_db", [0, 120])
@pytest.mark.parametrize("seed", range(15))
def test_native_equals_the_sdp(seed, spread_db):
    targets, scales, limits = random_problem(seed, spread_db)
    native, budget = solve_fixed(scene_of(targets, scales), *limits)
    sdp, sdp_budget = solve_fixed(scene_of(targets, scales), *limits, helper="sdp")
    assert budget["helper_solves"] == 0
    has_freedom = limits[2][sorted({k for seen in targets for k, _, _ in seen})].sum() > limits[3]
    assert sdp_budget["helper_solves"] == sdp_budget["solves"] or not has_freedom
    assert native.precisions.min() == pytest.approx(sdp.precisions.min(), rel=2e-6)
    assert native.precisions.min() <= sdp.bound
    assert sdp.precisions.min() <= native.bound <= native.precisions.min() * (1 + 1e-6)

    x = limits[0] * native.power
    rescored = [oracle.speb_of([(gain * x[k], bearing) for k, gain, bearing in seen]) for seen in targets]
    assert scales / native.precisions == pytest.approx(rescored, rel=1e-9, abs=0)


def test_the_kernel_closes_its_own_gap_within_its_limits():
    for seed in range(100, 600):
        targets, scales, (weights, lower, upper, total) = random_problem(seed, 120)
        solution, budget = solve_fixed(scene_of(targets, scales), weights, lower, upper, total)
        assert budget["helper_solves"] == 0
        assert solution.bound <= solution.precisions.min() * (1 + 1e-6)
        assert (lower <= solution.power).all()
        assert (solution.power <= upper).all()
        assert solution.power.sum() <= total * (1 + 1e-14)


@pytest.mark.parametrize("seed", range(10))
def test_clarabel_takes_over_a_solve_that_stays_open(seed):
    targets, scales, limits = random_problem(seed, 120)
    native, _ = solve_fixed(scene_of(targets, scales), *limits)
    rescued, budget = solve_fixed(scene_of(targets, scales), *limits, newton_step_limit=1)
    assert budget["helper_solves"] > 0
    assert rescued.precisions.min() == pytest.approx(native.precisions.min(), rel=2e-6)
    assert native.precisions.min() <= rescued.bound <= native.bound * (1 + 2e-6)


@pytest.mark.parametrize("nonsense", [None, 0.0, 1e9, np.nan])
def test_a_failing_helper_cannot_break_feasibility_or_the_bound(monkeypatch, nonsense):
    def broken(fleet, scene, iterate, budget):
        if nonsense is not None:
            iterate.powers.power[:] = iterate.targets["centre"] = nonsense
        return nonsense is not None

    monkeypatch.setattr(cone, "solve_cone", broken)
    solution, _ = solve_fixed(scene_of(RIGHT_ANGLE), [1, 1], [0, 0], [9, 9], 3, newton_step_limit=1)
    assert 0 < solution.precisions[0] <= 4 / 3 <= solution.bound
    assert solution.power.sum() <= 3 * (1 + 1e-14)


def test_what_a_helper_raises_reaches_the_caller(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cone, "solve_cone", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_fixed(scene_of(RIGHT_ANGLE), [1, 1], [0, 0], [9, 9], 3, newton_step_limit=1)
