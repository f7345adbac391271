"""A few targets among many masts, where each power solve takes only the RUs that matter."""

import random

import pytest

from sarams.sim import scenarios
from sarams.solver.planar.scene import PlanarScene
from tests.support import allocate


def among_many(seed):
    dice = random.Random(seed)
    request = scenarios.grid(
        seed, 60, dice.randint(1, 5), 3, power_share=dice.choice([0.01, 0.05, 0.3]), seen_by=60
    )
    for ru in dice.sample(request["network"]["rus"], seed % 3):
        ru["min_power_dbm"] = 10
    for target in request["targets"]:
        target["accuracy_m"] = dice.uniform(0.05, 0.2)
    return request


def with_every_ru(monkeypatch, request, **options):
    with monkeypatch.context() as patch:
        patch.setattr(PlanarScene, "power_solve_for", lambda scene, _: scene.POWER_SOLVES[0])
        return allocate(request, **options)


@pytest.mark.parametrize("options", [{}, {"objective": "min_power"}, {"allow_idle": True}, {"method": "bcd"}])
@pytest.mark.parametrize("seed", range(8))
def test_leaving_rus_out_changes_neither_the_optimum_nor_its_proof(monkeypatch, seed, options):
    request = among_many(seed)
    short = allocate(request, **options)
    whole = with_every_ru(monkeypatch, request, **options)
    assert (short["objective"], short["status"]) == (whole["objective"], whole["status"])
    assert short["status"] == "optimal" or "method" in options
    assert short["certificate"]["value"] == pytest.approx(whole["certificate"]["value"], rel=1e-4)
    assert short["certificate"]["lower_bound"] <= whole["certificate"]["value"]


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_covers_the_rus_left_out_at_any_work_limit(monkeypatch, seed):
    request = among_many(seed)
    optimum = with_every_ru(monkeypatch, request)["certificate"]["value"]
    for work_limit in range(12):
        assert allocate(request, work_limit=work_limit)["certificate"]["lower_bound"] <= optimum


def test_clarabel_takes_the_whole_problem_over():
    request = among_many(1)
    native = allocate(request, method="initial")
    helped = allocate(request, method="initial", power_solver="sdp")
    assert helped["worst_speb_m2"] == pytest.approx(native["worst_speb_m2"], rel=1e-5)
