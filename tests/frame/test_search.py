"""The search for places, against enumeration and known allocations."""

import functools
import itertools
import math
import random

import pytest

import sarams
from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.presets import EXAMPLE_AREA
from tests import oracle
from tests.frame.support import framed_hexagon, framed_uma, places
from tests.spatial import test_search
from tests.support import PATIENT, allocate, cases, statuses, warning_codes


@pytest.mark.parametrize("case", cases("frame"))
def test_known_allocations_are_matched_and_refute_no_bound(case):
    request = case["request"]
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": case["witness"]})
    assert scored.violations == []
    found = allocate(request, work_limit=1000)["certificate"]
    assert found["lower_bound"] <= case["best"]
    assert found["value"] <= 1.05 * case["best"]
    assert found["gap"] < 1  # up to five if the bound left out the lanes
    least = allocate(request, objective="min_airtime", work_limit=1000)
    assert least["objective"] == "min_airtime"
    assert least["certificate"]["value"] <= case["airtime"]


def tiny_flat_request(seed):
    """Four RUs in two short lanes. With no budget, each lit RU is at its ceiling."""
    dice = random.Random(seed)
    request = framed_hexagon(seed, comb=2, tdd="DU", reuse_distance_m=dice.choice([None, None, 900]))
    network = request["network"]
    del network["total_power_dbm"]
    network["radio"] |= {"min_symbols": 160}
    network["dus"] = [{"id": "du", "compute_gops": dice.uniform(130, 260)}]
    network["rus"] = [
        ru
        | {
            "du": "du",
            "split": dice.choice(["7.2", "7.2a"]),
            "fronthaul_mbps": dice.choice([600, 5000, 5000]),
        }
        for ru in dice.sample(network["rus"], 4)
    ]
    for ru in dice.sample(network["rus"], seed % 3):
        ru["max_epre_dbm"] = dice.uniform(-8, 0)
    return request | {"options": {"allow_idle": seed % 2 == 0, "give_up_error_m": 1e4}}


def flat_allocations(request):
    """(worst SPEB, busiest airtime) of each. A silent RU that may not idle still loads its DU."""
    radio, rus = oracle.radio_of(request), oracle.rus_of(request)
    has_places = functools.cache(lambda widths: oracle.has_places(radio, rus, widths))
    echoes = [oracle.echoes(request, target) for target in request["targets"]]
    menus = []
    for ru in rus:
        options = oracle.feasible_options(radio, ru)
        silent = [(0, m, load) for b, m, load in options if b == 10]
        menus.append(options + ([(0, 0, 0)] if request["options"]["allow_idle"] else silent))
    for choice in itertools.product(*menus):
        widths, counts, loads = zip(*choice, strict=True)
        if sum(loads) <= request["network"]["dus"][0]["compute_gops"] and has_places(widths):
            x = [
                b and oracle.ceiling_w(radio, ru, b) * oracle.weight(radio, b, m)
                for ru, (b, m, _) in zip(rus, choice, strict=True)
            ]
            spebs = (oracle.speb_of([(gain * x[k], bearing) for k, gain, bearing in seen]) for seen in echoes)
            yield max(spebs), max(counts) / radio["max_symbols"]


@pytest.mark.parametrize("seed", range(12))
def test_flat_networks_against_enumeration_over_options_and_places(seed):
    request = tiny_flat_request(seed)
    every = list(flat_allocations(request))
    least_m2 = min(every)[0]
    answer = allocate(request)
    assert (answer["status"], answer["worst_speb_m2"]) == ("optimal", pytest.approx(least_m2, rel=2e-4))

    need_m2 = 1.3 * least_m2
    request["targets"] = [target | {"accuracy_m": math.sqrt(need_m2)} for target in request["targets"]]
    found = allocate(request, objective="min_airtime")["certificate"]
    assert (
        found["value"] == found["lower_bound"] == min(airtime for speb, airtime in every if speb <= need_m2)
    )


def test_the_lanes_bind_in_those_networks():
    def loses_by_them(seed):
        request = tiny_flat_request(3 * seed)
        roomy = request | {
            "network": request["network"] | {"frame": {"comb": 2, "tdd": "DU", "reuse_distance_m": 1}}
        }
        return allocate(request)["worst_speb_m2"] > 1.05 * allocate(roomy)["worst_speb_m2"]

    assert sum(map(loses_by_them, range(4))) >= 2


