"""Many mixed requests against the tests' oracle, and a closed loop against the best possible."""

import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import httpx

import sarams
from benchmarks.common import Json, Settings, print_table
from sarams.sim import scenarios
from tests.closed_loop import final_error_over_best
from tests.mixer import built_up_requests, mixed_requests, serve_and_check
from tests.servers import Server

_NETWORKS, _REQUESTS_A_NETWORK = 10_000, 20
_MIXES = (*[mixed_requests] * 4, built_up_requests)
_CROSSINGS = 200


def _refusals(url: str, seeds: range) -> int:
    with httpx.Client(base_url=url, timeout=90, trust_env=False) as client:
        return sum(
            serve_and_check(client, seed, _REQUESTS_A_NETWORK, _MIXES[seed % len(_MIXES)]) for seed in seeds
        )


def run_mixer(settings: Settings) -> None:
    """The first answer that fails a check ends the run, and is printed with its request."""
    end = settings.first_seed + _NETWORKS
    halves = [range(settings.first_seed + half, end, 2) for half in range(2)]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder)) as server,
        ProcessPoolExecutor(2) as pool,
    ):
        refused = sum(pool.map(partial(_refusals, server.url), halves))
    count = _NETWORKS * _REQUESTS_A_NETWORK
    headings = ["Requests", "Answered and checked", "Rightly refused"]
    print_table("Mixed requests", headings, [[f"{count:,}", f"{count - refused:,}", f"{refused:,}"]])


def _final_ratio(seed: int, threshold_db: float, *, probe: bool) -> float:
    allocator = sarams.Allocator(scenarios.hexagon_network())

    def answer_for(targets: list[Json]) -> Json:
        return allocator.allocate({"targets": targets, "options": {"probe": probe}}).model_dump()

    return final_error_over_best(seed, answer_for, threshold_db)


def _loops(settings: Settings) -> Iterator[list[str]]:
    seeds = range(settings.first_seed, settings.first_seed + _CROSSINGS)
    for name, threshold_db in (("Every echo", -math.inf), ("Echoes above 13 dB", 13)):
        for probe in (False, True):
            ratios = [_final_ratio(seed, threshold_db, probe=probe) for seed in seeds]
            within = f"{sum(ratio <= 1.25 for ratio in ratios)} of {len(ratios)}"
            yield [name, "on" if probe else "off", f"{median(ratios):.2f}", f"{max(ratios):.2f}", within]


def run_loop(settings: Settings) -> None:
    headings = ["A lit RU detects", "`probe`", "Median", "Worst", "Runs within 1.25"]
    print_table("A closed loop's final error over the best possible", headings, _loops(settings))
