"""Branch and bound on the RUs' channels. Each node is a whole search, so this is for a few RUs only."""

import heapq
import itertools
import math
from collections import defaultdict

import numpy as np

from sarams.solver.budget import exhaustion
from sarams.solver.carrier import MOST_PACKED_EXACTLY, packed, widest_first
from sarams.solver.search.lanes.channels import SILENT, Channels
from sarams.solver.search.lanes.problem import LaneProblem, Standing
from sarams.solver.search.solution import Solution


def branch(problem: LaneProblem, hope: Standing) -> Standing | None:
    """Returns what no allocation that can be sent exceeds, or None if the search did not come to its end."""
    assert problem.best
    proved = problem.standing(problem.best)
    numbers = itertools.count()
    queue = [(-hope.value, next(numbers), hope, Channels.all_of(problem.catalogue))]
    seen = set()
    kept_sets = defaultdict(set)
    while queue:
        _, _, hope, channels = heapq.heappop(queue)
        if not problem.reaches(hope):
            solution = problem.solve_within(channels, None)
            if exhaustion(problem.task.budget) or (solution and (solution.stop or solution.triage.stop)):
                return None
            if solution is None:
                continue
            hope = problem.hope(solution)
            kept_sets[hope.rank].add(solution.triage.kept.tobytes())
            if placed := problem.placed(solution):
                problem.offer(placed)
            elif not problem.reaches(hope):
                if not (children := _children(problem, channels, solution)):
                    return None
                for child in children:
                    if (key := np.concatenate(child).tobytes()) not in seen:
                        seen.add(key)
                        heapq.heappush(queue, (-hope.value, next(numbers), hope, child))
                continue
        proved = max(proved, hope)
    # A node that kept as many other targets says nothing of the value for these.
    return proved if len(kept_sets[proved.rank]) <= 1 else proved._replace(value=math.inf)


def _children(problem: LaneProblem, channels: Channels, solution: Solution) -> list[Channels]:
    """They hold every allocation within these channels that can be sent, but not this. Empty if unsure."""
    taken = problem.channels_of(solution)
    if len(too_loud := problem.too_loud(solution)):
        k = too_loud[0]
        return [
            channels.with_ru(k, channels.narrowest[k], taken[k]),
            channels.with_ru(k, taken[k] + 1, channels.widest[k]),
        ]
    widths = problem.widths_of(solution)
    if np.count_nonzero(widths) > MOST_PACKED_EXACTLY:
        return []
    # Down to RUs that cannot be packed, though any fewer could. One of these must narrow, or fall silent.
    for k in widest_first(widths)[::-1]:
        without = widths * (np.arange(len(widths)) != k)
        widths = widths if packed(problem.carrier, without) else without
    children = []
    for k in np.flatnonzero(widths).tolist():
        narrower = problem.entries["channel"][problem.seating.is_allowed[:, k]]
        narrower = narrower[(channels.narrowest[k] <= narrower) & (narrower < taken[k])]
        children.append(channels.with_ru(k, channels.narrowest[k], narrower.max(initial=SILENT)))
    return children
