"""Time to a proved optimum on small networks, beside Clarabel, the paper's algorithm and SCIP."""

import gc
import time
from collections.abc import Iterator
from functools import partial
from statistics import mean, median

from benchmarks import peers
from benchmarks.common import (
    Json,
    Settings,
    allocate,
    allocator_of,
    median_seconds,
    ms,
    print_table,
    report_of,
    speb_m2,
)
from sarams.radio.physics import watts
from sarams.sim import scenarios


def _our_seconds(request: Json) -> float:
    return median_seconds([partial(allocator_of(request).allocate, report_of(request))], rounds=4)[0]


def _against_the_paper(settings: Settings) -> Iterator[list[str]]:
    requests = [request for request, _ in settings.requests("paper", 40)]
    pairs = [
        median_seconds(
            [partial(allocator_of(r).allocate, report_of(r)), peers.direct_clarabel(peers.Instance(r))], 40
        )
        for r in requests
    ]
    ours_s, clarabel_s = map(median, zip(*pairs, strict=True))
    yield ["`Allocator.allocate`, cold, to a proof", ms(ours_s), "1", "1"]
    yield ["One power solve in Clarabel", ms(clarabel_s), f"{clarabel_s / ours_s:.2f}", ""]

    solvers = {
        "built for each candidate": peers.rebuilt_sdp,
        "parametrized and cached": peers.CachedSdp(6, 3),
    }
    for name, solver in solvers.items():
        peers.algorithm_1(peers.Instance(requests[0]), solver)
        times_s, ratios, errors = [], [], []
        for request in requests[:20]:
            instance, started_s = peers.Instance(request), time.perf_counter()
            found_m2 = peers.algorithm_1(instance, solver)
            times_s.append(time.perf_counter() - started_s)
            ratios.append(times_s[-1] / _our_seconds(request))
            errors.append(found_m2 / speb_m2(allocate(request)[0]))
        mean_error = f"{sum(errors) / len(errors):.2f}"
        yield [f"Algorithm 1, SDP {name}", ms(median(times_s)), f"{median(ratios):,.0f}", mean_error]


def _against_scip(settings: Settings) -> Iterator[list[str]]:
    for family, count in (("paper", 20), ("district", 10)):
        ours_s, theirs_s, errors, proved = [], [], [], 0
        for request, _ in settings.requests(family, count):
            run = peers.scip(peers.Instance(request), time_limit_s=60)
            ours_s.append(_our_seconds(request))
            theirs_s.append(run.seconds)
            errors.append(run.speb_m2() / speb_m2(allocate(request)[0]) - 1)
            proved += run.is_proved
        ratio = median(theirs / ours for theirs, ours in zip(theirs_s, ours_s, strict=True))
        spread = f"{min(errors):+.3%} to {max(errors):+.3%}"
        yield [
            family,
            ms(median(ours_s)),
            ms(median(theirs_s)),
            f"{ratio:,.0f}",
            f"{proved} of {len(errors)}",
            spread,
        ]


def _proofs(settings: Settings) -> Iterator[list[str]]:
    for family in ("paper", "mixed"):
        requests = settings.requests(family, 1000)
        gc.freeze()  # or a collection of these requests would be timed
        runs = [allocate(request, time_limit_ms=1000) for request, _ in requests]
        proved = sum(allocation.status == "optimal" for allocation, _ in runs)
        times_s = sorted(seconds for _, seconds in runs)
        yield [family, f"{proved:,} of {len(runs):,}", ms(times_s[len(runs) * 99 // 100]), ms(times_s[-1])]


def _variants(settings: Settings) -> Iterator[list[str]]:
    def variants(seed: int) -> dict[str, tuple[Json, Json]]:
        request = scenarios.hexagon(seed)
        network, targets = request["network"], request["targets"]
        error_m = speb_m2(allocate(request)[0]) ** 0.5
        floored = network | {"rus": [ru | {"min_power_dbm": 0} for ru in network["rus"]]}

        def needing(*factors: float) -> Json:
            return request | {
                "targets": [t | {"accuracy_m": f * error_m} for t, f in zip(targets, factors, strict=True)]
            }

        return {
            "Default": (request, {}),
            "Unlike accuracies": (needing(1, 2, 4), {}),
            "`min_power`, easily met": (needing(3, 3, 3), {"objective": "min_power"}),
            "`min_power`, barely met": (needing(1.05, 1.05, 1.05), {"objective": "min_power"}),
            "`min_power`, out of reach": (needing(0.5, 0.5, 0.5), {"objective": "min_power"}),
            "A floor on every RU": (request | {"network": floored}, {}),
            "`allow_idle`": (request, {"allow_idle": True}),
            "Targets by position": (scenarios.hexagon(seed, by_position=True), {}),
        }

    times_s = []
    for seed in range(settings.first_seed, settings.first_seed + 40):
        named = variants(seed)
        calls = [partial(allocator_of(r).allocate, report_of(r, **options)) for r, options in named.values()]
        times_s.append(median_seconds(calls, rounds=8))
    medians_s = [median(column) for column in zip(*times_s, strict=True)]
    for name, seconds in zip(named, medians_s, strict=True):
        yield [name, f"{seconds / medians_s[0]:.2f}"]


def _power_saved(settings: Settings) -> Iterator[list[str]]:
    requests = [request for request, _ in settings.requests("paper", 1000)]
    for accuracy_m in (0.3, 0.5, 1):
        needing = [r | {"targets": [t | {"accuracy_m": accuracy_m} for t in r["targets"]]} for r in requests]
        answers = [allocate(request, objective="min_power")[0] for request in needing]
        budget_w = watts(requests[0]["network"]["total_power_dbm"])
        met = sum(answer.objective == "min_power" for answer in answers) / len(answers)
        yield [
            f"{accuracy_m} m",
            f"{met:.1%}",
            f"{1 - mean(a.total_power_w for a in answers) / budget_w:.0%}",
        ]


def run_variants(settings: Settings) -> None:
    print_table("Variants of a report", ["Variant", "Median time over the default's"], _variants(settings))
    print_table("Least power", ["Accuracy", "Draws that meet it", "Mean power saved"], _power_saved(settings))


def run(settings: Settings) -> None:
    print_table(
        "The paper's network",
        ["Work", "Median", "Times ours", "Mean SPEB over ours"],
        _against_the_paper(settings),
    )
    headings = ["Family", "Ours", "SCIP", "Times ours", "SCIP proved", "Its rescored SPEB over ours"]
    print_table("Time to a proof", headings, _against_scip(settings))
    print_table("Proofs within 1 s", ["Family", "Proved", "99th percentile", "Longest"], _proofs(settings))
