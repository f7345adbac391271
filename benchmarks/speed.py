"""Time to a proved optimum on small networks, beside Clarabel, the paper's algorithm and SCIP."""

import gc
import time
from collections.abc import Iterator
from functools import partial
from statistics import median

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


def run(settings: Settings) -> None:
    print_table(
        "The paper's network",
        ["Work", "Median", "Times ours", "Mean SPEB over ours"],
        _against_the_paper(settings),
    )
    headings = ["Family", "Ours", "SCIP", "Times ours", "SCIP proved", "Its rescored SPEB over ours"]
    print_table("Time to a proof", headings, _against_scip(settings))
    print_table("Proofs within 1 s", ["Family", "Proved", "99th percentile", "Longest"], _proofs(settings))
