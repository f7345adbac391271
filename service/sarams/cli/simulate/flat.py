"""`sarams simulate` under the flat models."""

import argparse
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sarams.cli.simulate.running import (
    DEFAULT_TARGETS,
    NewAllocator,
    clock_for,
    run_each,
    say,
    search_options,
    step_m,
    title_of,
)
from sarams.cli.support import writing
from sarams.cli.tables import print_table
from sarams.files.tracks.reader import Track
from sarams.sim.loop import Step, run_loop, wandering
from sarams.sim.outcome import Outcome, explain_misses
from sarams.sim.track import replay
from sarams.sim.world import World

_DEFAULT_METHODS = ("exact", "bcd", "equal_power")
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


def simulate(
    settings: argparse.Namespace, world: World, tracks: Sequence[Track], new_allocator: NewAllocator
) -> None:
    clock = clock_for(settings, world, tracks)
    if heights_m := [track.heights_m for track in tracks if track.heights_m is not None]:
        low_m = min(map(min, heights_m))
        high_m = max(map(max, heights_m))
        say(
            f"The heights, from {low_m:,.1f} to {high_m:,.1f} m, are not used: the radio model "
            f"{world.network.radio.model!r} is flat, so targets count as level with the masts. "
            "The model 'nr3d' would use them."
        )
    names = [track.name for track in tracks] or [
        f"t{q + 1}" for q in range(settings.targets or DEFAULT_TARGETS)
    ]

    def loop(method: str) -> Iterator[Step]:
        if tracks:
            truth = replay(tracks, world.plane, clock.interval_s)
        else:
            truth = wandering(world, len(names), step_m(settings, clock), settings.seed)
        request = {"network": settings.network_id, "options": search_options(settings, method)}
        return run_loop(world, new_allocator(world.network), truth, request, settings.seed)

    runs = run_each(
        settings, clock, {method: loop(method) for method in settings.methods or _DEFAULT_METHODS}
    )
    _report(world, runs)
    if settings.plot and runs:
        from sarams.sim.picture import draw_run

        with writing(settings.plot):
            draw_run(world, runs, settings.plot, title=title_of(settings, clock, runs), target_names=names)


def _report(world: World, runs: Mapping[str, Sequence[Step]]) -> None:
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
        say(f"{', '.join(methods)}: {cause}")
