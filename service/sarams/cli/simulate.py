"""`sarams simulate`."""

import argparse
import itertools
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import sarams
from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    blaming,
    positive,
    read_bytes,
    read_file,
    read_token,
    require_matplotlib,
    whole,
    writing,
)
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.schema.network import Network
from sarams.schema.report import Method, Report

if TYPE_CHECKING:
    from sarams.files.tracks.reader import Track
    from sarams.sim.loop import Step
    from sarams.sim.world import Points, World

Allocate = Callable[[Report], sarams.Allocation]

_MOST_KEPT_STEPS = 100_000
_DEFAULT_INTERVALS, _DEFAULT_INTERVAL_S = 200, 0.2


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
    parser.add_argument("--targets", type=whole(1, 1000), default=3, metavar="N", help="default: 3")
    parser.add_argument("--speed-m-per-s", type=positive, default=15, metavar="V", help="default: 15")
    parser.add_argument("--seed", type=whole(0, 2**32), default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the run, as .png, .pdf or .svg")
    parser.add_argument(
        "--track", metavar="FILE", help="a table of times and positions, in place of random paths"
    )
    parser.add_argument("--time-column", metavar="NAME")
    parser.add_argument(
        "--target-column", metavar="NAME", help="tells apart several targets in one track file"
    )
    add_hint_flags(parser)
    parser.set_defaults(run=_run)


def _read_tracks(settings: argparse.Namespace) -> list["Track"]:
    from sarams.files.tracks.reader import read_tracks

    with blaming(repr(settings.track)):
        data, options = read_bytes(settings.track), FileHints.from_flags(settings)
        tracks, notes = read_tracks(data, options, settings.time_column, settings.target_column)
    print(*notes, sep="\n", file=sys.stderr)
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


def _truth(
    settings: argparse.Namespace, world: "World", tracks: Sequence["Track"]
) -> tuple[Iterator["Points"], float, float]:
    """The true points of each interval, how many there are, and an interval's length."""
    from sarams.sim.loop import wandering
    from sarams.sim.track import replay, usual_step_s

    if tracks:
        interval_s = settings.interval_s or usual_step_s(tracks)
        points, count = replay(tracks, world.plane, interval_s)
        return (
            itertools.islice(points, settings.intervals or count),
            min(settings.intervals or count, count),
            interval_s,
        )
    interval_s = settings.interval_s or _DEFAULT_INTERVAL_S
    points = wandering(world, settings.targets, settings.speed_m_per_s * interval_s, settings.seed)
    count = _DEFAULT_INTERVALS if settings.intervals is None else settings.intervals
    return itertools.islice(points, count or None), count or float("inf"), interval_s


def _run(settings: argparse.Namespace) -> None:
    import httpx

    from sarams.sim.scenarios import hexagon_network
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
    else:
        network = masts_around(tracks) if tracks else Network(**hexagon_network())
    return _simulate(settings, network, tracks, lambda: sarams.Allocator(network).allocate)


def _simulate(
    settings: argparse.Namespace,
    network: Network,
    tracks: Sequence["Track"],
    new_allocator: Callable[[], Allocate],
) -> None:
    from sarams.cli.tables import print_table, progress_bars
    from sarams.sim.loop import run_loop
    from sarams.sim.world import World

    world, runs = World(network), dict[str, deque["Step"]]()
    if tracks and (tracks[0].positions[0].lat is not None) != world.plane.is_geodetic:
        raise CommandError(f"the track is in {tracks[0].positions[0].kind}, and the network's RUs are not")
    allocators = {method: new_allocator() for method in settings.methods}
    with suppress(KeyboardInterrupt), progress_bars() as on_progress:
        for method, allocate in allocators.items():
            truth, count, interval_s = _truth(settings, world, tracks)
            request = {"network": settings.network_id, "options": {"method": method}}
            started_s = time.monotonic()
            for done, step in enumerate(run_loop(world, allocate, truth, request, settings.seed), start=1):
                runs.setdefault(method, deque(maxlen=_MOST_KEPT_STEPS)).append(step)
                on_progress(method, done / count)
                time.sleep(max(started_s + done * interval_s - time.monotonic(), 0) * settings.realtime)
    headings = [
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
    print_table(headings, ([method, *_summary(steps)] for method, steps in runs.items()))
    if settings.plot and runs:
        from sarams.sim.picture import draw_run

        with writing(settings.plot):
            draw_run(world, runs, settings.plot)


def _summary(steps: Sequence["Step"]) -> list[str]:
    import numpy as np

    errors_m = np.percentile([abs(step.estimate_m - step.true_m) for step in steps], [50, 90, 99])
    promised_m = np.percentile([step.promised_m for step in steps], 50, method="inverted_cdf")
    latencies_ms = 1e3 * np.percentile([step.latency_s for step in steps], [50, 99])
    figures = (f"{value:.3g}" for value in (*errors_m, promised_m, *latencies_ms))
    return [str(len(steps)), f"{np.mean([step.has_fix for step in steps]):.1%}", *figures]
