"""What the image's portable machine code costs, against code for this very processor."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from benchmarks.common import Settings, allocate, generate, print_table

_CPUS = ("generic",)
_WORK = {"paper": (60, None), "yard": (20, None), "city": (1, 150), "metro": (1, 20)}
"""For each family, the number of draws and their work limit."""
_TURNS = 11


def _rows(settings: Settings) -> Iterator[list[str]]:
    with ExitStack() as stack:
        timers = []
        for variables in ({}, *({"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""} for cpu in _CPUS)):
            command = [sys.executable, "-m", __name__, str(settings.first_seed)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            timers.append(stack.enter_context(subprocess.Popen(command, env=os.environ | variables, **pipes)))

        def seconds(timer: subprocess.Popen, family: str) -> float:
            print(family, file=timer.stdin, flush=True)
            return float(timer.stdout.readline())

        for family in _WORK:
            times_s = np.array([[seconds(timer, family) for timer in timers] for _ in range(_TURNS)])
            yield [
                f"`{family}`",
                *(f"{ratio:.2f}" for ratio in np.median(times_s[:, 1:] / times_s[:, :1], axis=0)),
            ]


def run(settings: Settings) -> None:
    print_table("Time over that of this processor's own code", ["Family", *_CPUS], _rows(settings))


if __name__ == "__main__":
    # On a shared host, two cores can differ in speed by more than the versions do.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for line in sys.stdin:
        count, work_limit = _WORK[line.strip()]
        requests = [generate(line.strip(), int(sys.argv[1]) + number) for number in range(count)]
        print(sum(allocate(request, work_limit=work_limit)[1] for request in requests), flush=True)
