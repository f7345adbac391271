"""How good a network is for a set of sample reports, within a budget."""

import math
import time
from collections.abc import Sequence
from typing import Literal

from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.errors import SaramsError
from sarams.schema.allocation import Allocation
from sarams.schema.limits import MAX_TIME_LIMIT_MS
from sarams.schema.network import Network
from sarams.schema.report import Options, Report

_WORK_A_SAMPLE = 300
"""Enough to prove a small network and to come close on a large one."""


class BudgetSpentError(SaramsError):
    """Ends a phase of a plan."""


class Scorer:
    """Runs allocations until its limits, which the planner moves on from phase to phase."""

    def __init__(self, deadline_ns: int, work_limit: float) -> None:
        self.deadline_ns = deadline_ns
        self.work_limit = work_limit
        self.work = 0
        self.stopped_by: Literal["converged", "time", "work"] = "converged"
        self.all_proved = True

    def check_time(self, was_cut_short: bool = False) -> None:
        if was_cut_short or time.perf_counter_ns() > self.deadline_ns:
            self.stopped_by = "time"
            raise BudgetSpentError

    def allocate(self, engine: Engine, sample: Report) -> Allocation:
        if self.work + _WORK_A_SAMPLE > self.work_limit:
            self.stopped_by = "work"
            raise BudgetSpentError
        allocation = engine.allocate(sample, stop=Stop(deadline_ns=self.deadline_ns)).allocation
        self.work += max(allocation.work, 1)
        self.check_time(allocation.stopped_by == "time")
        self.all_proved &= allocation.status == "optimal" or allocation.certificate is None
        return allocation

    def p90_error_m(self, network: Network, samples: Sequence[Report], to_beat_m: float = math.inf) -> float:
        """Infinite as soon as it cannot be below `to_beat_m`, so the hardest samples should come first."""
        engine = Engine(network)
        errors_m = []
        misses = 0
        for sample in samples:
            errors_m.append(error_m(self.allocate(engine, sample), sample))
            misses += errors_m[-1] >= to_beat_m
            if misses > _count_above_p90(len(samples)):
                return math.inf
        return p90(errors_m)


def as_sample(report: Report) -> Report:
    kept = report.options.model_dump(include={"allow_idle", "give_up_error_m", "confidence"})
    options = Options.model_validate(
        {**kept, "warm_start": False, "time_limit_ms": MAX_TIME_LIMIT_MS, "work_limit": _WORK_A_SAMPLE}
    )
    return report.model_copy(update={"options": options})


def error_m(allocation: Allocation, sample: Report) -> float:
    """The worst error, scaled as if each target needed one metre.

    A lost target counts as given up, so that losing a hard one never looks like a gain.
    """
    if allocation.certificate is None or any(target.speb_m2 is None for target in allocation.targets):
        return _given_up_m(sample)
    return min(math.sqrt(allocation.certificate.value), _given_up_m(sample))


def _given_up_m(sample: Report) -> float:
    return sample.options.give_up_error_m / min(target.accuracy_m or 1 for target in sample.targets)


def _count_above_p90(count: int) -> int:
    return count // 10


def p90(values: Sequence[float]) -> float:
    """The least value that nine in ten do not exceed."""
    return sorted(values, reverse=True)[_count_above_p90(len(values))]
