"""The seeded families, and ways to time and print."""

import json
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sarams
from sarams.sim import scenarios

Json = dict[str, Any]

GRIDS = {"district": (12, 10, 3), "town": (24, 30, 4), "city": (60, 100, 6), "metro": (240, 1000, 6)}
"""RUs, targets, and RUs on a DU."""


@dataclass(frozen=True)
class Settings:
    first_seed: int
    cases: Path | None
    out: Path

    def requests(self, family: str, count: int) -> list[tuple[Json, float | None]]:
        """Requests, each with its best known worst SPEB if it comes from a file of cases."""
        if self.cases and (path := self.cases / f"{family}.jsonl").exists():
            cases = map(json.loads, path.read_text().splitlines()[:count])
            return [(case["request"], case["worst_speb_m2"]["best"]) for case in cases]
        return [(generate(family, self.first_seed + number), None) for number in range(count)]


def generate(family: str, seed: int, drift_m: float = 0) -> Json:
    """On grids, every second seed has a budget so large that many RUs reach their own ceiling."""
    if family in GRIDS:
        return scenarios.grid(seed, *GRIDS[family], power_share=(0.1, 0.5)[seed % 2], drift_m=drift_m)
    return scenarios.hexagon(seed) if family == "paper" else scenarios.mixed(seed)


def report_of(request: Json, **options: Any) -> sarams.Report:
    """The request without its network; cold, and with time to spare, unless the options say otherwise."""
    options = {"warm_start": False, "time_limit_ms": 60_000} | options
    return sarams.Report.model_validate(request | {"network": "default", "options": options})


def allocator_of(request: Json) -> sarams.Allocator:
    return sarams.Allocator(sarams.Network.model_validate(request["network"]))


def allocate(request: Json, **options: Any) -> tuple[sarams.Allocation, float]:
    """The allocation, and the seconds from report in to allocation out."""
    allocator, report = allocator_of(request), report_of(request, **options)
    started_s = time.perf_counter()
    allocation = allocator.allocate(report)
    return allocation, time.perf_counter() - started_s


def speb_m2(allocation: sarams.Allocation) -> float:
    assert allocation.worst_speb_m2 is not None
    return allocation.worst_speb_m2


def gap(allocation: sarams.Allocation) -> float:
    assert allocation.certificate is not None
    return allocation.certificate.gap


def median_seconds(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Time the calls in turns, so that a change in the machine's speed touches all alike."""
    samples: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, times in zip(calls, samples, strict=True):
            for _ in range(5):
                started_s = time.perf_counter()
                call()
                times.append(time.perf_counter() - started_s)
    return [statistics.median(times) for times in samples]


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time, since some rows take a minute."""
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{' --- |' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
