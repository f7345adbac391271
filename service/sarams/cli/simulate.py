"""`sarams simulate`."""

import argparse
import itertools
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, get_args

import sarams
from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    errors_from,
    positive,
    read_bytes,
    read_file,
    read_token,
    require_matplotlib,
    whole,
    writing,
)
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.files.tables.table import listed
from sarams.schema.network import Network
from sarams.schema.report import Method, Report

if TYPE_CHECKING:
    from sarams.files.tracks.reader import Track
    from sarams.sim.loop import Step
    from sarams.sim.world import Points, World

Allocate = Callable[[Report], sarams.Allocation]

_MOST_KEPT_STEPS = 100_000
_DEFAULT_INTERVALS = 200
_DEFAULT_INTERVAL_S = 0.2
_DEFAULT_TARGETS = 3
_DEFAULT_SPEED_M_PER_S = 15
_HEADINGS = [
    "Method",
    "intervals",
    "fixes",
    "error m p50",
    "p90",
    "p99",
    "promised m p50",
    "latency ms p50",
    "p99",
]


def _methods(text: str) -> list[str]:
    methods = list(dict.fromkeys(method.strip() for method in text.split(",")))
    if not set(methods) <= set(get_args(Method)):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(get_args(Method))}")
    return methods


def add_command(add_parser: AddParser) -> None:
    summary = "track moving targets in a closed loop, with a simulated receiver"
    parser = add_parser("simulate", help=summary, description=f"{summary.capitalize()}.")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--url", help="a running service; $SARAMS_TOKEN is sent if set (default: in this process)"
    )
    where.add_argument(
        "--network", metavar="FILE", help="default: the paper's hexagon, or masts around --track"
    )
    parser.add_argument("--network-id", default="default", metavar="ID", help="the service's network to use")
    parser.add_argument(
        "--methods", type=_methods, default="exact,bcd,equal_power", help="default: %(default)s"
    )
    parser.add_argument(
        "--intervals", type=whole(0, 10**9), metavar="N", help="default: 200, or the whole track; 0: endless"
    )
    parser.add_argument("--interval-s", type=positive, metavar="S", help="default: 0.2, or the track's own")
    parser.add_argument("--realtime", action="store_true", help="wait out each interval")
    parser.add_argument("--targets", type=whole(1, 1000), metavar="N", help=f"default: {_DEFAULT_TARGETS}")
    parser.add_argument(
        "--speed-m-per-s", type=positive, metavar="V", help=f"default: {_DEFAULT_SPEED_M_PER_S}"
    )
    parser.add_argument("--seed", type=whole(0, 2**32), default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the run, as .png, .pdf or .svg")

    add = parser.add_argument_group("a recorded track", "In place of random paths.").add_argument
    add("--track", metavar="FILE", help="times and positions: a table, GPX, KML or another map file")
    add("--time-column", metavar="NAME")
    add("--date-column", metavar="NAME", help="if the date is apart from the time of day")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year, as in 01/02/26")
    add("--target-column", metavar="NAME", help="tells apart several targets in one file")
    add("--height-column", metavar="NAME")
    add_hint_flags(parser, ["time", "lat", "lon", "x", "y", "height"])
    parser.set_defaults(run=_run)


def _say(*notes: str) -> None:
    print(*notes, sep="\n", file=sys.stderr)


def _read_tracks(settings: argparse.Namespace) -> list["Track"]:
    from sarams.files.tracks.reader import TrackRules, read_tracks

    rules = TrackRules(
        hints=FileHints.from_flags(settings),
        time_column=settings.time_column,
        date_column=settings.date_column,
        date_order=settings.date_order,
        target_column=settings.target_column,
        height_column=settings.height_column,
    )
    if not settings.track:
        if rules != TrackRules():
            _say("The flags for reading a file do nothing without --track.")
        return []
    with errors_from(repr(settings.track)):
        path = None if settings.track == "-" else Path(settings.track)
        tracks, notes = read_tracks(read_bytes(settings.track), rules, path)
    _say(*notes)
    if settings.targets or settings.speed_m_per_s:
        _say("--targets and --speed-m-per-s do nothing with --track.")
    return tracks


def _patiently(allocate: Allocate) -> Allocate:
    """An endless run outlasts a service that is starting, restarting or overloaded."""
    import httpx

    def retrying(report: Report) -> sarams.Allocation:
        while True:
            try:
                return allocate(report)
            except (httpx.TransportError, sarams.ServiceError) as error:
                if getattr(error, "status", 503) != 503:
                    raise
                print(f"Waiting for the service: {error}", file=sys.stderr)
                time.sleep(1)

    return retrying


class _Motion(NamedTuple):
    start: Callable[[], Iterator["Points"]]
    """Gives the true points of each interval, afresh for each method."""
    interval_count: int | None
    """None for an endless run."""
    interval_s: float
    target_names: list[str]


def _random_motion(settings: argparse.Namespace, world: "World") -> _Motion:
    from sarams.sim.loop import wandering

    interval_s = settings.interval_s or _DEFAULT_INTERVAL_S
    target_count = settings.targets or _DEFAULT_TARGETS
    step_m = (settings.speed_m_per_s or _DEFAULT_SPEED_M_PER_S) * interval_s
    return _Motion(
        start=lambda: wandering(world, target_count, step_m, settings.seed),
        interval_count=_DEFAULT_INTERVALS if settings.intervals is None else settings.intervals or None,
        interval_s=interval_s,
        target_names=[f"t{q + 1}" for q in range(target_count)],
    )


def _recorded_motion(settings: argparse.Namespace, world: "World", tracks: Sequence["Track"]) -> _Motion:
    """Also says what the run will leave out of the tracks."""
    from sarams.sim.outcome import explain_distance
    from sarams.sim.track import interval_count, is_ever_sampled, replay, usual_step_s

    if (tracks[0].positions[0].lat is not None) != world.plane.is_geodetic:
        raise CommandError(
            f"the track is in {tracks[0].positions[0].kind}, and the network's RUs are not; "
            "--crs turns a map grid's metres into degrees"
        )
    interval_s = settings.interval_s or usual_step_s(tracks)
    whole_count = interval_count(tracks, interval_s)
    count = min(settings.intervals or whole_count, whole_count)
    part = f", of the track's {whole_count:,}" if count < whole_count else ""
    _say(f"Intervals: {count:,} of {interval_s:g} s{part}; see --interval-s and --intervals.")
    if unseen := [track.name for track in tracks if not is_ever_sampled(track, interval_s)]:
        _say(f"Left out {listed(unseen)}, whose fixes all fall between two intervals.")
    if heights_m := [track.heights_m for track in tracks if track.heights_m is not None]:
        low_m = min(map(min, heights_m))
        high_m = max(map(max, heights_m))
        _say(
            f"The heights, from {low_m:,.1f} to {high_m:,.1f} m, are not used: the radio model "
            f"{world.network.radio.model!r} is flat, so targets count as level with the masts."
        )
    if distance := explain_distance(world, tracks):
        _say(distance)
    names = [track.name for track in tracks]
    return _Motion(lambda: replay(tracks, world.plane, interval_s), count, interval_s, names)


def _run(settings: argparse.Namespace) -> None:
    import httpx

    from sarams.presets import hexagon_network
    from sarams.sim.track import masts_around

    if settings.plot:
        require_matplotlib(settings.plot)
    tracks = _read_tracks(settings) if settings.track else []
    if settings.url:
        try:
            with sarams.Client(settings.url, token=read_token("SARAMS_TOKEN", None)) as client:
                allocate = _patiently(client.allocate) if settings.intervals == 0 else client.allocate
                return _simulate(settings, client.get_network(settings.network_id), tracks, lambda: allocate)
        except (httpx.HTTPError, httpx.InvalidURL, sarams.ServiceError) as error:
            raise CommandError(f"the service at --url did not serve the run: {error}", FAILURE) from None
    if settings.network:
        network = read_file(Network, settings.network)
    elif tracks:
        network, note = masts_around(tracks)
        _say(note)
    else:
        network = Network(**hexagon_network())
    return _simulate(settings, network, tracks, lambda: sarams.Allocator(network).allocate)


def _simulate(
    settings: argparse.Namespace,
    network: Network,
    tracks: Sequence["Track"],
    new_allocator: Callable[[], Allocate],
) -> None:
    from sarams.cli.tables import progress_bars
    from sarams.sim.loop import run_loop
    from sarams.sim.world import World

    world = World(network)
    motion = _recorded_motion(settings, world, tracks) if tracks else _random_motion(settings, world)
    allocators = {method: new_allocator() for method in settings.methods}
    runs: dict[str, deque[Step]] = {}
    with suppress(KeyboardInterrupt), progress_bars() as on_progress:
        for method, allocate in allocators.items():
            truth = itertools.islice(motion.start(), motion.interval_count)
            request = {"network": settings.network_id, "options": {"method": method}}
            started_s = time.monotonic()
            for done, step in enumerate(run_loop(world, allocate, truth, request, settings.seed), start=1):
                runs.setdefault(method, deque(maxlen=_MOST_KEPT_STEPS)).append(step)
                on_progress(method, done / (motion.interval_count or math.inf))
                if settings.realtime:
                    time.sleep(max(started_s + done * motion.interval_s - time.monotonic(), 0))
    _report(world, runs)
    if settings.plot and runs:
        from sarams.sim.picture import draw_run

        subject = Path(settings.track).name if tracks else "random paths"
        duration_s = (len(next(iter(runs.values()))) - 1) * motion.interval_s
        title = f"Closed-loop tracking of {subject:.50}, over {duration_s:,g} s"
        with writing(settings.plot):
            draw_run(world, runs, settings.plot, title=title, target_names=motion.target_names)


def _report(world: "World", runs: Mapping[str, Sequence["Step"]]) -> None:
    import numpy as np

    from sarams.cli.tables import print_table
    from sarams.sim.outcome import Outcome, explain_misses

    rows = []
    methods_by_cause: dict[str, list[str]] = {}
    for method, steps in runs.items():
        outcome = Outcome.of(steps)
        accuracy = ["-"] * 4
        if outcome.is_scored:
            promised_m = np.percentile(outcome.promised_m, 50, method="inverted_cdf")
            accuracy = [
                f"{value:.3g}" for value in (*np.percentile(outcome.errors_m, [50, 90, 99]), promised_m)
            ]
        latencies_ms = 1e3 * np.percentile([step.latency_s for step in steps], [50, 99])
        latency = [f"{value:.3g}" for value in latencies_ms]
        rows.append([method, str(len(steps)), f"{outcome.fix_share:.1%}", *accuracy, *latency])
        if outcome.needs_explaining:
            cause = "some fixes were missed. " if outcome.is_scored else "too few fixes to give an error. "
            methods_by_cause.setdefault(cause + explain_misses(world, outcome.missed_m), []).append(method)
    print_table(_HEADINGS, rows)
    for cause, methods in methods_by_cause.items():
        _say(f"{', '.join(methods)}: {cause}")
