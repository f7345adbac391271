"""What survives kill -9 of the service, and of Redis. These are counts, so the machine need not be idle."""

import itertools
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx

from benchmarks.common import Settings, generate, print_table
from sarams.presets import demo_networks
from tests.servers import Server, wait_until
from tests.store.redis_servers import DURABLE, IS_INSTALLED, RedisServer

_SERVICE_KILLS = 200
_REDIS_KILLS = 20
_WRITERS = 4
_DUS_PER_NETWORK = 100
_LONGEST_PAUSE_S = 0.3


class _Registrations:
    """Each write adds a new DU, so a lost one cannot hide behind a later one."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self.acknowledged: list[int] = []
        self.failed: dict[int, str] = {}

    def write(self, server: Server) -> None:
        number = next(self._numbers)
        try:
            response = server.client.put(f"/networks/n{number // _DUS_PER_NETWORK}/dus/{number}", json={})
        except httpx.TransportError:
            self.failed[number] = "cut off"
        else:
            if response.status_code == 201:
                self.acknowledged.append(number)
                return
            if response.status_code != 503:
                raise RuntimeError(f"a write was answered with {response.text}")
            self.failed[number] = "of unknown outcome" if "may or may not" in response.text else "refused"
        time.sleep(0.05)

    def wait_for_one_more(self) -> None:
        count = len(self.acknowledged)
        wait_until(lambda: len(self.acknowledged) > count)

    def audit(self, server: Server) -> Iterator[list[object]]:
        stored = {
            int(du["id"])
            for network in server.client.get("/networks").json()["networks"]
            if network["id"] not in demo_networks()
            for du in server.client.get(f"/networks/{network['id']}").json()["dus"]
        }
        lost = set(self.acknowledged) - stored
        yield ["Writes acknowledged", len(self.acknowledged)]
        yield ["Of those, lost", len(lost)]
        applied = Counter(reason for number, reason in self.failed.items() if number in stored)
        for reason, count in sorted(Counter(self.failed.values()).items()):
            yield [f"Writes {reason}", count]
            yield ["Of those, applied", applied[reason]]
        if lost or applied["refused"]:
            raise RuntimeError("the store differs from what the writers were told")


@contextmanager
def _repeating(calls: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Each call in a loop, in a thread of its own."""
    stop = threading.Event()

    def repeat(call: Callable[[], None]) -> None:
        while not stop.is_set():
            call()

    with ThreadPoolExecutor(len(calls)) as threads:
        loops = [threads.submit(repeat, call) for call in calls]
        try:
            yield
        finally:
            stop.set()
            for loop in loops:
                loop.result()


def kill_service(folder: Path, kills: int, seed: int) -> Iterator[list[object]]:
    draw, registrations = random.Random(seed), _Registrations()
    start = partial(Server, folder, "--store", "sarams.db")
    for _ in range(kills):
        with start() as server, _repeating([partial(registrations.write, server)] * _WRITERS):
            registrations.wait_for_one_more()
            time.sleep(draw.uniform(0, _LONGEST_PAUSE_S))
            server.kill()
    yield ["Kills", kills]
    with start() as server:
        yield from registrations.audit(server)


def kill_redis(folder: Path, kills: int, seed: int) -> Iterator[list[object]]:
    draw, registrations = random.Random(seed), _Registrations()
    report = {"targets": generate("paper", seed)["targets"]}
    answers: list[tuple[int, bool]] = []

    def allocate(server: Server) -> None:
        response = server.client.post("/allocate", json=report)
        answers.append((response.status_code, "store_unreachable" in response.text))

    with ExitStack() as running:
        redis = running.enter_context(RedisServer(folder / "redis", *DURABLE))
        replicas = []
        for name in ("first", "second"):
            (folder / name).mkdir()
            replicas.append(running.enter_context(Server(folder / name, "--demo", "--store", redis.url)))
        writers = [partial(registrations.write, replicas[n % 2]) for n in range(_WRITERS)]
        with _repeating([*writers, *(partial(allocate, replica) for replica in replicas)]):
            for _ in range(kills):
                registrations.wait_for_one_more()
                time.sleep(draw.uniform(0, 1))
                with redis.killed():
                    time.sleep(draw.uniform(0.2, 1))
            registrations.wait_for_one_more()
        yield ["Kills", kills]
        yield ["Allocations", len(answers)]
        yield ["Of those, failed", sum(status != 200 for status, _ in answers)]
        yield ["Of those, warned `store_unreachable`", sum(warned for _, warned in answers)]
        # A new replica has no mirror to fall back on, so it shows what Redis holds.
        yield from registrations.audit(running.enter_context(Server(folder, "--store", redis.url)))


def run(settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = kill_service(Path(folder), _SERVICE_KILLS, settings.first_seed)
        print_table("The service killed during registration", ["What", "Count"], rows)
        if not IS_INSTALLED:
            print("\nRedis was not killed, because redis-server is not installed.")
            return
        rows = kill_redis(Path(folder), _REDIS_KILLS, settings.first_seed)
        print_table("Redis killed and restarted under load", ["What", "Count"], rows)
