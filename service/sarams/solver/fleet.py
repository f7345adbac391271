"""What can be allocated, as tables of records."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Records, record_type
from sarams.solver.power import Aim, PowerProblem, Waveforms

_BISECTIONS = 50
_SUM_TOLERANCE = 1 + 1e-13

OPTION = record_type(weight=np.float64, symbols=np.float64, load=np.float64)
RU = record_type(
    du=np.int64,
    # Its options are the rows `lightest` to `strongest`, by rising load on the DU.
    # An RU may idle if its lightest option has zero weight and load.
    lightest=np.int64,
    strongest=np.int64,
    lower_power=np.float64,
    upper_power=np.float64,
    # Lit to find echoes that the scene lacks, so it takes the most symbols that its DU has room for.
    is_probing=np.bool_,
    # The rest follows from the above. This is the last option that its DU can carry beside the others.
    carried=np.int64,
    # The paper's starting point: the strongest options, repaired until every DU can carry them.
    first_choice=np.int64,
    # Feasible powers, at which every RU has the same share of its room above the floor.
    even_power=np.float64,
)
DU = record_type(capacity=np.float64, first=np.int64, end=np.int64)


class Fleet(NamedTuple):
    """Every DU must be able to carry all its RUs at their lightest. `choices.build_fleet` makes one."""

    options: Records
    rus: Records
    dus: Records
    members: Indices
    """DU d holds the RUs `members[dus[d].first : dus[d].end]`."""
    total_power: float

    def column(self, field: str) -> Records:
        """A field of every RU, as an array of its own."""
        return self.rus[field].copy()

    def waveforms(self, choice: Indices) -> Waveforms:
        return Waveforms(self.options["weight"][choice], self.options["symbols"][choice])

    def power_problem(self, aim: Aim, choice: Indices) -> PowerProblem:
        return PowerProblem(aim, self.rus, self.total_power, *self.waveforms(choice))

    def affords(self, power: Floats) -> bool:
        return bool(power.sum() <= self.total_power * _SUM_TOLERANCE)

    def at_level(self, level: float, sharing: Sequence[int] | Indices) -> Floats:
        """The same power for these RUs, as far as their own limits allow, and the floor for the others."""
        power: Floats = self.column("lower_power")
        power[sharing] = np.clip(level, power[sharing], self.rus["upper_power"][sharing])
        return power

    def affordable_level(self, level: float, sharing: Sequence[int] | Indices) -> float:
        """This level, or the highest that the budget allows beside the floors."""
        if self.affords(self.at_level(level, sharing)):
            return level
        return bisect(
            lambda level: self.at_level(level, sharing).sum() <= self.total_power, good=0, bad=level
        )


def bisect(holds: Callable[[float], object], *, good: float, bad: float) -> float:
    """The point nearest `bad` at which the condition still holds."""
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        if holds(middle):
            good = middle
        else:
            bad = middle
    return good
