"""What a run has in common under every model: its length, its pace and its progress."""

import argparse
import itertools
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import sarams
from sarams.cli.support import CommandError
from sarams.files.tables.table import listed
from sarams.schema.network import Network
from sarams.schema.report import Report

if TYPE_CHECKING:
    from sarams.files.tracks.reader import Track
    from sarams.sim.world import World

Allocate = Callable[[Report], sarams.Allocation]
NewAllocator = Callable[[Network], Allocate]
AnyStep = TypeVar("AnyStep")

DEFAULT_INTERVALS = 200
DEFAULT_TARGETS = 3
DEFAULT_SPEED_M_PER_S = 15

_DEFAULT_INTERVAL_S = 0.2
_MOST_KEPT_STEPS = 100_000


class Clock(NamedTuple):
    interval_count: int | None
    """None for an endless run."""
    interval_s: float


def say(*notes: str) -> None:
    print(*notes, sep="\n", file=sys.stderr)


def clock_for(settings: argparse.Namespace, world: "World", tracks: Sequence["Track"]) -> Clock:
    """Also says what the run will leave out of the tracks."""
    from sarams.sim.outcome import explain_distance
    from sarams.sim.track import interval_count, is_ever_sampled, usual_step_s

    if not tracks:
        asked = DEFAULT_INTERVALS if settings.intervals is None else settings.intervals
        return Clock(asked or None, settings.interval_s or _DEFAULT_INTERVAL_S)
    if (tracks[0].positions[0].lat is not None) != world.plane.is_geodetic:
        raise CommandError(
            f"the track is in {tracks[0].positions[0].kind}, and the network's RUs are not; "
            "--crs turns a map grid's metres into degrees"
        )
    interval_s = settings.interval_s or usual_step_s(tracks)
    whole_count = interval_count(tracks, interval_s)
    count = min(settings.intervals or whole_count, whole_count)
    part = f", of the track's {whole_count:,}" if count < whole_count else ""
    say(f"Intervals: {count:,} of {interval_s:g} s{part}; see --interval-s and --intervals.")
    if unseen := [track.name for track in tracks if not is_ever_sampled(track, interval_s)]:
        say(f"Left out {listed(unseen)}, whose fixes all fall between two intervals.")
    if distance := explain_distance(world, tracks):
        say(distance)
    return Clock(count, interval_s)


def step_m(settings: argparse.Namespace, clock: Clock) -> float:
    """How far a target on a random path goes in one interval."""
    return float(settings.speed_m_per_s or DEFAULT_SPEED_M_PER_S) * clock.interval_s


def search_options(settings: argparse.Namespace, method: str) -> dict[str, Any]:
    return {"method": method} | ({"time_limit_ms": settings.time_limit_ms} if settings.time_limit_ms else {})


def run_each(
    settings: argparse.Namespace, clock: Clock, loops: Mapping[str, Iterator[AnyStep]]
) -> Mapping[str, Sequence[AnyStep]]:
    """One loop after another. An interrupt ends them all, and keeps what was done."""
    from sarams.cli.tables import progress_bars

    runs: dict[str, deque[AnyStep]] = {}
    with suppress(KeyboardInterrupt), progress_bars() as on_progress:
        for name, loop in loops.items():
            started_s = time.monotonic()
            for done, step in enumerate(itertools.islice(loop, clock.interval_count), start=1):
                runs.setdefault(name, deque(maxlen=_MOST_KEPT_STEPS)).append(step)
                on_progress(name, done / (clock.interval_count or math.inf))
                if settings.realtime:
                    time.sleep(max(started_s + done * clock.interval_s - time.monotonic(), 0))
    return runs


def title_of(settings: argparse.Namespace, clock: Clock, runs: Mapping[str, Sequence[object]]) -> str:
    subject = Path(settings.track).name if settings.track else "random paths"
    duration_s = (len(next(iter(runs.values()))) - 1) * clock.interval_s
    return f"Closed-loop tracking of {subject:.50}, over {duration_s:,g} s"
