"""The seeded families, and ways to time and print."""

import json
import multiprocessing
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sarams
from sarams.files.sites.importer import import_sites
from sarams.files.sites.rules import ImportRules
from sarams.sim import scenarios

Json = dict[str, Any]

GRIDS = {"district": (12, 10, 3), "town": (24, 30, 4), "city": (60, 100, 6), "metro": (240, 1000, 6)}
"""RUs, targets, and RUs on a DU."""


@dataclass(frozen=True)
class Settings:
    first_seed: int
    cases: Path | None
    out: Path
    sites: Path | None
    rasters: Sequence[Path] | None

    def seeds(self, count: int) -> range:
        return range(self.first_seed, self.first_seed + count)

    def network_of_sites(self, **rules: Any) -> sarams.Network | None:
        if self.sites is None:
            print("No site list was given with --sites, so this part is skipped.")
            return None
        return import_sites(self.sites.read_bytes(), ImportRules(**rules), self.sites)[0]

    def requests(self, family: str, count: int) -> list[tuple[Json, float | None]]:
        """Requests, each with its best known worst SPEB if it comes from a file of cases."""
        if self.cases and (path := self.cases / f"{family}.jsonl").exists():
            cases = map(json.loads, path.read_text().splitlines()[:count])
            return [(case["request"], case["worst_speb_m2"]["best"]) for case in cases]
        return [(generate(family, seed), None) for seed in self.seeds(count)]


def generate(family: str, seed: int, drift_m: float = 0) -> Json:
    """On grids, every second seed has a budget so large that many RUs reach their own ceiling."""
    if family in GRIDS:
        return scenarios.grid(seed, *GRIDS[family], power_share=(0.1, 0.5)[seed % 2], drift_m=drift_m)
    return {"paper": scenarios.hexagon, "mixed": scenarios.mixed, "yard": scenarios.yard}[family](seed)


def report_of(request: Json, **options: Any) -> sarams.Report:
    """The request without its network; cold, and with time to spare, unless the options say otherwise."""
    options = {"warm_start": False, "time_limit_ms": 60_000} | options
    return sarams.Report.model_validate(request | {"network": "default", "options": options})


def allocator_of(request: Json) -> sarams.Allocator:
    return sarams.Allocator(sarams.Network.model_validate(request["network"]))


def allocate(request: Json, **options: Any) -> tuple[sarams.Allocation, float]:
    return _timed(allocator_of(request), report_of(request, **options))


def timed_after_another(request: Json, **options: Any) -> tuple[sarams.Allocation, float]:
    """As in a running service, the network has had a report before: here one with a target fewer."""
    allocator = allocator_of(request)
    allocator.allocate(report_of(request | {"targets": request["targets"][1:]}, **options))
    return _timed(allocator, report_of(request, **options))


def _timed(allocator: sarams.Allocator, report: sarams.Report) -> tuple[sarams.Allocation, float]:
    """The allocation, and the seconds from report in to allocation out."""
    started_s = time.perf_counter()
    allocation = allocator.allocate(report)
    return allocation, time.perf_counter() - started_s


def speb_m2(allocation: sarams.Allocation) -> float:
    assert allocation.worst_speb_m2 is not None
    return allocation.worst_speb_m2


def value(allocation: sarams.Allocation) -> float:
    assert allocation.certificate is not None
    return allocation.certificate.value


def gap(allocation: sarams.Allocation) -> float:
    assert allocation.certificate is not None
    return allocation.certificate.gap


def seconds_of(call: Callable[..., object], *arguments: object) -> float:
    started_s = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started_s


def in_own_process(measure: Callable[..., list[str]], *arguments: object) -> list[str]:
    """So that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def memory_mb(process_id: int | str, field: str) -> float:
    """`VmRSS` for the present, or `VmHWM` for the peak. Linux only."""
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{process_id}/status").read_text())
    assert found
    return int(found[1]) / 1024


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time, since some rows take a minute."""
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{' --- |' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
