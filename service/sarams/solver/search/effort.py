"""How the exact method shares its effort between the tree and annealing, round by round."""

import functools
import time

from sarams.arrays import Record
from sarams.solver.budget import UNLIMITED, has_work_limit
from sarams.solver.scene import Scene
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, Cooling

_EVEN_SHARE_RUS = 36
"""At this size the tree gets as much work as annealing. Its chance to finish falls steeply with size."""
_LEAST_TREE_SHARE = 0.1
_MOST_TREE_SHARE = 30.0
_FIRST_SWEEPS = 128
_PAIRS_A_SWEEP = 7
"""The longest run has one more sweep for this many pairs of RUs."""
_RUNS_TO_FULL_TREE_SHARE = 4
_TEMPERATURES = (0.25, 1.5, 0.12, 0.6)
"""In turn. A hot run forgets the best choice, which frees the few DUs that decide. A cool one refines it."""
_FITTED_TEMPERATURE = 0.25
_REFINING_TEMPERATURE = 0.12

_LADDER_TREE_FACTOR = 3
"""Where echoes have thresholds, proofs come sooner."""

_MOST_STRETCH = 12
"""Once the time that is left holds fewer runs than this, one long run gains more than they would."""
_REFINING_SHARE = 0.25
"""Of the time that is left, kept for cooler runs. A long run now and then freezes with one poor spot."""


@functools.cache
def _tree_share(size: int) -> float:
    """The tree's work over annealing's."""
    return min(max((_EVEN_SHARE_RUS / size) ** 3, _LEAST_TREE_SHARE), _MOST_TREE_SHARE)


class EffortSplit:
    """Runs of annealing start short and double, since nobody knows when the proof will come.

    A network that is too large for a proof ends with runs that are fitted to the deadline. Under a work
    limit it does not, so that the answer is the same on every machine.
    """

    def __init__(self, scene: Scene, ru_count: int) -> None:
        # A few targets among many masts compete for few DUs.
        size = len(scene.targets) if scene.is_shortlisted(ru_count) else ru_count
        self._tree_share = _tree_share(size) * (_LADDER_TREE_FACTOR if scene.HAS_THRESHOLDS else 1)
        # Many short runs serve a small network best, since one of them is lucky. A large one averages out.
        self._most_sweeps = _FIRST_SWEEPS + ru_count**2 // _PAIRS_A_SWEEP
        self._sweeps = _FIRST_SWEEPS
        self._fitted_temperature = _FITTED_TEMPERATURE
        self.run_count = 0

    def tree_nodes(self) -> int:
        """After its first turn, which proves most small networks, the tree waits for the runs to grow long.

        A good answer comes before its proof.
        """
        ramp = 0.5 ** max(_RUNS_TO_FULL_TREE_SHARE - self.run_count, 0) if self.run_count else 1
        return int(self._tree_share * ramp * self._sweeps / SWEEPS_A_SOLVE)

    def next_run(self, budget: Record, *, sweep_ns: float, opening_ns: int) -> Cooling:
        """`sweep_ns` is the first run's pace, or zero before it. The first solves took `opening_ns`."""
        temperature = _TEMPERATURES[self.run_count % len(_TEMPERATURES)]
        cooling = Cooling(temperature, self._sweeps, UNLIMITED)
        self.run_count += 1
        self._sweeps = min(2 * self._sweeps, self._most_sweeps)
        if self._tree_share >= 1 or not sweep_ns or has_work_limit(budget):
            return cooling
        now_ns = time.perf_counter_ns()
        left_ns = int(budget["deadline_ns"]) - now_ns
        run_ns = left_ns - max(int(_REFINING_SHARE * left_ns), opening_ns // 2)
        if not _FIRST_SWEEPS <= run_ns / sweep_ns < _MOST_STRETCH * cooling.sweeps:
            return cooling
        if run_ns / sweep_ns > 2 * self._most_sweeps:
            return cooling._replace(sweeps=self._most_sweeps)
        temperature, self._fitted_temperature = self._fitted_temperature, _REFINING_TEMPERATURE
        return Cooling(temperature, 2 * self._most_sweeps, now_ns + run_ns)
