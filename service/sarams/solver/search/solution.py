"""What the solver answers."""

from dataclasses import dataclass

from sarams.arrays import Floats, Indices
from sarams.solver.carrier import Places
from sarams.solver.fleet import Fleet
from sarams.solver.power import Aim, Waveforms
from sarams.solver.search.triage import Triage


@dataclass(slots=True)
class Solution:
    fleet: Fleet
    """Whose options the choice names."""
    choice: Indices
    waveforms: Waveforms
    power: Floats
    precisions: Floats
    """Of all the scene's targets."""
    aim: Aim
    """The task's, unless that could not be met."""
    bound: float
    """No feasible allocation has a higher value, over the targets that were kept."""
    triage: Triage
    warm_started: bool
    stop: int
    """Which limit cut short the search for this allocation, or RUNNING."""
    rows: Indices | None = None
    """Each RU's row of the catalogue, if the fleet is not the one that the solver was given."""
    places: Places | None = None
    """In a task with a carrier."""
    is_crowded: bool = False
    """Without the carrier, more targets could be served, or the task's aim could be met."""
