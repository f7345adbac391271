"""How soon a plan finds the best single change."""

import time
from collections.abc import Iterator, Sequence

from benchmarks.common import Settings, print_table
from sarams.planning.planner import make_plan
from sarams.schema.network import Network
from sarams.schema.plan import Draws, Plan, PlanRequest

_REFERENCE_LIMIT_S = 70


def _best_gains(plan: Plan) -> tuple[float, float]:
    """Of all changes, and of those at one RU or DU. More budget is always tried first, so it is too easy."""
    local = [change.gain for change in plan.changes if change.id]
    return max((change.gain for change in plan.changes), default=0), max(local, default=0)


def _timed_plan(network: Network, limit_s: float) -> tuple[float, Plan, float]:
    started_s = time.process_time()
    plan = make_plan(network, PlanRequest(draws=Draws(count=200)), time_limit_s=limit_s)
    return limit_s, plan, time.process_time() - started_s


def _rows(network: Network, limits_s: Sequence[float]) -> Iterator[list[object]]:
    runs = [_timed_plan(network, limit_s) for limit_s in limits_s]
    if not runs[-1][1].changes_complete:
        runs.append(_timed_plan(network, _REFERENCE_LIMIT_S))
    reference = runs[-1][1]
    for limit_s, plan, cpu_s in runs:
        found = [
            f"{gain:.2%} of {best:.2%}" if reference.changes_complete else f"{gain:.2%}; the best is unknown"
            for gain, best in zip(_best_gains(plan), _best_gains(reference), strict=True)
        ]
        scored = f"{len(plan.changes):,} of {len(plan.changes) + plan.changes_unscored:,}"
        yield [f"{limit_s:g} s", f"{cpu_s:.1f} s", f"{plan.work:,}", scored, *found]


def run(settings: Settings) -> None:
    if network := settings.network_of_sites(total_power_dbm=30):
        print_table(
            f"A plan for {len(network.rus)} RUs at 30 dBm, on 200 draws of 3 targets",
            ["Time limit", "CPU time", "Power solves", "Changes scored", "Best gain", "Best at one RU or DU"],
            _rows(network, limits_s=(5, 30)),
        )
