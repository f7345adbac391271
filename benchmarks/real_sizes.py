"""The least power and the least airtime on networks of a real size, at the default time limit."""

import json
import random
import time
from collections.abc import Iterator
from statistics import mean, median

import numpy as np
from scipy import optimize, sparse

import sarams
from benchmarks.common import Json, Settings, allocator_of, gap, ms, print_table, report_of, value
from sarams.allocation.network import PreparedNetwork
from sarams.presets import EXAMPLE_AREA
from sarams.sim import scenarios

_LIMIT_MS = 100
_SECTORS = ((19, 100), (125, 100), (125, 500))
"""Sites and drones."""
_MOST_OVER_HARDEST = 4


def _timed(allocator: sarams.Allocator, request: Json, **options: object) -> tuple[sarams.Allocation, float]:
    report = report_of(request, **{"time_limit_ms": _LIMIT_MS} | options)
    started_s = time.perf_counter()
    return allocator.allocate(report), time.perf_counter() - started_s


def integer_cover(request: Json) -> tuple[float, float]:
    """The least watts with which one RU alone serves each target, by HiGHS, and the seconds that it took.

    There is a binary variable for each step up an RU's ladder. Very costly steps are left out.
    """
    prepared = PreparedNetwork(sarams.Network.model_validate(request["network"]))
    state = prepared.as_registered
    scene, _ = prepared.geometry.read(state, report_of(request))
    waveforms = state.fleet.cold_waveforms
    rus = scene.echoes["ru"]
    energies = np.maximum(scene.echoes["need"], scene.lone_energies(waveforms, state.most_energy))
    powers_w = energies / waveforms.symbols[rus]
    hardest_w = np.minimum.reduceat(powers_w, scene.targets["first"]).max()
    most_w = np.minimum(_MOST_OVER_HARDEST * hardest_w, state.fleet.rus["upper_power"][rus])
    steps = np.lexsort((powers_w, rus))
    steps = steps[(powers_w <= most_w)[steps]]
    follows = np.flatnonzero(np.diff(rus[steps]) == 0) + 1
    costs_w = powers_w[steps]
    costs_w[follows] -= powers_w[steps[follows - 1]]
    each = sparse.eye_array(len(steps), format="csr")
    covers = sparse.csr_array((np.ones(len(steps)), (scene.echo_rows().target[steps], np.arange(len(steps)))))
    constraints = [
        optimize.LinearConstraint(covers, lb=1),
        optimize.LinearConstraint(each[follows - 1] - each[follows], lb=0),
    ]
    started_s = time.perf_counter()
    found = optimize.milp(costs_w, integrality=1, bounds=optimize.Bounds(0, 1), constraints=constraints)
    return found.fun, time.perf_counter() - started_s


def _least_power(settings: Settings) -> Iterator[list[str]]:
    families = {
        f"{3 * sites} sectors, {drones} drones": [
            scenarios.uma(seed, site_count=sites, drone_count=drones) for seed in settings.seeds(5)
        ]
        for sites, drones in _SECTORS
    }
    if settings.cases and (path := settings.cases / "sectors.jsonl").exists():
        families["The given cases"] = [json.loads(line)["request"] for line in path.read_text().splitlines()]
    for name, requests in families.items():
        covers_w, covers_s = zip(*map(integer_cover, requests), strict=True)
        runs = [_timed(allocator_of(request), request, objective="min_power") for request in requests]
        ratios = [value(answer) / cover_w for (answer, _), cover_w in zip(runs, covers_w, strict=True)]
        yield [
            name,
            f"{mean(ratios):.3f}",
            f"{max(ratios):.3f}",
            f"{median(gap(answer) for answer, _ in runs):.0%}",
            ms(max(seconds for _, seconds in runs)),
            ms(median(covers_s)),
        ]


def unlike(request: Json, seed: int) -> Json:
    """No two RUs have the same limits."""
    dice = random.Random(seed)
    for ru in request["network"]["rus"]:
        ru["fronthaul_mbps"] = dice.uniform(2000, 10_000)
        ru["compute_gops"] = dice.uniform(150, 300)
        ru["max_airtime"] = dice.uniform(0.1, 0.5)
        ru["max_power_dbm"] = dice.uniform(34, 40)
        ru["split"] = dice.choice(["7.2a", "7.2"])
    return request


def _least_airtime(settings: Settings) -> Iterator[list[str]]:
    for sites, drones, loss_db in ((125, 100, 0), (125, 500, 10), (341, 100, 10)):
        airtimes, powers, times_s = [], [], []
        for seed in settings.seeds(3):
            drawn = scenarios.uma(seed, site_count=sites, drone_count=drones, system_loss_db=loss_db)
            allocator = allocator_of(request := unlike(drawn, seed))
            quick, seconds = _timed(allocator, request, objective="min_airtime")
            long, _ = _timed(allocator, request, objective="min_airtime", time_limit_ms=5000)
            assert quick.objective == long.objective == "min_airtime"
            airtimes.append(value(quick) / value(long))
            powers.append(quick.total_power_w / long.total_power_w)
            times_s.append(seconds)
        name = f"{3 * sites:,} unlike sectors, {drones} drones, {loss_db} dB of loss"
        yield [name, f"{max(airtimes):.2f}", f"{max(powers):.2f}", f"{1e3 * max(times_s) / _LIMIT_MS:.2f}"]


