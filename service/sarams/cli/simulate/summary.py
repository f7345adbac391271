"""The tables of `sarams simulate`."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sarams.arrays import Floats
from sarams.cli.support import say
from sarams.cli.tables import print_table
from sarams.schema.wording import power_text
from sarams.sim.deployment import Deployment
from sarams.sim.measures import OBJECTIVES, Measures
from sarams.sim.misses import explain_misses
from sarams.sim.run import FixErrors, Run

_MEASURES = ("missed", "false 1", "false 2", "horizontal m p90", "vertical m p90", "velocity m/s p90")


def print_flat_summary(deployment: Deployment, runs: Mapping[str, Run]) -> None:
    rows = []
    methods_by_cause: dict[str, list[str]] = {}
    for method, run in runs.items():
        accuracy = ["-"] * 4
        if run.is_scored:
            reached_m, promised_m = run.horizontal.where_fixed()
            errors_m = (*np.percentile(reached_m, [50, 90, 99]), _percentile(promised_m, 50))
            accuracy = [f"{error_m:.3g}" for error_m in errors_m]
        rows.append([method, str(len(run.intervals)), _share(run.fix_share), *accuracy, *_latency(run)])
        if cause := explain_misses(deployment, run):
            methods_by_cause.setdefault(cause, []).append(method)
    headings = ["Method", "intervals", "fixes", "error m p50", "p90", "p99", "promised m p50"]
    print_table([*headings, "latency ms p50", "p99"], rows)
    for cause, methods in methods_by_cause.items():
        say(f"{', '.join(methods)}: {cause}")


def print_spatial_summary(
    deployment: Deployment, runs: Mapping[str, Run], *, baselines: Collection[str]
) -> None:
    """`baselines` names the runs without the watch, whose warnings and misses need no explaining."""
    rows = [[name, *_measures(Measures.of(run))] for name, run in runs.items()]
    print_table(["TR 38.765", *_MEASURES, "not met"], [*rows, ["objectives", *_measures(OBJECTIVES)[:-1]]])
    flown = {name: run for name, run in runs.items() if run.paths}
    if any(run.intrusions for run in runs.values()):
        print_table(
            ["Intruders", "entered", "tracked", "delay s p50", "max"],
            ([name, *_detection(run)] for name, run in flown.items()),
        )
    elif baselines:
        say("No unannounced target entered a watched area; check the heights of both.")
    if flown:
        print_table(
            ["Promises", "horizontal m p50", "held", "vertical m p50", "held"],
            ([name, *_promises(run.horizontal), *_promises(run.vertical)] for name, run in flown.items()),
        )
    airtime = "reserved airtime" if deployment.network.frame else "busiest airtime"
    print_table(
        ["Cost", "intervals", airtime, "max", "mean airtime", "power", "latency ms p50", "p99"],
        ([name, *_cost(run)] for name, run in runs.items()),
    )
    said = set()
    for name, run in runs.items():
        if count := sum(interval.was_cut_short for interval in run.intervals):
            say(
                f"{name}: {count:,} searches ran out of time, which overstates the cost; see --time-limit-ms."
            )
        if name in baselines:
            continue
        warnings = [warning for interval in run.intervals for warning in interval.warnings.items()]
        for code, count in Counter(code for code, _ in warnings).items():
            note = (
                f"{count:,} of {len(run.intervals):,} intervals warned, the last so: {dict(warnings)[code]}"
            )
            if note not in said:
                say(f"{name}: {note}")
                said.add(note)
        if cause := explain_misses(deployment, run):
            say(f"{name}: {cause}")


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _percentile(values: Floats | Sequence[float], percent: float) -> float:
    """One of the values, so that infinities do no harm."""
    return float(np.percentile(values, percent, method="inverted_cdf"))


def _detection(run: Run) -> list[str]:
    if not (delays_s := [intrusion.delay_s for intrusion in run.intrusions]):
        return ["0", "0", "-", "-"]
    delays = [
        f"{delay_s:.4g}" if delay_s < math.inf else "never"
        for delay_s in (_percentile(delays_s, 50), max(delays_s))
    ]
    return [str(len(delays_s)), str(np.isfinite(delays_s).sum()), *delays]


def _measures(measures: Measures) -> list[str]:
    """And the names of those that miss their objectives."""
    shares, errors = measures[:3], measures[3:]
    names = [name.split(" m")[0] for name in _MEASURES]
    failed = [name for name, fails in zip(names, measures.fail(), strict=True) if fails]
    figures = ["-" if error is None else f"{error:.3g}" for error in errors]
    return [*map(_share, shares), *figures, ", ".join(failed) or "-"]


def _promises(errors: FixErrors) -> list[str]:
    if not len(promised_m := errors.where_promised().promised_m):
        return ["-", "-"]
    return [f"{_percentile(promised_m, 50):.3g}", _share(errors.held_share)]


def _cost(run: Run) -> list[str]:
    intervals = run.intervals
    busiest = [interval.busiest_airtime for interval in intervals]
    airtimes = (np.mean(busiest), max(busiest), np.mean([interval.mean_airtime for interval in intervals]))
    return [
        str(len(intervals)),
        *(f"{airtime:.2%}" for airtime in airtimes),
        power_text(float(np.mean([interval.power_w for interval in intervals]))),
        *_latency(run),
    ]


def _latency(run: Run) -> list[str]:
    latencies_ms = 1e3 * np.percentile([interval.latency_s for interval in run.intervals], [50, 99])
    return [f"{latency_ms:.3g}" for latency_ms in latencies_ms]
