"""The model `nr3d`: proofs, large networks, watched areas and airtime."""

import itertools
import time
from collections.abc import Iterator
from statistics import mean, median

import sarams
from benchmarks.common import (
    Json,
    Settings,
    allocate,
    gap,
    in_own_process,
    memory_mb,
    ms,
    print_table,
    report_of,
    seconds_of,
    value,
)
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.sim import scenarios
from tests.mixer import with_priors

_LONG_RUN_MS = 30_000


def _proofs(settings: Settings) -> Iterator[list[str]]:
    for objective, has_priors in itertools.product(("min_error", "min_power"), (False, True)):
        yard_s = []
        paper_s = []
        proved = []
        for seed in settings.seeds(300):
            request = with_priors(scenarios.yard(seed), seed) if has_priors else scenarios.yard(seed)
            allocation, seconds = allocate(request, objective=objective, time_limit_ms=1000)
            if allocation.certificate:
                yard_s.append(seconds)
                paper_s.append(allocate(scenarios.hexagon(seed))[1])
                proved.append(allocation.status == "optimal")
        ratio = median(yard_s) / median(paper_s)
        name = f"`{objective}`{', with priors' * has_priors}"
        yield [name, f"{sum(proved)} of {len(proved)}", ms(median(yard_s)), f"{ratio:.1f}"]


def _uma(settings: Settings) -> Iterator[list[str]]:
    for name, budget_dbm in (("None", None), ("40 dBm", 40)):
        quick = []
        excess = []
        for seed in settings.seeds(12):
            request = scenarios.uma(seed, system_loss_db=10 * (seed % 2), total_power_dbm=budget_dbm)
            quick.append(allocate(request, time_limit_ms=100)[0])
            excess.append(value(quick[-1]) / value(allocate(request, time_limit_ms=3000)[0]) - 1)
        proved = sum(allocation.status == "optimal" for allocation in quick)
        yield [name, f"{proved} of {len(quick)}", f"{mean(excess):+.2%}", f"{max(excess):+.2%}"]


def _large(seeds: range, drone_count: int, budget_dbm: float | None) -> list[str]:
    first_s, excesses, gaps, located = [], [], [], []
    for seed in seeds:
        request = scenarios.uma(seed, site_count=125, drone_count=drone_count, total_power_dbm=budget_dbm)
        first_s.append(allocate(request, work_limit=0)[1])
        quick = allocate(request, time_limit_ms=1000)[0]
        long = allocate(request, time_limit_ms=_LONG_RUN_MS)[0]
        excesses.append(value(quick) / value(long) - 1)
        gaps.append(gap(quick))
        located += [
            sum(target.status != "unlocalizable" for target in answer.targets) for answer in (quick, long)
        ]
    return [
        f"{drone_count} drones, " + (f"{budget_dbm} dBm" if budget_dbm else "no budget"),
        ms(median(first_s)),
        f"{mean(excesses):+.1%}",
        f"{max(excesses):+.1%}",
        f"{median(gaps):.0%}",
        str(min(located)),
        f"{memory_mb('self', 'VmHWM'):.0f} MB",
    ]


def _watched(loss_db: float, area: Json = EXAMPLE_AREA) -> sarams.Allocator:
    return sarams.Allocator(uma_network(system_loss_db=loss_db) | {"watch": [area]})


def _watch(settings: Settings) -> Iterator[list[str]]:
    started_s = time.perf_counter()
    watched = _watched(0)
    yield ["Working out the floors", ms(time.perf_counter() - started_s)]
    idle = watched.allocate({"targets": []})
    assert idle.watch
    yield ["Σ power × symbols with no target", f"{sum(ru.power_w * ru.symbols for ru in idle.rus):.0f} W"]
    yield ["`covered_share` then", f"{idle.watch[0].covered_share:.4f}"]

    plain = sarams.Allocator(uma_network())
    for name, limit_ms in (("at the default time limit", 100), ("with 3 s for a proof", 3000)):
        reports = [report_of(scenarios.uma(seed), time_limit_ms=limit_ms) for seed in settings.seeds(30)]
        pairs = [
            (seconds_of(watched.allocate, report), seconds_of(plain.allocate, report)) for report in reports
        ]
        with_s, without_s = map(median, zip(*pairs, strict=True))
        yield [f"Median allocation with the area over one without, {name}", f"{with_s / without_s:.2f}"]

    corners = [{axis: 20 * m for axis, m in corner.items()} for corner in EXAMPLE_AREA["polygon"]]
    started_s = time.perf_counter()
    _watched(0, EXAMPLE_AREA | {"polygon": corners})
    yield ["Working out the floors of a 10 km square", ms(time.perf_counter() - started_s)]


def _airtime(settings: Settings) -> Iterator[list[str]]:
    for loss_db in (0, 10, 20):
        allocator = _watched(loss_db)
        for method in ("exact", "equal_power"):
            options = {"objective": "min_airtime", "method": method, "time_limit_ms": 1000}
            answers = [
                allocator.allocate(report_of(scenarios.uma(seed), **options)) for seed in settings.seeds(10)
            ]
            served = [
                answer
                for answer in answers
                if answer.objective == "min_airtime"
                and all(target.status == "ok" for target in answer.targets)
            ]
            yield [
                f"{loss_db} dB",
                f"`{method}`",
                f"{len(served)} of {len(answers)}",
                f"{median(max(ru.airtime for ru in answer.rus) for answer in answers):.2%}",
                f"{median(mean(ru.airtime for ru in answer.rus) for answer in answers):.2%}",
                f"{median(answer.total_power_w for answer in answers):.1f} W",
                f"{median(answer.watch[0].covered_share for answer in answers):.1%}",
            ]


def run(settings: Settings) -> None:
    print_table("`yard`", ["Objective", "Proved in 1 s", "Median", "Times `paper`"], _proofs(settings))
    print_table("`uma` in 100 ms", ["Budget", "Proved", "Mean over 3 s", "Worst"], _uma(settings))


def run_large(settings: Settings) -> None:
    shapes = [(50, None), (50, 46), (500, None)]
    headings = [
        "375 sectors",
        "First answer",
        "1 s over 30 s",
        "Worst",
        "Certified gap at 1 s",
        "Fewest located",
        "Peak memory",
    ]
    print_table(
        "Many sectors", headings, (in_own_process(_large, settings.seeds(5), *shape) for shape in shapes)
    )


def run_watch(settings: Settings) -> None:
    print_table("A watched area", ["What", "Measured"], _watch(settings))
    headings = ["Loss", "Method", "All drones served", "Busiest RU", "Mean RU", "Power", "Covered"]
    print_table("Airtime", headings, _airtime(settings))
