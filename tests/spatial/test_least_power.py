"""The least power starts from a cover, and is bounded by one."""

import itertools
import math

import numpy as np
import pytest

import sarams
from sarams.sim import scenarios
from sarams.solver.budget import UNLIMITED, new_budget
from sarams.solver.search.cover.bound import bound_power
from sarams.solver.search.cover.exchange import anneal_cover, new_exchange
from sarams.solver.search.cover.ladders import energies, fill_greedily, new_cover, restart
from tests.spatial.test_search import enumerated_optimum, tiny_request
from tests.support import allocate, cases, statuses, warning_codes


@pytest.mark.parametrize("seed", range(20))
def test_a_small_cover_against_enumeration(seed):
    random = np.random.default_rng(seed)
    needs = random.lognormal(0, 1, (7, 4))
    symbols = random.integers(1, 4, 4).astype(float)
    lower_power = random.choice([0, 0, 0.3], 4)
    most_energy = np.append(np.inf, random.uniform(1, 5, 3))

    def power(energy):
        return np.maximum(energy / symbols, lower_power).sum()

    ladders = [[0, *column[column <= most]] for column, most in zip(needs.T, most_energy, strict=True)]
    covers = (np.array(energy) for energy in itertools.product(*ladders))
    least = min(power(energy) for energy in covers if (needs <= energy).any(axis=1).all())

    point, ru = np.divmod(np.arange(needs.size), 4)
    cover = new_cover(point, ru, needs.ravel(), point_count=7, ru_count=4)
    restart(cover, symbols, lower_power, most_energy)
    fill_greedily(cover, needs.min(axis=1), math.inf)
    anneal_cover(cover, new_exchange(cover, point, ru), 2000, UNLIMITED, new_budget())
    assert (needs <= energies(cover)).any(axis=1).all()
    assert (energies(cover) <= most_energy).all()
    assert least * (1 - 1e-12) <= power(energies(cover)) <= 1.1 * least
    assert 0.6 * least <= bound_power(cover, needs.min(axis=1) / 3, new_budget()) <= least * (1 + 1e-12)


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_the_bound_of_a_search_that_never_starts_against_enumeration(seed):
    request = tiny_request(seed) | {"options": {"allow_idle": True}}
    answer = allocate(request, objective="min_power", work_limit=0)
    assert answer["objective"] == "min_power"
    assert answer["certificate"]["lower_bound"] <= enumerated_optimum(request, "min_power") * (1 + 1e-6)


@pytest.mark.parametrize("case", cases("sectors"))
def test_many_sectors_come_near_the_integer_cover_with_little_work(case):
    answer = allocate(case["request"], work_limit=20)
    assert answer["certificate"]["value"] <= 1.05 * case["best"]
    assert answer["certificate"]["gap"] <= 0.4
    assert "search_cut_short" not in warning_codes(answer)


@pytest.mark.parametrize("accuracy_m", [10, 0.5])
def test_a_search_with_no_work_still_lowers_the_power(accuracy_m):
    request = scenarios.uma(0, drone_count=60)
    request["targets"] = [
        target | {"accuracy_m": accuracy_m, "vertical_accuracy_m": 10 * accuracy_m}
        for target in request["targets"]
    ]
    answer = allocate(request, objective="min_power", work_limit=0)
    assert set(statuses(answer).values()) == {"ok"}
    for k, ru in enumerate(answer["rus"]):
        if ru["power_w"]:
            lowered = [*answer["rus"][:k], ru | {"power_w": 0.97 * ru["power_w"]}, *answer["rus"][k + 1 :]]
            assert not serves(request, lowered)


def serves(request, rus):
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": rus})
    return all(target.status == "ok" for target in scored.targets)


def test_on_the_plane_a_search_with_no_work_lowers_the_power_too():
    request = scenarios.hexagon(0)
    request["targets"] = [target | {"accuracy_m": 5} for target in request["targets"]]
    answer = allocate(request, objective="min_power", work_limit=0)
    assert max(target["peb_m"] for target in answer["targets"]) == pytest.approx(5, rel=0.01)


def test_an_answer_that_is_cut_short_far_from_its_bound_says_so():
    request = scenarios.uma(0, total_power_dbm=30)
    short, whole = allocate(request, work_limit=0), allocate(request, work_limit=5000)
    assert short["certificate"]["gap"] > 0.5 > whole["certificate"]["gap"]
    assert ["search_cut_short" in warning_codes(answer) for answer in (short, whole)] == [True, False]
