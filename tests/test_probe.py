"""A loop that posts only detections must keep finding echoes."""

import itertools

import pytest

import sarams
from sarams.sim import scenarios
from tests import oracle
from tests.closed_loop import final_error_over_best, heard
from tests.servers import Server
from tests.support import allocate, one_du_network, statuses, target, warning_codes

NETWORK = scenarios.hexagon_network()
SHARE_W = oracle.watts(NETWORK["total_power_dbm"]) / 6 * (1 - 1e-9)
SEEN_BY_THREE = {"network": NETWORK, "targets": [target("p", ru3=0, ru4=0, ru5=0)]}


def loop(**options):
    allocator = sarams.Allocator(NETWORK)
    return lambda targets: allocate({"network": NETWORK, "targets": targets}, allocator, **options)


def power_of(answer, ru_id):
    return next(ru["power_w"] for ru in answer["rus"] if ru["id"] == ru_id)


def test_probing_keeps_the_loop_near_the_best_possible():
    seeds = range(20)
    assert max(final_error_over_best(seed, loop()) for seed in seeds) > 3
    assert max(final_error_over_best(seed, loop(probe=True)) for seed in seeds) < 1.25


def test_replicas_that_take_turns_probe_as_well_as_one(tmp_path):
    folders = [tmp_path / name for name in "ab"]
    for folder in folders:
        folder.mkdir()
    flags = "--demo", "--store", str(tmp_path / "shared.db")
    with Server(folders[0], *flags) as first, Server(folders[1], *flags) as second:
        replicas = itertools.cycle([first, second])

        def answer_for(targets):
            report = {"targets": targets, "options": {"probe": True}}
            return next(replicas).client.post("/allocate", json=report).json()

        assert max(final_error_over_best(seed, answer_for) for seed in range(4)) < 1.25


@pytest.mark.parametrize("method", ["exact", "bcd", "initial", "equal_power", "exhaustive"])
def test_each_ru_that_lacks_an_echo_is_lit_in_turn_whatever_runs_beside(method):
    allocator, turns = sarams.Allocator(NETWORK), []
    for _ in range(6):
        answer = allocate(SEEN_BY_THREE, allocator, probe=True, method=method)
        allocate(SEEN_BY_THREE, allocator, probe=True, method="bcd" if method == "exact" else "exact")
        turns += answer["probed"]
        assert power_of(answer, turns[-1]) >= SHARE_W
    assert sorted(turns[:3]) == ["ru1", "ru2", "ru6"]
    assert turns[3:] == turns[:3]


@pytest.mark.parametrize("is_numbered", [True, False])
def test_a_network_given_inline_takes_turns_too(client, is_numbered):
    reports = (
        SEEN_BY_THREE | {"interval": n if is_numbered else None, "options": {"probe": True}}
        for n in range(6 if is_numbered else 150)
    )
    probed = {client.post("/allocate", json=report).json()["probed"][0] for report in reports}
    assert probed == {"ru1", "ru2", "ru6"}


def test_nothing_is_probed_while_every_ru_hears_every_target():
    request = scenarios.hexagon(0)
    answer = allocate(request, probe=True)
    assert (answer["probed"], answer["rus"]) == ([], allocate(request)["rus"])


@pytest.mark.parametrize("objective", ["min_error", "min_power"])
@pytest.mark.parametrize("targets", [[], [target("new", ru1=0), target("p", ru3=0, ru4=0)]])
def test_all_are_lit_while_a_target_is_lost_or_there_is_none(targets, objective):
    request = {"network": NETWORK, "targets": [target | {"accuracy_m": 1} for target in targets]}
    answer = allocate(request, probe=True, objective=objective, allow_idle=True)
    assert len(answer["probed"]) == 6
    assert min(ru["power_w"] for ru in answer["rus"]) >= SHARE_W


def test_a_missed_interval_does_not_leave_the_network_dark():
    targets, answer_for = scenarios.hexagon(0)["targets"], loop(probe=True)
    assert set(statuses(answer_for(heard(targets, answer_for([]), threshold_db=13))).values()) == {"ok"}


def test_a_probing_ru_takes_the_most_symbols_that_its_du_has_room_for():
    answer = allocate({"network": one_du_network(40, "a", "b"), "targets": []}, probe=True)
    assert [ru["symbols"] for ru in answer["rus"]] == [469, 256]


def test_probing_keeps_floors_ceilings_and_the_budget():
    network = one_du_network(600, "floored", "weak", "a", "b", "absent", total_power_dbm=20)
    network["rus"][0]["min_power_dbm"] = 17
    network["rus"][1]["max_power_dbm"] = 0
    request = {"network": network, "targets": [], "overrides": {"absent": {"available": False}}}
    rest_w = (0.099 - oracle.watts(17)) / 2
    powers_w = [ru["power_w"] for ru in allocate(request, probe=True)["rus"]]
    assert powers_w == pytest.approx([oracle.watts(17), 0.001, rest_w, rest_w, 0])


def test_the_rus_of_a_du_that_cannot_carry_them_all_take_turns():
    request = {"network": one_du_network(40, "a", "b", "c", "d", "e"), "targets": []}
    allocator = sarams.Allocator(request["network"])
    turns = [allocate(request, allocator, probe=True)["probed"] for _ in range(3)]
    assert [len(turn) for turn in turns] == [2, 2, 2]
    assert set(itertools.chain(*turns)) == set("abcde")


def test_without_probing_a_loop_is_told_when_it_goes_deaf():
    targets, answer_for = scenarios.hexagon(0)["targets"], loop()
    first = answer_for(targets)
    silent = {ru["id"] for ru in first["rus"] if not ru["power_w"]}
    assert silent
    assert "silenced_rus_unheard" not in warning_codes(first) + warning_codes(answer_for(targets))
    assert oracle.warned(answer_for(heard(targets, first)), "silenced_rus_unheard") == silent
    answer_for([])
    assert len(oracle.warned(answer_for([]), "silenced_rus_unheard")) == 6


def test_targets_given_by_position_are_no_sign_of_deafness():
    answer_for = loop()
    outside = [{"id": "p", "position": {"x_m": 520, "y_m": 0}}]
    assert answer_for(outside)["rus"][0]["power_w"] == 0
    assert "silenced_rus_unheard" not in warning_codes(answer_for(outside))
