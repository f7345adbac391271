"""Throughput under overload, and with one and two replicas. Every run is bounded in time."""

import asyncio
import re
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import uvloop

from benchmarks.common import Json, Settings, generate, ms, print_table
from benchmarks.wire import ALIVE, encode
from tests.servers import Server
from tests.store.redis_servers import RedisServer

_RUN_S = 6
_PEAK_S = 1.5
_OVERLOAD_TURNS = 5
_MOST_CONNECTIONS = 400
_OVERLOAD = 5


class _Pool:
    """Keep-alive connections to one server, opened as they are needed."""

    def __init__(self, server: Server) -> None:
        self._port, self._idle = server.client.base_url.port, []
        self.statuses: Counter[int] = Counter()

    async def exchange(self, request: bytes) -> None:
        reader, writer = (
            self._idle.pop() if self._idle else await asyncio.open_connection("127.0.0.1", self._port)
        )
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        self.statuses[int(head[9:12])] += 1
        self._idle.append((reader, writer))

    def close(self) -> None:
        for _, writer in self._idle:
            writer.close()


async def _closed_loop(servers: Sequence[Server], request: bytes, run_s: float) -> float:
    """Answers a second when eight callers each send as fast as they are served."""
    pools, end_s = [_Pool(server) for server in servers], time.perf_counter() + run_s

    async def caller(pool: _Pool) -> None:
        while time.perf_counter() < end_s:
            await pool.exchange(request)

    await asyncio.gather(*(caller(pools[number % len(pools)]) for number in range(8)))
    for pool in pools:
        pool.close()
    return sum(pool.statuses[200] for pool in pools) / run_s


async def _open_loop(server: Server, request: bytes, rate_per_s: float) -> tuple[Counter[int], list[float]]:
    """Send on a timetable, whatever comes back. Returns the statuses, and the health checks' latencies."""
    pool, probe, health_s, in_flight = _Pool(server), _Pool(server), [], set()
    started_s, due = time.perf_counter(), 0

    async def check_health() -> None:
        while (asked_s := time.perf_counter()) < started_s + _RUN_S:
            await probe.exchange(ALIVE)
            health_s.append(time.perf_counter() - asked_s)
            await asyncio.sleep(0.02)

    checking = asyncio.create_task(check_health())
    while (elapsed_s := time.perf_counter() - started_s) < _RUN_S:
        for _ in range(min(int(elapsed_s * rate_per_s) - due, _MOST_CONNECTIONS - len(in_flight))):
            in_flight.add(task := asyncio.create_task(pool.exchange(request)))
            task.add_done_callback(in_flight.discard)
        due = int(elapsed_s * rate_per_s)
        await asyncio.sleep(0.001)
    statuses = pool.statuses.copy()
    await asyncio.gather(checking, *in_flight)
    assert set(probe.statuses) == {200}
    pool.close()
    probe.close()
    return statuses, health_s


def _workloads(server: Server, settings: Settings) -> Iterator[tuple[str, bytes]]:
    """The work is capped and the clock is not, so that every answer is equally useful."""
    for family, work_limit in (("paper", None), ("district", None), ("town", 200)):
        request: Json = generate(family, settings.first_seed)
        server.client.put(f"/networks/{family}", json=request["network"]).raise_for_status()
        options = {"warm_start": False, "work_limit": work_limit, "time_limit_ms": 60_000}
        name = f"{family}, work {work_limit}" if work_limit else family
        yield name, encode("POST", "/allocate", request | {"network": family, "options": options})


def _overload_turn(server: Server, request: bytes) -> list[float]:
    """The peak is taken just before and just after, since the machine's speed drifts."""
    before = uvloop.run(_closed_loop([server], request, _PEAK_S))
    statuses, health_s = uvloop.run(_open_loop(server, request, _OVERLOAD * before))
    assert set(statuses) <= {200, 503}
    peak = (before + uvloop.run(_closed_loop([server], request, _PEAK_S))) / 2
    return [
        peak,
        statuses.total() / _RUN_S / peak,
        statuses[200] / _RUN_S / peak,
        np.percentile(health_s, 99),
    ]


def _overload(settings: Settings, folder: Path) -> Iterator[list[str]]:
    with Server(folder) as server:
        for name, request in _workloads(server, settings):
            turns = [_overload_turn(server, request) for _ in range(_OVERLOAD_TURNS)]
            peak, offered, useful, health_s = np.median(turns, axis=0)
            yield [name, f"{peak:,.0f}", f"{offered:.1f}×", f"{useful:.0%}", ms(health_s)]


def _replicas(settings: Settings, folder: Path) -> Iterator[list[str]]:
    with ExitStack() as stack:
        redis = stack.enter_context(RedisServer(folder))
        servers = [
            stack.enter_context(Server(Path(tempfile.mkdtemp(dir=folder)), "--store", redis.url))
            for _ in range(2)
        ]
        for name, request in _workloads(servers[0], settings):
            # In short turns, so that a change in the machine's speed touches both alike.
            turns = [
                [uvloop.run(_closed_loop(servers[:count], request, 1)) for count in (1, 2)] for _ in range(5)
            ]
            one, two = np.median(turns, axis=0)
            yield [name, f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}"]


def run(settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        headings = ["Report", "Peak answers/s", "Offered", "Answered, of peak", "Health p99"]
        print_table("Overload", headings, _overload(settings, Path(folder)))
        headings = ["Report", "One replica, answers/s", "Two", "Ratio"]
        print_table("Replicas on Redis", headings, _replicas(settings, Path(folder)))
