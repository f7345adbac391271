"""Each objective's way to a solution."""

from sarams.allocation.airtime import Solved, least_airtime
from sarams.allocation.state import NetworkState
from sarams.schema.report import Objective
from sarams.solver.fleet import Fleet
from sarams.solver.search.solve import screen, solve
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage


def solve_for(
    objective: Objective, state: NetworkState, fleet: Fleet, task: Task, *, screened: Triage | None = None
) -> Solved:
    """`fleet` is the state's own, or that with probing RUs' floors."""
    screened = screened or screen(fleet, task)
    if objective == "min_airtime":
        return least_airtime(state, fleet, task, screened)
    return Solved(state, solve(fleet, task, screened=screened), None)
