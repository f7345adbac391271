"""What can be allocated, as tables of records."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Records, record_type
from sarams.solver.power import Aim, PowerProblem, Start, Waveforms, least_powers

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
    # A floor on symbols × power. Only a search whose echoes have thresholds keeps it.
    least_energy=np.float64,
    # The option that it would start from, with a DU to itself.
    preferred=np.int64,
    # `build_fleet` works out the rest. This is the last option that its DU can carry beside the others.
    carried=np.int64,
    # Where a search starts: the preferred options, repaired until every DU can carry them.
    first_choice=np.int64,
    # In a power problem, the echoes that need no more energy than this count.
    reach=np.float64,
    # Feasible powers, at which every RU has the same share of its room above the floor.
    even_power=np.float64,
)
DU = record_type(capacity=np.float64, first=np.int64, end=np.int64)


class _FleetTables(NamedTuple):
    options: Records
    rus: Records
    dus: Records
    members: Indices
    """DU d holds the RUs `members[dus[d].first : dus[d].end]`."""
    total_power: float


class Fleet(_FleetTables):
    """Every DU must be able to carry all its RUs at their lightest. `choices.build_fleet` makes one.

    What it caches is shared by every search, so none may write to that.
    """

    @functools.cached_property
    def lightest(self) -> Indices:
        return self.column("lightest")

    @functools.cached_property
    def carried(self) -> Indices:
        return self.column("carried")

    @functools.cached_property
    def cold_start(self) -> Start:
        return Start(self.column("first_choice"), self.column("even_power"))

    @functools.cached_property
    def cold_waveforms(self) -> Waveforms:
        return self.waveforms(self.cold_start.choice)

    @functools.cached_property
    def _all_waveforms(self) -> Waveforms:
        return Waveforms(self.options["weight"], self.options["symbols"])

    def column(self, field: str) -> Records:
        """A field of every RU, as an array of its own."""
        return self.rus[field].copy()

    def waveforms(self, choice: Indices) -> Waveforms:
        weight, symbols = self._all_waveforms
        return Waveforms(weight[choice], symbols[choice])

    def best_waveforms(self) -> Waveforms:
        """Each RU's highest weight and most symbols, which need not be those of one option."""
        ends = np.column_stack([self.rus["lightest"], self.rus["carried"] + 1]).ravel()
        weight, symbols = (np.append(self.options[field], 0) for field in Waveforms._fields)
        return Waveforms(
            np.maximum.reduceat(weight, ends)[::2].copy(), np.maximum.reduceat(symbols, ends)[::2].copy()
        )

    def carried_options(self) -> Indices:
        """Each RU's, as far as its DU can carry them. The last is repeated to fill its row."""
        steps = np.arange((self.carried - self.lightest).max(initial=0) + 1)
        return np.minimum(self.lightest[:, None] + steps, self.carried[:, None])

    def lightest_start(self) -> Indices:
        """The lightest options with which every floor is known to be affordable."""
        return np.where(self.rus["least_energy"] > 0, self.rus["preferred"], self.rus["lightest"])

    def floors(self) -> Floats:
        """The least power of each RU, at its first choice."""
        return least_powers(self.rus, self.options["symbols"][self.rus["first_choice"]])

    def power_problem(self, aim: Aim, choice: Indices) -> PowerProblem:
        return PowerProblem(aim, self.rus, self.total_power, *self.waveforms(choice))

    def within(self, total_power: float) -> "Fleet":
        """Under a lower budget, to build other fleets from."""
        return self._replace(total_power=float(total_power))

    def without_energy_floors(self) -> "Fleet":
        """With RUs of its own, to build other fleets from."""
        rus = self.rus.copy()
        rus["least_energy"] = 0
        return self._replace(rus=rus)

    def affords(self, power: Floats) -> bool:
        return bool(power.sum() <= self.total_power * _SUM_TOLERANCE)

    def at_level(self, level: float, sharing: Sequence[int] | Indices) -> Floats:
        """The same power for these RUs, as far as their own limits allow, and the floor for the others."""
        power = self.floors()
        power[sharing] = np.clip(level, power[sharing], self.rus["upper_power"][sharing])
        return power

    def affordable_level(self, level: float, sharing: Sequence[int] | Indices) -> float:
        """This level, or the highest that the budget allows beside the floors."""
        if self.affords(self.at_level(level, sharing)):
            return level
        return bisect(
            lambda level: self.at_level(level, sharing).sum() <= self.total_power, good=0, bad=level
        )


def empty_fleet() -> Fleet:
    """Has the types of a fleet, to compile for."""
    return Fleet(np.empty(0, OPTION), np.empty(0, RU), np.empty(0, DU), np.empty(0, np.int64), 0.0)


def bisect(holds: Callable[[float], object], *, good: float, bad: float) -> float:
    """The point nearest `bad` at which the condition still holds."""
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        if holds(middle):
            good = middle
        else:
            bad = middle
    return good
