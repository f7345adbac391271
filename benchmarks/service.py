"""Latency and memory of a real server on loopback."""

import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.common import Settings, memory_mb, ms, print_table
from benchmarks.wire import ALIVE, Connection, encode
from tests.servers import Server

_SOAK_REQUESTS = 100_000
_LONGEST_START_S = 300


def _latency(server: Server, settings: Settings) -> Iterator[list[str]]:
    port = server.client.base_url.port
    reports = [
        encode("POST", "/allocate", {"targets": r["targets"]}) for r, _ in settings.requests("paper", 200)
    ]
    metro = settings.requests("metro", 1)[0][0]
    large = encode("POST", "/allocate", metro | {"network": "metro", "options": {"time_limit_ms": 1000}})

    def keep_busy() -> None:
        with Connection(port) as other:
            for _ in range(5):
                other.seconds(large)

    with Connection(port) as connection, ThreadPoolExecutor(1) as threads:
        connection.seconds(encode("PUT", "/networks/metro", metro["network"]))
        pairs = [
            (connection.seconds(ALIVE), connection.seconds(reports[n % len(reports)])) for n in range(10_000)
        ]
        empty_s, alone_s = np.array(pairs[500:]).T
        busy, beside_s = threads.submit(keep_busy), []
        while not busy.done():
            beside_s.append(connection.seconds(reports[len(beside_s) % len(reports)]))
        busy.result()
        planning, planning_s = threads.submit(server.client.post, "/plan", json={}), []
        while not planning.done():
            planning_s.append(connection.seconds(reports[len(planning_s) % len(reports)]))
        planning.result().raise_for_status()
    rows = {
        "Empty `GET`": empty_s,
        "`POST /allocate`, paper": alone_s,
        "The same, beside metro requests": beside_s,
        "The same, beside a plan": planning_s,
    }
    for name, times_s in rows.items():
        percentiles = np.percentile(times_s, [50, 99])
        yield [name, *(f"{ms(s)} ({s / np.median(empty_s):.1f}×)" for s in percentiles), ms(max(times_s))]


def _memory(server: Server, settings: Settings) -> Iterator[list[str]]:
    yield ["Peak, with metro", f"{memory_mb(server.process.pid, 'VmHWM'):.0f} MB"]
    targets, draw = settings.requests("paper", 1)[0][0]["targets"], random.Random(0)
    with Connection(server.client.base_url.port) as connection:
        for number in range(1, _SOAK_REQUESTS + 1):
            change = {"fronthaul_mbps": draw.uniform(100, 2000), "max_bandwidth_mhz": draw.uniform(10, 100)}
            overrides = {f"ru{draw.randint(1, 6)}": change}
            connection.seconds(encode("POST", "/allocate", {"targets": targets, "overrides": overrides}))
            if number in (10_000, _SOAK_REQUESTS):
                now_mb = memory_mb(server.process.pid, "VmRSS")
                yield [f"After {number:,} reports, each with a new override", f"{now_mb:.1f} MB"]


def _first_start_s() -> tuple[float, float]:
    """From launch until the flat models are served, and until `nr3d` is."""
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        with Server(Path(folder), "--demo", environment={"SARAMS_CACHE_DIR": folder}) as server:
            flat_s = time.perf_counter() - started_s
            while server.client.post("/allocate", json={"network": "drones", "targets": []}).is_error:
                assert time.perf_counter() - started_s < _LONGEST_START_S
                time.sleep(0.25)
            return flat_s, time.perf_counter() - started_s


def run_start(settings: Settings) -> None:
    medians_s = np.median([_first_start_s() for _ in range(3)], axis=0)
    print_table(
        "With an empty cache", ["Flat models", "`nr3d`"], [[f"{median_s:.0f} s" for median_s in medians_s]]
    )


def run(settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), "--demo") as server:
        print_table(
            "Over HTTP", ["Request", "Median", "99th percentile", "Longest"], _latency(server, settings)
        )
        print_table("The server's memory", ["When", "Resident"], _memory(server, settings))
