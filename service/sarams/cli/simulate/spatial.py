"""`sarams simulate` under `nr3d`."""

import argparse
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sarams.allocation.spatial import SpatialGeometry
from sarams.cli.simulate.running import (
    DEFAULT_INTERVALS,
    DEFAULT_TARGETS,
    Clock,
    NewAllocator,
    clock_for,
    run_each,
    say,
    search_options,
    step_m,
    title_of,
)
from sarams.cli.simulate.spatial_report import print_outcomes
from sarams.cli.support import CommandError, writing
from sarams.files.tables.table import listed
from sarams.files.tracks.reader import Track
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.report import Options, Target
from sarams.sim.flight import FlightStep, fly
from sarams.sim.flight_outcome import FlightOutcome
from sarams.sim.paths import Airspace, Sky, intruding, recorded, roaming
from sarams.sim.world import World

_DEFAULT_INTRUDERS = 8
_DEFAULT_ACCURACY_M = 10
_CRUISE_ABOVE_MASTS_M = 100
_CEILING_ABOVE_MASTS_M = 275


def simulate(
    settings: argparse.Namespace, world: World, tracks: Sequence[Track], new_allocator: NewAllocator
) -> None:
    network = world.network
    methods = settings.methods or ["exact"]
    if refused := [method for method in methods if method not in SpatialGeometry.methods]:
        raise CommandError(
            f"under 'nr3d', --methods may hold {listed(SpatialGeometry.methods)}, and not {listed(refused)}"
        )
    if settings.intruders and not network.watch:
        raise CommandError("--intruders needs a network with a watched area for them to enter")
    if settings.announced and not tracks:
        raise CommandError("--announced needs a --track; --targets gives announced targets on random paths")
    clock = clock_for(settings, world, tracks)
    target = _target(settings, network)
    target_fields = target.model_dump(include=target.model_fields_set - {"id"})
    options: dict[str, Any] = {
        "objective": settings.objective or "min_airtime",
        "confidence": settings.confidence or Options().confidence,
        "allow_idle": True,
    }
    say(
        f"Each target: {target.kind or 'as watched for'}, {target.rcs_dbsm:g} dBsm, wanted within "
        f"{target.accuracy_m:g} m {100 * options['confidence']:g}% of the time, under {options['objective']}."
    )
    traffic = _Traffic(settings, world, tracks, clock, is_on_ground=target.height_known)

    def loop(method: str, own: Network) -> Iterator[FlightStep]:
        # A service knows the network only with its watch, so the other one goes inline.
        where = own if settings.url and own is not network else settings.network_id
        request = {"network": where, "options": options | search_options(settings, method)}
        allocate = new_allocator(own)
        return fly(
            world, allocate, traffic.sky(), request=request, target_fields=target_fields, seed=settings.seed
        )

    loops = {}
    baselines = set()
    for method in methods:
        if traffic.has_unannounced:
            loops[f"{method}, with the watch"] = loop(method, network)
            baselines.add(baseline := f"{method}, without the watch")
            loops[baseline] = loop(method, network.model_copy(update={"watch": []}))
        else:
            loops[method] = loop(method, network)
    runs = run_each(settings, clock, loops)
    outcomes = {
        name: FlightOutcome(steps, traffic.airspaces, clock.interval_s) for name, steps in runs.items()
    }
    print_outcomes(world, outcomes, baselines=baselines)
    if settings.plot and runs:
        from sarams.sim.flight_picture import draw_flight

        title = title_of(settings, clock, runs)
        with writing(settings.plot):
            draw_flight(world, outcomes, settings.plot, title=title, confidence=options["confidence"])


def _target(settings: argparse.Namespace, network: Network) -> Target:
    """What every target of the run is like."""
    fields: dict[str, Any] = {"id": "any", "kind": settings.kind or "small_uav"}
    if network.watch and not settings.kind:
        area = network.watch[0]
        fields |= {"kind": area.kind, "rcs_dbsm": area.rcs_dbsm, "fading_db": area.fading_db}
    fields["accuracy_m"] = settings.accuracy_m or _DEFAULT_ACCURACY_M
    if not validate(Target, fields).height_known:
        fields["vertical_accuracy_m"] = fields["accuracy_m"]
    return validate(Target, fields)


class _Traffic:
    """The targets that the flags ask for. It says at which heights they move."""

    def __init__(
        self,
        settings: argparse.Namespace,
        world: World,
        tracks: Sequence[Track],
        clock: Clock,
        *,
        is_on_ground: bool,
    ) -> None:
        network = world.network
        self._settings = settings
        self._world = world
        self._clock = clock
        self.airspaces = [Airspace(area, world.plane) for area in network.watch]
        self._masts_m = statistics.median(ru.position.height_m for ru in network.rus if ru.position)
        self._height_m: float | None = (
            0.0 if settings.height_m is None and is_on_ground else settings.height_m
        )
        self._tracks = self._with_heights(tracks) if tracks else []
        self._intruders = _DEFAULT_INTRUDERS if settings.intruders is None else settings.intruders
        self.has_unannounced = bool(network.watch and (not settings.announced if tracks else self._intruders))

    def sky(self) -> Sky:
        """The same paths at each call."""
        settings = self._settings
        if self._tracks:
            interval_s = self._clock.interval_s
            return recorded(
                self._tracks, self._world.plane, interval_s=interval_s, is_announced=not self.has_unannounced
            )
        level_m = None if self._height_m is None else (self._height_m, self._height_m)
        count = DEFAULT_TARGETS if settings.targets is None else settings.targets
        announced = roaming(
            self._world,
            count=count,
            step_m=step_m(settings, self._clock),
            heights_m=level_m or (self._masts_m, self._masts_m + _CEILING_ABOVE_MASTS_M),
            seed=settings.seed,
        )
        if not self.has_unannounced:
            return announced
        unannounced = intruding(
            self.airspaces,
            intervals_apart=(self._clock.interval_count or DEFAULT_INTERVALS) / self._intruders,
            step_m=step_m(settings, self._clock),
            heights_m=None if settings.height_m is None else level_m,
            seed=settings.seed,
            first_number=count,
        )
        return (known + unknown for known, unknown in zip(announced, unannounced, strict=False))

    def _with_heights(self, tracks: Sequence[Track]) -> list[Track]:
        height_m = self._masts_m + _CRUISE_ABOVE_MASTS_M if self._height_m is None else self._height_m
        if heights_m := [track.heights_m for track in tracks if track.heights_m is not None]:
            say(
                f"Heights: from {min(map(min, heights_m)):,.1f} to {max(map(max, heights_m)):,.1f} m, and "
                f"the masts' about {self._masts_m:,.1f} m; --ground-m brings them to one level."
            )
        if without := len(tracks) - len(heights_m):
            say(f"Targets with no heights: {without}, put at {height_m:g} m; see --height-m.")
        elif self._settings.height_m is not None:
            say("--height-m does nothing, since the track has heights of its own.")
        return [
            own._replace(heights_m=np.full(len(own.times_s), height_m)) if own.heights_m is None else own
            for own in tracks
        ]
