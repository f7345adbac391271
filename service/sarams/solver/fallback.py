"""Handing a power solve that has stalled to the Python helper."""

from sarams.arrays import Record
from sarams.solver.budget import OUT_OF_TIME, must_stop
from sarams.solver.host import HELPER_RAISED, HELPER_SOLVED, ask_helper
from sarams.solver.jit import kernel
from sarams.solver.power import Stopping, is_settled

HELPER_ATTEMPTS = 3
"""The helper scales the problem by the workspace's powers, so each attempt is better scaled than the last."""
_FAILED_GAP = 1e-6
"""A solve that stalls further than this from its own bound has failed."""


@kernel
def seek_help(score: Record, stopping: Stopping, budget: Record, attempt: int) -> bool:
    """True if help was needed, and the helper has left powers and duals in the workspace to be scored."""
    lenient = Stopping(stopping.cutoff, max(stopping.tolerance, _FAILED_GAP), stopping.margin_share)
    if is_settled(score, lenient) or must_stop(budget):
        return False
    budget.helper_solves += attempt == 0
    outcome = ask_helper()
    if outcome == HELPER_RAISED:
        budget.stop = OUT_OF_TIME
    return bool(outcome == HELPER_SOLVED)
