"""The runs of `sarams simulate`: their parts, their length and their pace."""

import argparse
import itertools
import math
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sarams.allocation.spatial import SpatialGeometry
from sarams.cli.simulate.conditions import false_alarms, spatial_options, with_notch
from sarams.cli.simulate.heights import check_level_flags
from sarams.cli.simulate.hosts import Host
from sarams.cli.simulate.recorder import Recorder
from sarams.cli.simulate.summary import print_flat_summary, print_spatial_summary
from sarams.cli.simulate.traffic import DEFAULT_INTERVALS, Traffic, spatial_template
from sarams.cli.support import CommandError, say, writing
from sarams.cli.tables import progress_bars
from sarams.files.tables.table import listed
from sarams.files.tracks.reader import Track
from sarams.radio import models
from sarams.schema.network import Network
from sarams.schema.report import Target
from sarams.sim.deployment import Deployment
from sarams.sim.flat_sensing import FlatSensing
from sarams.sim.loop import Interval, Sensing, run_loop
from sarams.sim.misses import explain_distance
from sarams.sim.paths import Sky
from sarams.sim.run import Run
from sarams.sim.spatial_sensing import SpatialSensing
from sarams.sim.track import interval_count, intervals_of, usual_step_s

_DEFAULT_INTERVAL_S = 0.2
_MOST_KEPT_INTERVALS = 100_000
_SPATIAL_OPTIONS = ("kind", "objective", "accuracy_m", "confidence", "robust")
_SENSING_SETTINGS = ("false_alarms", "min_radial_m_per_s", "no_priors", "record")
_SPATIAL_SETTINGS = (*_SPATIAL_OPTIONS, "intruders", "announced", *_SENSING_SETTINGS)
_HEIGHT_SETTINGS = ("height_m", "ground_m")


def simulate(settings: argparse.Namespace, network: Network, tracks: Sequence[Track], host: Host) -> None:
    _check_flags(settings, network, tracks)
    check_level_flags(settings, network, tracks)
    is_spatial = models.is_spatial(network.radio.model)
    network = with_notch(settings, network) if is_spatial else network
    deployment = Deployment(network)
    count, interval_s = _pace(settings, deployment, tracks)
    template = spatial_template(settings, network) if is_spatial else Target(id="any")
    options = spatial_options(settings, network, template) if is_spatial else {}
    if settings.time_limit_ms:
        options["time_limit_ms"] = settings.time_limit_ms
    traffic = Traffic(settings, deployment, tracks, template)

    def loop(method: str, flown: Network, sky: Sky, recorder: Recorder) -> Iterator[Interval]:
        where = host.name_of(flown)
        sensing: Sensing = FlatSensing(deployment)
        if is_spatial:
            sensing = SpatialSensing(
                deployment,
                template,
                recorder.following(host.tracker(flown, where), flown),
                interval_s=interval_s,
                false_alarms=false_alarms(settings),
                has_priors=not settings.no_priors,
            )
        allocate = recorder.allocating(host.allocator(flown))
        request = {"network": where, "options": options | {"method": method}}
        yield from run_loop(sky, sensing, allocate, request=request, seed=settings.seed)

    flights: dict[str, tuple[str, Network, Sky]] = {}
    baselines = set()
    for method in settings.methods or (["exact"] if is_spatial else ["exact", "bcd", "equal_power"]):
        name = f"{method}, with the watch" if traffic.has_unannounced else method
        flights[name] = (method, network, traffic.sky(count, interval_s))
        if traffic.has_unannounced:
            baselines.add(baseline := f"{method}, without the watch")
            unwatched = network.model_copy(update={"watch": []})
            flights[baseline] = (method, unwatched, traffic.sky(count, interval_s))
            flights[f"{method}, empty sky"] = (method, network, itertools.repeat([]))
    with Recorder(settings.record, settings.save_allocation) as recorder:
        loops = {
            name: loop(*flight, Recorder() if number else recorder)
            for number, (name, flight) in enumerate(flights.items())
        }
        kept = _run_each(loops, count, wait_s=interval_s * settings.realtime)
    runs = {name: Run(intervals, traffic.airspaces, interval_s) for name, intervals in kept.items()}
    if is_spatial:
        print_spatial_summary(deployment, runs, baselines=baselines)
    else:
        print_flat_summary(deployment, runs)
    if settings.plot and runs:
        _draw(settings, deployment, runs, options)


