"""How time and memory grow, and whether time limits hold, up to the API's limits and on hard shapes."""

import gc
import random
from collections.abc import Callable

from benchmarks.common import Json, Settings, allocate, gap, in_own_process, memory_mb, ms, print_table
from sarams.sim.scenarios import grid

_LIMITS_MS = (1, 10, 100, 1000)


def _shuffled(request: Json) -> Json:
    random.Random(0).shuffle(request["network"]["rus"])
    return request


def _unpadded(request: Json) -> Json:
    request["network"]["radio"] = {"fft_padding": "none"}
    return request


SHAPES: dict[str, Callable[[int], Json]] = {
    "10 RUs, 100 targets": lambda seed: grid(seed, 10, 100, 5),
    "100 RUs, 100 targets": lambda seed: grid(seed, 100, 100, 5),
    "100 RUs, 1,000 targets": lambda seed: grid(seed, 100, 1000, 5),
    "100 RUs, 10,000 targets": lambda seed: grid(seed, 100, 10_000, 5),
    "1,024 RUs, 1,000 targets": lambda seed: grid(seed, 1024, 1000, 5),
    "The same, RUs shuffled": lambda seed: _shuffled(grid(seed, 1024, 1000, 5)),
    "1,024 RUs, 10,000 targets, 200,000 echoes": lambda seed: grid(seed, 1024, 10_000, 5, seen_by=20),
    "1,024 RUs that all see 195 targets": lambda seed: grid(seed, 1024, 195, 5, seen_by=1024),
    "12 RUs on one DU": lambda seed: grid(seed, 12, 10, 12),
    "12 RUs, no FFT padding": lambda seed: _unpadded(grid(seed, 12, 10, 3)),
    "60 RUs, no FFT padding": lambda seed: _unpadded(grid(seed, 60, 100, 6)),
    "60 RUs, all at P_max": lambda seed: grid(seed, 60, 100, 6, power_share=1.01),
}


def _measure(shape: str, seed: int) -> list[str]:
    request = SHAPES[shape](seed)
    allocate(request, work_limit=0)
    gc.disable()  # it would be walking the benchmark's own copies of the request
    first_s = min(allocate(request, work_limit=0)[1] for _ in range(3))
    solve_s = min(allocate(request, method="initial", work_limit=1)[1] for _ in range(2))
    runs = [allocate(request, time_limit_ms=limit_ms) for limit_ms in _LIMITS_MS]
    overrun_s = max(
        seconds - max(limit / 1e3, first_s) for limit, (_, seconds) in zip(_LIMITS_MS, runs, strict=True)
    )
    last, last_s = runs[-1]
    outcome = f"proved in {ms(last_s)}" if last.status == "optimal" else f"gap {gap(last):.0%}"
    return [
        shape,
        ms(first_s),
        ms(solve_s),
        outcome,
        ms(max(overrun_s, 0)),
        f"{memory_mb('self', 'VmHWM'):.0f} MB",
    ]


def run(settings: Settings) -> None:
    headings = ["Shape", "First answer", "With one solve", "After 1 s", "Worst overrun", "Peak memory"]
    print_table("Scale", headings, (in_own_process(_measure, shape, settings.first_seed) for shape in SHAPES))
