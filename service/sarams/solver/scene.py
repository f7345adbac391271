"""What must be located, and all that the search asks of a geometry."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sarams.arrays import Floats, Indices, Mask, Record, Records
from sarams.solver.power import PowerProblem, PowerSolver, Waveforms


class _SceneTables(NamedTuple):
    targets: Records
    """Each has a `scale`, the squared error that it needs, and owns the echoes from `first` up to `end`."""
    echoes: Records
    """Each has an `ru`. Their other fields are the geometry's own."""


class EchoRows(NamedTuple):
    rows: Indices
    """Of the echoes that belong to the scene's targets, in the targets' order."""
    target: Indices
    starts: Indices
    """Where each target's begin among them."""


class Scene(_SceneTables):
    """A geometry subclasses this, and implements the hooks in `search/surrogate.py` for its tallies."""

    HAS_THRESHOLDS: ClassVar[bool] = False
    """If so, each echo has a `need` and each target a `prior_variance`, and the geometry provides what
    `search/ladder/cuts.py` names.
    """
    TALLY: ClassVar[np.dtype[np.void]]
    LINK: ClassVar[np.dtype[np.void]]
    POWER_SOLVES: ClassVar[tuple[Callable[..., None], ...]]
    """Entry points that take (problem, scene, workspace, trial, budget, stopping) and fill the trial."""

    @classmethod
    @abstractmethod
    def empty(cls) -> Self:
        """A scene with no target, for whose types the kernels are compiled."""

    @classmethod
    @abstractmethod
    def load_kernels(cls, problem: PowerProblem) -> None:
        """Load or compile the geometry's entry points other than its power solves."""

    @abstractmethod
    def new_workspace(self, ru_count: int) -> Any:
        """Scratch space for the power solve."""

    def is_shortlisted(self, ru_count: int) -> bool:
        """Whether a power solve costs what the targets' few useful RUs do, and not what all do."""
        return False

    def power_solve_for(self, ru_count: int) -> Callable[..., None]:
        return self.POWER_SOLVES[0]

    @abstractmethod
    def solve_in_python(
        self, problem: PowerProblem, workspace: Any, budget: Record, solver: PowerSolver
    ) -> bool:
        """Take over a solve that the kernel left open, and leave the result in the workspace."""

    @abstractmethod
    def precisions(self, waveforms: Waveforms, power: Floats) -> Floats:
        """Each target's scale over its squared error."""

    @abstractmethod
    def drop_traces(self, problem: PowerProblem, power: Floats, allowed_loss: float) -> None:
        """Zero the nanowatts that an interior-point method leaves, losing at most this share of the value."""

    @abstractmethod
    def loudness(self) -> Floats:
        """For each echo, on any scale that ranks those of one target."""

    def plainly_locates_all(self, waveforms: Waveforms, power: Floats, limit_m2: float) -> bool:
        """True if a geometry sees, quicker than by `precisions`, that no squared error is above this."""
        return False

    def prior_precisions(self) -> Floats:
        """Those that the targets have with no echo."""
        return np.zeros(len(self.targets))

    def heard_with(self, energy: Floats) -> Self:
        """Without the echoes that this symbols × power of each RU leaves unheard."""
        return self

    def lone_energies(self, waveforms: Waveforms, most_energy: Floats) -> Floats:
        """For each echo, the symbols × power with which it alone would bring its target's precision to one.

        Infinite if none would, or if the echo needs more than its RU's `most_energy` to be heard.
        """
        return np.full(len(self.echoes), np.inf)

    def only(self, wanted: Mask) -> Self:
        return type(self)(self.targets[wanted], self.echoes)

    def with_echoes(self, wanted: Mask) -> Self:
        rows = np.flatnonzero(wanted)
        targets = self.targets.copy()
        for edge in ("first", "end"):
            targets[edge] = rows.searchsorted(targets[edge])
        return type(self)(targets, self.echoes.take(rows))

    def with_loudest(self, count: int) -> Self:
        """Without each target's echoes beyond this many."""
        wanted = np.zeros(len(self.echoes), np.bool_)
        faintness = -self.loudness()
        for first, end in self.targets[["first", "end"]].tolist():
            wanted[first + faintness[first:end].argsort(kind="stable")[:count]] = True
        return self.with_echoes(wanted)

    def with_scales(self, scales_m2: Floats | float) -> Self:
        targets = self.targets.copy()
        targets["scale"] = scales_m2
        return type(self)(targets, self.echoes)

    def with_rus(self, new_indices: Indices) -> Self:
        echoes = self.echoes.copy()
        echoes["ru"] = new_indices[echoes["ru"]]
        return type(self)(self.targets, echoes)

    def echo_rows(self) -> EchoRows:
        counts = self.targets["end"] - self.targets["first"]
        target = np.repeat(np.arange(len(counts)), counts)
        starts = np.cumsum(counts) - counts
        return EchoRows(np.arange(len(target)) + (self.targets["first"] - starts)[target], target, starts)