@pytest.mark.parametrize("objective", ["min_error", "min_power"])
@pytest.mark.parametrize("seed", range(1, 5))
def test_panels_against_enumeration_over_options_places_and_heard_echoes(seed, objective):
    request = test_search.tiny_request(seed) | {"options": {"allow_idle": True, "objective": objective}}
    network = request["network"]
    network["radio"] |= {"min_symbols": 200, "max_symbols": 560}
    network["frame"] = {"comb": 2, "tdd": "DU"}
    network["rus"][0] |= {"max_epre_dbm": 2} if seed % 2 else {}
    answer = allocate(request, gap=1e-6)
    served = [target for target in request["targets"] if statuses(answer)[target["id"]] != "unlocalizable"]
    if answer["objective"] != objective:
        assert test_search.enumerated_optimum(request | {"targets": served}, objective) == math.inf
    optimum = test_search.enumerated_optimum(request | {"targets": served}, answer["objective"])
    assert answer["certificate"]["value"] == pytest.approx(optimum, rel=1e-5)
    assert answer["certificate"]["lower_bound"] <= optimum * (1 + 1e-6)


def test_a_silent_ru_does_not_set_the_least_airtime():
    request = framed_uma(0, {"comb": 2})
    request["network"]["watch"] = [EXAMPLE_AREA]
    answer = allocate(request, objective="min_airtime", work_limit=1000)
    assert answer["certificate"]["value"] == max(ru["airtime"] for ru in answer["rus"] if ru["prs"]) < 0.2
    assert {ru["bandwidth_mhz"] for ru in answer["rus"] if not ru["prs"]} == {10}


def test_rus_beyond_the_reuse_distance_share_a_place():
    answer = allocate(framed_uma(0, {"comb": 2, "reuse_distance_m": 800}, site_count=19), work_limit=100)
    assert len(set(places(answer).values())) < len(places(answer))


def test_with_more_targets_than_places_can_serve_it_serves_some_and_warns():
    request = framed_uma(0, {"comb": 2}, site_count=19, drone_count=40, system_loss_db=15)
    request["network"]["radio"]["bandwidths_mhz"] = [10]
    answer = allocate(request, work_limit=300)
    assert len(places(answer)) == 2
    assert 5 < list(statuses(answer).values()).count("unlocalizable") < 35
    assert "too_few_places" in warning_codes(answer)


def test_floors_that_find_no_place_are_named():
    request = framed_hexagon(comb=2, bandwidths_mhz=[10, 20])
    for floor_dbm, ru in enumerate(request["network"]["rus"]):
        ru["min_power_dbm"] = floor_dbm
    answer = allocate(request)
    assert oracle.warned(answer, "floor_without_place") == {"ru1", "ru2"}
    assert list(places(answer)) == ["ru3", "ru4", "ru5", "ru6"]


def test_a_watch_that_needs_more_places_reports_the_cover_that_is_left():
    request = framed_uma(0, {"comb": 2}, system_loss_db=16) | {"targets": []}
    request["network"]["radio"]["bandwidths_mhz"] = [10]
    request["network"]["watch"] = [EXAMPLE_AREA]
    answer = allocate(request)
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": answer["rus"]})
    assert 0.1 < answer["watch"][0]["covered_share"] < 0.9
    assert answer["watch"][0]["covered_share"] == pytest.approx(scored.watch[0].covered_share, abs=0.002)
    assert any("no place for some floors" in warning["message"] for warning in answer["warnings"])


def test_probing_takes_turns_at_the_places():
    request = framed_hexagon(comb=2, bandwidths_mhz=[10]) | {"targets": []}
    allocator = sarams.Allocator(request["network"])
    probed = [allocate(request, allocator, probe=True)["probed"] for _ in range(3)]
    assert sorted(itertools.chain(*probed)) == [f"ru{k}" for k in range(1, 7)]


