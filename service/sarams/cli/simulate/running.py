"""The runs of `sarams simulate`: their parts, their length and their pace."""

import argparse
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sarams.allocation.spatial import SpatialGeometry
from sarams.cli.simulate.heights import check_level_flags
from sarams.cli.simulate.summary import print_flat_summary, print_spatial_summary
from sarams.cli.simulate.traffic import DEFAULT_INTERVALS, Traffic, spatial_template
from sarams.cli.support import CommandError, say, writing
from sarams.cli.tables import progress_bars
from sarams.files.tables.table import listed
from sarams.files.tracks.reader import Track
from sarams.radio import models
from sarams.schema.network import Network
from sarams.schema.report import Options, Target
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Allocate, Interval, run_loop
from sarams.sim.misses import explain_distance
from sarams.sim.panel import PanelReceiver
from sarams.sim.ranging import RangingReceiver
from sarams.sim.run import Run
from sarams.sim.track import interval_count, intervals_of, usual_step_s
from sarams.sim.trackers import FlatTracker, SpatialTracker

_DEFAULT_INTERVAL_S = 0.2
_MOST_KEPT_INTERVALS = 100_000
_SPATIAL_OPTIONS = ("kind", "objective", "accuracy_m", "confidence", "robust")
_SPATIAL_SETTINGS = (*_SPATIAL_OPTIONS, "intruders", "announced")
_HEIGHT_SETTINGS = ("height_m", "ground_m")


def simulate(
    settings: argparse.Namespace,
    network: Network,
    tracks: Sequence[Track],
    new_allocator: Callable[[Network], Allocate],
    lend: Callable[[Network], Network | str] | None = None,
) -> None:
    """`lend` makes a changed network known to a service, and gives what reports are to name it by."""
    _check_flags(settings, network, tracks)
    check_level_flags(settings, network, tracks)
    deployment = Deployment(network)
    is_spatial = deployment.world.is_spatial
    count, interval_s = _pace(settings, deployment, tracks)
    template = spatial_template(settings, network) if is_spatial else Target(id="any")
    options = _spatial_options(settings, template) if is_spatial else {}
    if settings.time_limit_ms:
        options["time_limit_ms"] = settings.time_limit_ms
    traffic = Traffic(settings, deployment, tracks, template)

    def loop(method: str, flown: Network) -> Iterator[Interval]:
        # A service knows the network only with its watch.
        where = lend(flown) if lend and flown is not network else settings.network_id
        yield from run_loop(
            traffic.sky(count, interval_s),
            SpatialTracker(deployment, template) if is_spatial else FlatTracker(deployment),
            new_allocator(flown),
            PanelReceiver(deployment) if is_spatial else RangingReceiver(deployment),
            request={"network": where, "options": options | {"method": method}},
            template=template,
            seed=settings.seed,
        )

    loops = {}
    baselines = set()
    for method in settings.methods or (["exact"] if is_spatial else ["exact", "bcd", "equal_power"]):
        if traffic.has_unannounced:
            loops[f"{method}, with the watch"] = loop(method, network)
            baselines.add(baseline := f"{method}, without the watch")
            loops[baseline] = loop(method, network.model_copy(update={"watch": []}))
        else:
            loops[method] = loop(method, network)
    runs = {
        name: Run(intervals, traffic.airspaces, interval_s)
        for name, intervals in _run_each(loops, count, wait_s=interval_s * settings.realtime).items()
    }
    if is_spatial:
        print_spatial_summary(deployment, runs, baselines=baselines)
    else:
        print_flat_summary(deployment, runs)
    if settings.plot and runs:
        _draw(settings, deployment, runs, options)


def _check_flags(settings: argparse.Namespace, network: Network, tracks: Sequence[Track]) -> None:
    has_heights = models.is_spatial(network.radio.model)
    has_intruders = has_heights and network.watch and settings.intruders != 0
    if settings.targets == 0 and not (tracks or has_intruders):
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


def _spatial_options(settings: argparse.Namespace, template: Target) -> dict[str, Any]:
    """Also says what they ask for."""
    objective = settings.objective or "min_airtime"
    confidence = settings.confidence or Options().confidence
    say(
        f"Each target: {template.kind or 'as watched for'}, {template.rcs_dbsm:g} dBsm, wanted within "
        f"{template.accuracy_m:g} m {100 * confidence:g}% of the time, under {objective}."
    )
    return {
        "objective": objective,
        "confidence": confidence,
        "robust": bool(settings.robust),
        "allow_idle": True,
    }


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
