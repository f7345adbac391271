"""Runs `sarams` with a timer that ticks on the event loop each millisecond, and notes the longest gaps."""

import asyncio
import json
import signal
import time
from pathlib import Path
from typing import NamedTuple

import uvicorn

from sarams.cli import main
from tests.servers import Server, wait_until

_TICK_S = 0.001
_FILE_NAME = "holds.json"


class Holds(NamedTuple):
    own_work_s: float = 0
    """The most processor time that the loop's thread used between two ticks: no one callback took more."""
    delay_s: float = 0
    """The most by which a tick was late, for any reason."""


def take_longest_holds(server: Server) -> Holds:
    """Since the last call."""
    file = server.log.with_name(_FILE_NAME)
    file.write_text("")
    server.process.send_signal(signal.SIGUSR1)
    return Holds(*json.loads(wait_until(file.read_text)))


async def _tick() -> None:
    asked = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, asked.set)
    while True:
        longest = Holds()
        while not asked.is_set():
            used_s = time.thread_time()
            due_s = time.perf_counter() + _TICK_S
            await asyncio.sleep(_TICK_S)
            longest = Holds(
                own_work_s=max(longest.own_work_s, time.thread_time() - used_s),
                delay_s=max(longest.delay_s, time.perf_counter() - due_s),
            )
        asked.clear()
        Path(_FILE_NAME).write_text(json.dumps(longest))


if __name__ == "__main__":
    untimed_main_loop = uvicorn.Server.main_loop

    async def timed_main_loop(server: uvicorn.Server) -> None:
        ticking = asyncio.create_task(_tick())
        await untimed_main_loop(server)
        ticking.cancel()

    uvicorn.Server.main_loop = timed_main_loop
    main()
