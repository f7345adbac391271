"""When to stop: a deadline, a cap on power solves, or a cancellation."""

import time

import numpy as np

from sarams.arrays import Record, new_record, record_type
from sarams.solver.host import perf_counter_ns
from sarams.solver.jit import kernel

UNLIMITED = 2**62
NEWTON_STEP_LIMIT = 80
RUNNING, OUT_OF_TIME, OUT_OF_WORK, CANCELLED = range(4)

BUDGET = record_type(
    deadline_ns=np.int64,
    solve_limit=np.int64,
    # A step is one look at the clock. Lowering this limit, from any thread, cancels the search.
    step_limit=np.int64,
    # A solve still open after this many steps goes to the Python helper. At zero, every solve does.
    newton_step_limit=np.int64,
    solves=np.int64,
    steps=np.int64,
    helper_solves=np.int64,
    stop=np.int64,
)


def new_budget(
    *,
    deadline_ns: int = UNLIMITED,
    solve_limit: int = UNLIMITED,
    step_limit: int = UNLIMITED,
    newton_step_limit: int = NEWTON_STEP_LIMIT,
) -> Record:
    """`deadline_ns` is on the clock of `time.perf_counter_ns`."""
    return new_record(BUDGET, (deadline_ns, solve_limit, step_limit, newton_step_limit, 0, 0, 0, RUNNING))


def exhaustion(budget: Record) -> int:
    """For Python between searches: why no more can be done, or RUNNING.

    Unlike `must_stop`, it counts nothing.
    """
    if budget["steps"] >= budget["step_limit"]:
        budget["stop"] = CANCELLED
        return CANCELLED
    if time.perf_counter_ns() >= budget["deadline_ns"]:
        return OUT_OF_TIME
    return OUT_OF_WORK if budget["solves"] >= budget["solve_limit"] else RUNNING


def give_up_for_time(budget: Record) -> None:
    """What is left is too little for the next step."""
    budget["stop"] = budget["stop"] or OUT_OF_TIME


def has_work_limit(budget: Record) -> bool:
    """A portion of an unlimited budget is still far above any limit that a caller can set."""
    return bool(budget["solve_limit"] < UNLIMITED >> 16)


def seconds_left(budget: Record) -> float:
    return max(int(budget["deadline_ns"]) - time.perf_counter_ns(), 0) / 1e9


@kernel
def must_stop(budget: Record) -> bool:
    """Count one step. Once true, it stays true."""
    if budget.stop == RUNNING:
        if budget.steps >= budget.step_limit:
            budget.stop = CANCELLED
        elif perf_counter_ns() >= budget.deadline_ns:
            budget.stop = OUT_OF_TIME
        budget.steps += 1
    return bool(budget.stop != RUNNING)


@kernel
def is_late(budget: Record) -> bool:
    """A look at the clock in the middle of a long step."""
    return bool(perf_counter_ns() >= budget.deadline_ns)


@kernel
def may_solve(budget: Record) -> bool:
    """Count one power solve, if one is left."""
    if budget.stop == RUNNING and budget.solves >= budget.solve_limit:
        budget.stop = OUT_OF_WORK
    if must_stop(budget):
        return False
    budget.solves += 1
    return True
