"""Whether short requests keep their deadlines beside long ones, and how long the event loop is held."""

import gzip
import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.common import Settings, generate, ms, print_table
from benchmarks.loop_timer import take_longest_holds
from benchmarks.wire import Connection, encode
from tests.servers import Server
from tests.support import ROOT

_LONG_LIMIT_MS = 3000
_SHORT_LIMIT_MS = 100
_MANY_TARGETS = ROOT / "tests" / "faults" / "requests" / "short-body-many-targets.json"


def _beside_long_searches(server: Server, settings: Settings) -> Iterator[list[object]]:
    port = server.client.base_url.port

    def report(family: str, time_limit_ms: float) -> bytes:
        request = generate(family, settings.first_seed)
        server.client.put(f"/networks/{family}", json=request["network"]).raise_for_status()
        options = {"time_limit_ms": time_limit_ms, "warm_start": False}
        return encode("POST", "/allocate", request | {"network": family, "options": options})

    def exchange(request: bytes) -> int:
        with Connection(port) as connection:
            return connection.exchange(request)

    long_request = report("city", _LONG_LIMIT_MS)
    for long_count, family in ((8, "paper"), (8, "city"), (40, "city")):
        short_request = report(family, _SHORT_LIMIT_MS)
        times_s = []
        refused = 0
        with ThreadPoolExecutor(long_count) as threads, Connection(port) as connection:
            # Any later, and the long searches would be due before the short one.
            end_s = time.perf_counter() + (_LONG_LIMIT_MS - 2 * _SHORT_LIMIT_MS) / 1e3
            for _ in range(long_count):
                threads.submit(exchange, long_request)
            server.wait_for_pending(long_count)
            while (sent_s := time.perf_counter()) < end_s:
                refused += connection.exchange(short_request) != 200
                times_s.append(time.perf_counter() - sent_s)
                time.sleep(0.02)
        yield [family, long_count, len(times_s), refused, ms(statistics.median(times_s)), ms(max(times_s))]


def _holds(server: Server, settings: Settings) -> Iterator[list[str]]:
    def poster(name: str, request: dict, *, packed: bool = False) -> Callable[[], object]:
        server.client.put(f"/networks/{name}", json=request["network"]).raise_for_status()
        body = json.dumps(request | {"network": name}, separators=(",", ":")).encode()
        content = gzip.compress(body) if packed else body
        headers = {"Content-Encoding": "gzip"} if packed else {}
        return lambda: server.client.post("/allocate", content=content, headers=headers).raise_for_status()

    metro = generate("metro", settings.first_seed)
    padded = b'{"targets": []}'.ljust(16 << 20)
    workloads: dict[str, Callable[[], object]] = {
        "Nothing": lambda: time.sleep(0.1),
        "paper": poster("paper", generate("paper", settings.first_seed)),
        "300 targets in 16 KiB": poster("many", json.loads(_MANY_TARGETS.read_text())),
        "metro": poster("metro", metro),
        "metro, as gzip": poster("metro", metro, packed=True),
        "A 16 MiB body": lambda: server.client.post("/allocate", content=padded),
        "`GET /openapi.json`": lambda: server.client.get("/openapi.json"),
        "`GET /metrics`": lambda: server.client.get("/metrics"),
        "`POST /plan`": lambda: server.client.post("/plan", json={"draws": {"count": 2}}).raise_for_status(),
    }
    for name, work in workloads.items():
        take_longest_holds(server)
        for _ in range(3):
            work()
            time.sleep(0.01)
        holds = take_longest_holds(server)
        yield [name, ms(holds.own_work_s), ms(holds.delay_s)]


def run(settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder)) as server:
            print_table(
                f"A {_SHORT_LIMIT_MS} ms request beside {_LONG_LIMIT_MS} ms searches",
                ["Report", "Long searches", "Sent", "Refused", "Median", "Longest"],
                _beside_long_searches(server, settings),
            )
        with Server(Path(folder), "--demo", module="benchmarks.loop_timer") as server:
            print_table(
                "The longest hold of the event loop",
                ["While serving", "By its own work", "With waits for the GIL and a core"],
                _holds(server, settings),
            )
