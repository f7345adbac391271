"""The tables of a run under `nr3d`."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sarams.arrays import Floats
from sarams.cli.simulate.running import say
from sarams.cli.tables import print_table
from sarams.schema.wording import power_text
from sarams.sim.flight_outcome import Errors, FlightOutcome
from sarams.sim.world import World


def print_outcomes(
    world: World, outcomes: Mapping[str, FlightOutcome], *, baselines: Collection[str]
) -> None:
    """`baselines` names the runs without the watch, whose misses need no explaining."""
    if any(outcome.intrusions for outcome in outcomes.values()):
        print_table(
            ["Intruders", "entered", "detected", "delay s p50", "max", "missed"],
            ([name, *_detection(outcome)] for name, outcome in outcomes.items()),
        )
    elif baselines:
        say("No unannounced target entered a watched area; check the heights of both.")
    print_table(
        ["Errors", "fixes", "error m p90", "promised p50", "held", "vertical m p90", "promised p50", "held"],
        (
            [name, _share(own.fix_share), *_errors(own, own.horizontal), *_errors(own, own.vertical)]
            for name, own in outcomes.items()
        ),
    )
    print_table(
        ["Cost", "intervals", "busiest airtime", "max", "mean airtime", "power", "latency ms p50", "p99"],
        ([name, *_cost(outcome)] for name, outcome in outcomes.items()),
    )
    for name, outcome in outcomes.items():
        if count := sum(step.was_cut_short for step in outcome.steps):
            say(
                f"{name}: {count:,} searches ran out of time, which overstates the cost; see --time-limit-ms."
            )
        messages = {code: message for step in outcome.steps for code, message in step.warnings.items()}
        for code, count in Counter(code for step in outcome.steps for code in step.warnings).items():
            say(f"{name}: {count:,} of {len(outcome.steps):,} answers warned, the last so: {messages[code]}")
        if name not in baselines and (cause := outcome.explain_misses(world)):
            say(f"{name}: {cause}")


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _percentile(values: Floats | Sequence[float], percent: float) -> float:
    """One of the values, so that infinities do no harm."""
    return float(np.percentile(values, percent, method="inverted_cdf"))


def _detection(outcome: FlightOutcome) -> list[str]:
    if not (delays_s := [intrusion.delay_s for intrusion in outcome.intrusions]):
        return ["0", "0", "-", "-", "-"]
    delays = [
        f"{own:.4g}" if own < math.inf else "never" for own in (_percentile(delays_s, 50), max(delays_s))
    ]
    return [str(len(delays_s)), str(np.isfinite(delays_s).sum()), *delays, _share(outcome.missed_share)]


def _errors(outcome: FlightOutcome, errors: Errors) -> list[str]:
    if not (outcome.is_scored and len(errors.reached_m)):
        return ["-"] * 3
    reached_m = _percentile(errors.reached_m, 90)
    reached = f"{reached_m:.3g}" if reached_m < math.inf else "no fix"
    return [reached, f"{_percentile(errors.promised_m, 50):.3g}", _share(errors.held_share)]


def _cost(outcome: FlightOutcome) -> list[str]:
    steps = outcome.steps
    busiest = [step.busiest_airtime for step in steps]
    airtimes = (np.mean(busiest), max(busiest), np.mean([step.mean_airtime for step in steps]))
    latencies_ms = 1e3 * np.percentile([step.latency_s for step in steps], [50, 99])
    return [
        str(len(steps)),
        *(f"{airtime:.2%}" for airtime in airtimes),
        power_text(float(np.mean([step.power_w for step in steps]))),
        *(f"{latency_ms:.3g}" for latency_ms in latencies_ms),
    ]
