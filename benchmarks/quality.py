"""How good the answer is when the time limit comes first, cold and warm."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks import peers
from benchmarks.common import (
    Settings,
    allocate,
    allocator_of,
    gap,
    generate,
    print_table,
    report_of,
    speb_m2,
)

_PLAN = (("district", 20, 20), ("town", 12, 100), ("city", 8, 1000), ("metro", 10, 1000))
"""Family, number of networks, and time limit in milliseconds."""
_REFERENCE_MS = {"district": 10_000, "town": 10_000, "city": 20_000, "metro": 50_000}
_SCIP_S = 60
_INTERVALS, _STEP_M = 15, 5


def _within_limits(settings: Settings) -> Iterator[list[str]]:
    for family, count, limit_ms in _PLAN:
        excess, bcd_excess, gaps, proved = [], [], [], 0
        for request, known_m2 in settings.requests(family, count):
            allocation = allocate(request, time_limit_ms=limit_ms)[0]
            long_run_m2 = known_m2 or speb_m2(allocate(request, time_limit_ms=_REFERENCE_MS[family])[0])
            best_m2 = min(long_run_m2, speb_m2(allocation))
            excess.append(speb_m2(allocation) / best_m2 - 1)
            bcd_excess.append(speb_m2(allocate(request, method="bcd")[0]) / best_m2 - 1)
            gaps.append(gap(allocation))
            proved += allocate(request, time_limit_ms=1000)[0].status == "optimal"
        yield [
            f"{family}, {limit_ms:,} ms",
            f"{mean(excess):+.2%}",
            f"{max(excess):+.2%}",
            f"{mean(gaps):.1%}",
            f"{proved} of {len(gaps)}",
            f"{mean(bcd_excess):+.0%}",
        ]


def _warm_against_cold(settings: Settings) -> Iterator[list[str]]:
    for family, cold_work in (("town", 150), ("town", 600), ("city", 300)):
        ratios, regressions = [], []
        for seed in range(settings.first_seed, settings.first_seed + 12):
            live, shadow = (allocator_of(generate(family, seed)) for _ in range(2))
            for interval in range(_INTERVALS):
                request = generate(family, seed, drift_m=_STEP_M * interval)
                work = cold_work // 3 if interval else cold_work
                # The shadow holds the same last answer. One solve scores that configuration as it stands.
                held = shadow.allocate(report_of(request, warm_start=True, method="bcd", work_limit=1))
                warm = live.allocate(report_of(request, warm_start=True, work_limit=work))
                shadow._engine._warm_start = live._engine._warm_start
                if interval:
                    ratios.append(speb_m2(warm) / speb_m2(allocate(request, work_limit=cold_work)[0]))
                    regressions.append(speb_m2(warm) / speb_m2(held) - 1)
        yield [
            family,
            f"{cold_work // 3} against {cold_work}",
            f"{mean(ratios):.3f}",
            f"{max(regressions):+.0e}",
        ]


def _race(settings: Settings, picture: Path) -> Iterator[list[str]]:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    times_s = np.geomspace(0.001, _SCIP_S, 200)
    limits_ms = np.geomspace(1, 1000, 10)
    for axes, family in zip(figure.subplots(1, 2, sharey=True), ("town", "city"), strict=True):
        requests = [request for request, _ in settings.requests(family, 2)]
        ours = np.array(
            [[speb_m2(allocate(r, time_limit_ms=limit)[0]) for limit in limits_ms] for r in requests]
        )
        bcd = np.array(
            [[speb_m2(allocate(r, time_limit_ms=t, method="bcd")[0]) for t in limits_ms] for r in requests]
        )
        runs = [peers.scip(peers.Instance(request), _SCIP_S) for request in requests]
        scip = np.array([[run.speb_m2(by_s) for by_s in times_s] for run in runs])
        best = np.minimum(ours.min(axis=1), scip.min(axis=1))[:, None]
        axes.loglog(limits_ms / 1e3, (ours / best).mean(axis=0), "o-", markersize=3, label="SARAMS, exact")
        axes.loglog(
            limits_ms / 1e3, (bcd / best).mean(axis=0), "s--", markersize=3, label="Algorithm 1 on our kernel"
        )
        axes.loglog(
            times_s, np.minimum((scip / best).mean(axis=0), 1e3), drawstyle="steps-post", label="SCIP"
        )
        axes.set(
            title=f"{family}: {len(requests[0]['network']['rus'])} RUs", xlabel="Time (s)", ylim=(0.95, 6)
        )
        axes.set_yticks([1, 1.5, 2, 3, 5], ["1", "1.5", "2", "3", "5"])
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        yield [family, ", ".join(f"{ratio:.3f}" for ratio in scip[:, -1] / ours[:, -1])]
    figure.axes[0].set_ylabel("Worst SPEB over the best found")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(picture, dpi=130)


def run(settings: Settings) -> None:
    headings = [
        "Family and limit",
        "Mean over best known",
        "Worst",
        "Certified gap",
        "Proved in 1 s",
        "Algorithm 1",
    ]
    print_table("Quality within a time limit", headings, _within_limits(settings))
    headings = [
        "Family",
        "Work, warm against cold",
        "Mean SPEB, warm over cold",
        "Worst against the last options",
    ]
    print_table("Moving targets", headings, _warm_against_cold(settings))


def run_race(settings: Settings) -> None:
    picture = settings.out / "quality-against-time.png"
    print_table(
        "Against SCIP", ["Family", "SCIP's SPEB after 60 s over ours after 1 s"], _race(settings, picture)
    )
