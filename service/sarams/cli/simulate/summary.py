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
from sarams.sim.misses import explain_misses
from sarams.sim.run import FixErrors, Run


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
    """`baselines` names the runs without the watch, whose misses need no explaining."""
    if any(run.intrusions for run in runs.values()):
        print_table(
            ["Intruders", "entered", "detected", "delay s p50", "max", "missed"],
            ([name, *_detection(run)] for name, run in runs.items()),
        )
    elif baselines:
        say("No unannounced target entered a watched area; check the heights of both.")
    print_table(
        ["Errors", "fixes", "error m p90", "promised p50", "held", "vertical m p90", "promised p50", "held"],
        (
            [name, _share(run.fix_share), *_errors(run, run.horizontal), *_errors(run, run.vertical)]
            for name, run in runs.items()
        ),
    )
    print_table(
        ["Cost", "intervals", "busiest airtime", "max", "mean airtime", "power", "latency ms p50", "p99"],
        ([name, *_cost(run)] for name, run in runs.items()),
    )
    for name, run in runs.items():
        if count := sum(interval.was_cut_short for interval in run.intervals):
            say(
                f"{name}: {count:,} searches ran out of time, which overstates the cost; see --time-limit-ms."
            )
        warnings = [warning for interval in run.intervals for warning in interval.warnings.items()]
        for code, count in Counter(code for code, _ in warnings).items():
            last = dict(warnings)[code]
            say(f"{name}: {count:,} of {len(run.intervals):,} answers warned, the last so: {last}")
        if name not in baselines and (cause := explain_misses(deployment, run)):
            say(f"{name}: {cause}")


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _percentile(values: Floats | Sequence[float], percent: float) -> float:
    """One of the values, so that infinities do no harm."""
    return float(np.percentile(values, percent, method="inverted_cdf"))


def _detection(run: Run) -> list[str]:
    if not (delays_s := [intrusion.delay_s for intrusion in run.intrusions]):
        return ["0", "0", "-", "-", "-"]
    delays = [
        f"{delay_s:.4g}" if delay_s < math.inf else "never"
        for delay_s in (_percentile(delays_s, 50), max(delays_s))
    ]
    return [str(len(delays_s)), str(np.isfinite(delays_s).sum()), *delays, _share(run.missed_share)]


def _errors(run: Run, errors: FixErrors) -> list[str]:
    errors = errors.where_promised()
    if not (run.is_scored and len(errors.reached_m)):
        return ["-"] * 3
    reached_m = _percentile(errors.reached_m, 90)
    reached = f"{reached_m:.3g}" if reached_m < math.inf else "no fix"
    return [reached, f"{_percentile(errors.promised_m, 50):.3g}", _share(errors.held_share)]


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
