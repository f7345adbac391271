"""Allocations in a TDD carrier: how good they are, and what the frame costs."""

import json
import time
from collections.abc import Iterator
from statistics import mean, median

from benchmarks.common import Json, Settings, allocator_of, gap, ms, print_table, report_of, value
from sarams.sim import scenarios

_OBJECTIVES = ("min_error", "min_power", "min_airtime")
_USUAL_AIRTIME = 0.45


def _framed(request: Json, frame: Json | None) -> Json:
    rus = [ru | {"max_airtime": _USUAL_AIRTIME} for ru in request["network"]["rus"]]
    return request | {"network": request["network"] | {"rus": rus, "frame": frame}}


def _quality(settings: Settings) -> Iterator[list[str]]:
    families: dict[str, list[Json]] = {
        f"`uma`, comb {comb}, over 5 s": [
            {"request": _framed(scenarios.uma(seed, system_loss_db=10 * (seed % 2)), {"comb": comb})}
            for seed in settings.seeds(4)
        ]
        for comb in (2, 6)
    }
    if settings.cases and (path := settings.cases / "frame.jsonl").exists():
        families["The given cases, over their best"] = list(map(json.loads, path.read_text().splitlines()))
    for name, cases in families.items():
        ratios, gaps = [], []
        for case in cases:
            request, allocator = case["request"], allocator_of(case["request"])
            answer = allocator.allocate(report_of(request, time_limit_ms=1000))
            best = case.get("best") or value(allocator.allocate(report_of(request, time_limit_ms=5000)))
            ratios.append(value(answer) / best)
            gaps.append(gap(answer))
        yield [name, f"{mean(ratios):.3f}", f"{max(ratios):.3f}", f"{median(gaps):.1%}", f"{max(gaps):.1%}"]


def _cost(settings: Settings) -> Iterator[list[str]]:
    """At comb 12 with a reuse distance of 1 m, only the sectors of one mast are rivals."""
    frames = ({"comb": 12, "reuse_distance_m": 1}, None)
    for family, draw in (("yard", scenarios.yard), ("uma", scenarios.uma)):
        ratios: dict[str, list[float]] = {objective: [] for objective in _OBJECTIVES}
        for seed in settings.seeds(20):
            requests = [_framed(draw(seed), frame) for frame in frames]
            allocators = list(map(allocator_of, requests))
            for objective, found in ratios.items():
                framed_s, plain_s = (
                    allocator.allocate(report_of(request, objective=objective, time_limit_ms=300)).solve_ms
                    for allocator, request in zip(allocators, requests, strict=True)
                )
                found.append(framed_s / plain_s)
        yield [f"`{family}`", *(f"{median(found):.2f}" for found in ratios.values())]


def _many_sectors(settings: Settings) -> Iterator[list[str]]:
    for objective in _OBJECTIVES:
        ratios, times_s, served = [], [], []
        for seed in settings.seeds(3):
            request = _framed(
                scenarios.uma(seed, site_count=125, drone_count=100), {"reuse_distance_m": 1500}
            )
            allocator = allocator_of(request)
            report = report_of(request, objective=objective, time_limit_ms=100)
            started_s = time.perf_counter()
            quick = allocator.allocate(report)
            times_s.append(time.perf_counter() - started_s)
            long = allocator.allocate(report_of(request, objective=objective, time_limit_ms=3000))
            assert quick.objective == long.objective == objective
            ratios.append(value(quick) / value(long))
            served.append(sum(target.status == "ok" for target in quick.targets))
        yield [
            f"`{objective}`",
            f"{min(served)}",
            f"{mean(ratios):.2f}",
            f"{max(ratios):.2f}",
            ms(max(times_s)),
        ]


def run(settings: Settings) -> None:
    print_table(
        "A full carrier, in 1 s", ["Networks", "Mean", "Worst", "Median gap", "Worst gap"], _quality(settings)
    )
    print_table("Time with a roomy frame, over that with none", ["Family", *_OBJECTIVES], _cost(settings))
    headings = ["Objective", "Fewest served", "Mean over 3 s", "Worst", "Longest"]
    print_table(
        "375 sectors and 100 drones, with reuse at 1.5 km, in 100 ms", headings, _many_sectors(settings)
    )