def _check_flags(settings: argparse.Namespace, network: Network, tracks: Sequence[Track]) -> None:
    has_heights = models.is_spatial(network.radio.model)
    if settings.targets == 0 and not (tracks or (has_heights and network.watch)):
        raise CommandError("--targets 0 leaves nothing to follow, unless intruders enter a watched area")
    names = _SPATIAL_SETTINGS if network.terrain else _SPATIAL_SETTINGS + _HEIGHT_SETTINGS
    given = [f"--{name.replace('_', '-')}" for name in names if getattr(settings, name) is not None]
    if given and not has_heights:
        raise CommandError(
            f"the radio model {network.radio.model!r} is flat, and has no use for {', '.join(given)}; "
            "give --model nr3d, or a network under that model"
        )
    refused = [method for method in settings.methods or [] if method not in SpatialGeometry.methods]
    if refused and has_heights:
        raise CommandError(
            f"under 'nr3d', --methods may hold {listed(SpatialGeometry.methods)}, and not {listed(refused)}"
        )
    if settings.intruders and not network.watch:
        raise CommandError("--intruders needs a network with a watched area for them to enter")
    if settings.announced and not tracks:
        raise CommandError("--announced needs a --track; --targets gives announced targets on random paths")


def _pace(
    settings: argparse.Namespace, deployment: Deployment, tracks: Sequence[Track]
) -> tuple[int | None, float]:
    """The number of intervals, None if endless, and their length. It says what the tracks will lose."""
    if not tracks:
        asked = DEFAULT_INTERVALS if settings.intervals is None else settings.intervals
        return asked or None, settings.interval_s or _DEFAULT_INTERVAL_S
    if (tracks[0].positions[0].lat is not None) != deployment.plane.is_geodetic:
        raise CommandError(
            f"the track is in {tracks[0].positions[0].kind}, and the network's RUs are not; "
            "--crs turns a map grid's metres into degrees"
        )
    interval_s = settings.interval_s or usual_step_s(tracks)
    whole_count = interval_count(tracks, interval_s)
    count = min(settings.intervals or whole_count, whole_count)
    part = f", of the track's {whole_count:,}" if count < whole_count else ""
    say(f"Intervals: {count:,} of {interval_s:g} s{part}; see --interval-s and --intervals.")
    if unseen := [track.name for track in tracks if not intervals_of(track, interval_s)]:
        say(f"Left out {listed(unseen)}, whose fixes all fall between two intervals.")
    if distance := explain_distance(deployment, tracks):
        say(distance)
    return count, interval_s


def _run_each(
    loops: Mapping[str, Iterator[Interval]], count: int | None, *, wait_s: float
) -> Mapping[str, Sequence[Interval]]:
    """One loop after another. An interrupt ends them all, and keeps what was done."""
    kept: dict[str, deque[Interval]] = {}
    with suppress(KeyboardInterrupt), progress_bars() as on_progress:
        for name, loop in loops.items():
            started_s = time.monotonic()
            for done, interval in enumerate(itertools.islice(loop, count), start=1):
                kept.setdefault(name, deque(maxlen=_MOST_KEPT_INTERVALS)).append(interval)
                on_progress(name, done / (count or math.inf))
                time.sleep(max(started_s + done * wait_s - time.monotonic(), 0))
    return kept


def _draw(
    settings: argparse.Namespace, deployment: Deployment, runs: Mapping[str, Run], options: dict[str, Any]
) -> None:
    from sarams.planning.map_marks import drawable
    from sarams.sim.flat_picture import flat_figure
    from sarams.sim.spatial_picture import spatial_figure

    if deployment.world.is_spatial:
        figure = spatial_figure(deployment, runs, confidence=options["confidence"])
    else:
        figure = flat_figure(deployment, runs)
    subject = Path(settings.track).name if settings.track else "random paths"
    first = next(iter(runs.values()))
    title = (
        f"Closed-loop tracking of {subject:.50}, over {(len(first.intervals) - 1) * first.interval_s:,g} s"
    )
    figure.suptitle(drawable(title), parse_math=False)
    with writing(settings.plot):
        figure.savefig(settings.plot)
