import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import sarams
from sarams.sim import scenarios
from tests.support import allocate, without_network, worst


def allocator_for(request):
    return sarams.Allocator(sarams.Network.model_validate(request["network"]))


def configuration(answer):
    return [(ru["bandwidth_mhz"], ru["symbols"]) for ru in answer["rus"]]


def test_the_library_loads_no_server_and_no_modelling_layer():
    program = (
        "import sarams, sys; light = 'numba' not in sys.modules;"
        "sarams.Allocator(sarams.Network()).allocate(sarams.Report(targets=[]));"
        "print(light, sorted({'fastapi', 'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True []\n"


def test_bcd_starts_from_the_last_answer():
    request = scenarios.grid(0, 12, 10, 3)
    allocator = allocator_for(request)
    exact = allocate(request, allocator)
    cold = allocate(request, allocator_for(request), method="bcd")
    warm = allocate(request, allocator, method="bcd")
    assert [answer["warm_started"] for answer in (exact, cold, warm)] == [False, False, True]
    assert warm["worst_speb_m2"] == pytest.approx(exact["worst_speb_m2"], rel=1e-4)
    assert warm["worst_speb_m2"] < 0.95 * cold["worst_speb_m2"]
    again = allocate(request, allocator, method="bcd", warm_start=False)
    assert again | {"solve_ms": 0, "changed": cold["changed"]} == cold | {"solve_ms": 0}


def test_yardsticks_and_empty_intervals_neither_use_nor_disturb_the_warm_start():
    request = scenarios.grid(0, 12, 10, 3)
    allocator = allocator_for(request)
    live = allocate(request, allocator)
    for method in ("initial", "equal_power"):
        answer = allocate(request, allocator, method=method)
        assert (answer["warm_started"], answer["worst_speb_m2"]) == (False, worst(request, method=method))
    allocate(request | {"targets": []}, allocator)
    assert configuration(allocate(request, allocator, method="bcd", work_limit=0)) == configuration(live)


def test_a_warm_start_is_dropped_only_when_it_no_longer_fits():
    request = scenarios.grid(0, 12, 10, 3)
    allocator = allocator_for(request)
    widest = max(allocate(request, allocator)["rus"], key=lambda ru: ru["bandwidth_mhz"])
    assert allocate(request | {"total_power_dbm": 10}, allocator)["warm_started"]
    capped = request | {"overrides": {widest["id"]: {"max_bandwidth_mhz": 10}}}
    answer = allocate(capped, allocator)
    assert not answer["warm_started"]
    assert answer["worst_speb_m2"] == pytest.approx(worst(capped), rel=1e-4)
    assert allocate(request | {"overrides": {widest["id"]: {"available": False}}}, allocator)["warm_started"]


def test_overrides_last_for_one_interval():
    request = scenarios.hexagon(0)
    allocator = allocator_for(request)
    before = allocate(request, allocator)["worst_speb_m2"]
    limited = request | {
        "total_power_dbm": 10,
        "overrides": {"ru3": {"max_power_dbm": 0, "noise_figure_db": 9}},
    }
    assert allocate(limited, allocator)["worst_speb_m2"] > 10 * before
    assert allocate(request, allocator)["worst_speb_m2"] == pytest.approx(before, rel=1e-4)


def test_a_different_inline_network_is_used_and_forgotten():
    request, other = scenarios.hexagon(0), scenarios.mixed(0)
    allocator = allocator_for(request)
    assert allocate(other, allocator)["worst_speb_m2"] == worst(other)
    answer = allocator.allocate(sarams.Report.model_validate(without_network(request)))
    assert (answer.warm_started, len(answer.rus)) == (False, 6)


def test_changing_a_network_afterwards_does_not_reach_its_allocator():
    request = scenarios.hexagon(0)
    network = sarams.Network.model_validate(request["network"])
    allocator = sarams.Allocator(network)
    network.rus.clear()
    assert allocate(request | {"total_power_dbm": 5}, allocator)["status"] == "optimal"


@pytest.mark.parametrize("interval", [17, 2**70, 1.5, "17", "é 17", None])
def test_the_interval_comes_back_as_it_was(interval):
    echoed = allocate(scenarios.hexagon(0) | {"interval": interval})["interval"]
    assert (echoed, type(echoed)) == (interval, type(interval))


def test_threads_can_share_an_allocator():
    requests = [scenarios.hexagon(seed) for seed in range(40)]
    allocator = allocator_for(requests[0])

    def run(seed):
        return allocate(requests[seed], allocator, power_solver="native" if seed % 10 else "sdp")[
            "worst_speb_m2"
        ]

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(run, range(40))) == pytest.approx([worst(r) for r in requests], rel=1e-4)