def test_max_epre_caps_a_narrow_channel_and_is_named():
    request = framed_hexagon()
    del request["network"]["total_power_dbm"]
    answer = allocate(request | {"overrides": {"ru5": {"max_epre_dbm": -10, "max_bandwidth_mhz": 10}}})
    capped = answer["rus"][4]
    assert capped["power_w"] == pytest.approx(1e-4 * 24 * 12 / 6, rel=1e-3)
    assert "max_epre" in capped["limited_by"]


def test_the_carrier_is_named_only_where_it_is_full():
    tight, roomy = (
        allocate(framed_uma(0, {"comb": comb}, drone_count=2), work_limit=100) for comb in (2, 12)
    )
    assert any("carrier" in ru["limited_by"] for ru in tight["rus"])
    sparse = allocate(framed_uma(0, {"comb": 12}, drone_count=2), objective="min_power")
    assert roomy["worst_speb_m2"] < tight["worst_speb_m2"]
    assert not any("carrier" in ru["limited_by"] for ru in sparse["rus"])


def moved(request, by_m):
    return request | {
        "targets": [
            target | {"position": target["position"] | {"x_m": target["position"]["x_m"] + by_m}}
            for target in request["targets"]
        ]
    }


@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
def test_the_same_report_again_changes_nothing(objective):
    request = framed_uma(1, {"comb": 2})
    allocator = sarams.Allocator(request["network"])
    first, second = (allocate(request, allocator, objective=objective, work_limit=1000) for _ in range(2))
    assert (second["changed"], places(second)) == ([], places(first))


def test_rus_keep_their_places_while_there_is_room_and_changed_names_the_others():
    request = framed_uma(2, {"comb": 12})
    allocator = sarams.Allocator(request["network"])
    answers = [allocate(moved(request, 60 * n), allocator, objective="min_power") for n in range(8)]
    kept = 0
    for before, after in itertools.pairwise(answers):
        both = places(before).keys() & places(after).keys()
        assert all(places(before)[ru_id] == places(after)[ru_id] for ru_id in both)
        kept += len(both)
        settings = [
            {
                ru["id"]: (ru["bandwidth_mhz"], ru["symbols"], places(answer).get(ru["id"]))
                for ru in answer["rus"]
            }
            for answer in (before, after)
        ]
        assert after["changed"] == [
            ru_id for ru_id in settings[0] if settings[0][ru_id] != settings[1][ru_id]
        ]
    assert kept > 5
    assert any(answer["changed"] for answer in answers[1:])


def test_hold_changes_fewer_rus_in_a_full_carrier_for_its_price():
    request = framed_uma(3, {"comb": 2}) | {"options": {"allow_idle": True, "work_limit": 400}}
    runs = []
    for hold in (0, 0.2):
        allocator = sarams.Allocator(request["network"])
        runs.append([allocate(moved(request, 15 * n), allocator, hold=hold) for n in range(8)])
    free, held = (sum(len(answer["changed"]) for answer in run[1:]) for run in runs)
    assert held < 0.6 * free
    for best, steady in zip(*runs, strict=True):
        assert steady["certificate"]["value"] <= 1.2 * 1.01 * best["certificate"]["value"]


@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
def test_a_hang_up_at_any_step_leaves_an_answer_that_can_be_sent_and_a_true_bound(objective):
    request = tiny_flat_request(7)
    accuracy_m = 1.2 * allocate(request)["worst_speb_m2"] ** 0.5
    request["targets"] = [target | {"accuracy_m": accuracy_m} for target in request["targets"]]
    optima = {
        aim: allocate(request, objective=aim)["certificate"]["value"] for aim in ("min_error", objective)
    }
    request["options"] |= PATIENT | {"objective": objective, "warm_start": False}
    report = sarams.Report.model_validate(request)
    engine = Engine(report.network)
    for count in itertools.count():
        outcome = engine.allocate(report, stop=Stop(after_steps=count + count**3 // 500))
        answer = outcome.allocation.model_dump()
        oracle.check_answer(request, answer)
        if "unlocalizable" not in statuses(answer).values():
            assert answer["certificate"]["lower_bound"] <= optima[answer["objective"]] * (1 + 1e-9)
        if not outcome.was_cancelled:
            break
    assert count > 20