def _airtime_on_uma(settings: Settings) -> Iterator[list[str]]:
    for loss_db, budget_dbm in ((0, None), (10, None), (0, 40), (10, 40)):
        seconds: dict[str, list[float]] = {"min_error": [], "min_airtime": []}
        for seed in settings.seeds(20):
            request = scenarios.uma(seed, system_loss_db=loss_db, total_power_dbm=budget_dbm)
            allocator = allocator_of(request)
            for objective, times_s in seconds.items():
                times_s.append(_timed(allocator, request, objective=objective)[1])
        error_s, airtime_s = map(median, seconds.values())
        budget = f"{budget_dbm} dBm" if budget_dbm else "None"
        yield [f"{loss_db} dB", budget, ms(airtime_s), f"{airtime_s / error_s:.2f}"]


def _flights(seed: int, loss_db: float, interval_count: int = 100) -> list[Json]:
    """Fifteen drones that fly straight at 20 m/s, ten times a second."""
    request = scenarios.uma(seed, system_loss_db=loss_db)
    steps_m = 2 * np.exp(2j * np.pi * np.random.default_rng(seed + 1).random(len(request["targets"])))

    def moved(target: Json, by_m: complex) -> Json:
        at = target["position"]
        return target | {"position": at | {"x_m": at["x_m"] + by_m.real, "y_m": at["y_m"] + by_m.imag}}

    return [
        request | {"targets": list(map(moved, request["targets"], (interval * steps_m).tolist()))}
        for interval in range(interval_count)
    ]


def _steadiness(settings: Settings) -> Iterator[list[str]]:
    for objective, limit_ms in (("min_error", 100), ("min_power", 100), ("min_airtime", 10)):
        changes: dict[float, list[int]] = {0: [], 0.05: []}
        prices = []
        for seed in settings.seeds(6):
            requests = _flights(seed, loss_db=(0, 10, 15)[seed % 3])
            allocator = allocator_of(requests[0])
            best = [_timed(allocator, request, objective=objective)[0] for request in requests]
            for hold, counts in changes.items():
                allocator = allocator_of(requests[0])
                options = {
                    "objective": objective,
                    "time_limit_ms": limit_ms,
                    "hold": hold,
                    "warm_start": True,
                }
                answers = [_timed(allocator, request, **options)[0] for request in requests]
                counts += [len(answer.changed) for answer in answers[1:]]
            prices += [value(held) / value(free) - 1 for held, free in zip(answers, best, strict=True)]
        free, held = map(mean, changes.values())
        yield [
            f"`{objective}` in {limit_ms} ms",
            f"{free:.2f}",
            f"{held:.2f}",
            f"{mean(prices):+.1%}",
            f"{max(prices):+.1%}",
        ]


def _watch_deadlines(settings: Settings) -> Iterator[list[str]]:
    for sites, half_m in ((7, 250), (125, 1500), (300, 3000)):
        request = scenarios.uma(settings.first_seed, site_count=sites)
        corners = [
            {axis: half_m / 250 * m for axis, m in corner.items()} for corner in EXAMPLE_AREA["polygon"]
        ]
        request["network"]["watch"] = [EXAMPLE_AREA | {"polygon": corners}]
        started_s = time.perf_counter()
        allocator = allocator_of(request)
        prepared_s = time.perf_counter() - started_s
        standby, _ = _timed(allocator, request | {"targets": []})
        assert standby.watch
        changes = [{"overrides": {"s1a": {"available": False}}}, {"total_power_dbm": 50}]
        runs = [_timed(allocator, request | change, objective="min_power") for change in changes]
        yield [
            f"{3 * sites} sectors, {half_m / 500:g} km square",
            ms(prepared_s),
            f"{standby.watch[0].covered_share:.1%}",
            ms(max(seconds for _, seconds in runs)),
        ]


def run_power(settings: Settings) -> None:
    headings = ["Network", "Mean over the cover", "Worst", "Certified gap", "Longest", "HiGHS takes"]
    print_table(f"`min_power` in {_LIMIT_MS} ms", headings, _least_power(settings))


def run_airtime(settings: Settings) -> None:
    headings = ["Network, worst of three", "Airtime over 5 s", "Power over 5 s", "Time over the limit"]
    print_table(f"`min_airtime` in {_LIMIT_MS} ms", headings, _least_airtime(settings))
    print_table(
        "`min_airtime` on `uma`", ["Loss", "Budget", "Median", "Times `min_error`"], _airtime_on_uma(settings)
    )


def run_hold(settings: Settings) -> None:
    headings = ["Objective", "RUs changed", "With `hold` 0.05", "Mean over the best", "Worst"]
    print_table("Steady answers", headings, _steadiness(settings))


def run_floors(settings: Settings) -> None:
    headings = ["Network", "Preparing it", "Covered", "Longest answer to a new override or budget"]
    print_table("A watch's floors", headings, _watch_deadlines(settings))
