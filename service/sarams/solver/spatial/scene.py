"""Echoes as the tables of a scene in three dimensions."""

from typing import Self

import numpy as np

from sarams.arrays import Floats, Indices, Mask, Record
from sarams.solver.jit import compile_for, implements
from sarams.solver.power import PowerProblem, PowerSolver, Waveforms, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.ladder.cuts import measure_goals
from sarams.solver.spatial import tally
from sarams.solver.spatial.frames import fill_matrices
from sarams.solver.spatial.precision import (
    ECHO,
    TARGET,
    fill_covariances,
    fill_lone_energies,
    fill_precisions,
)
from sarams.solver.spatial.sensitivity import fill_sensitivities
from sarams.solver.spatial.solve import solve_power
from sarams.solver.spatial.workspace import Workspace, new_workspace


class SpatialScene(Scene):
    """A target's `scale` is a pair, horizontal and vertical.

    An infinite one marks an error that does not count.
    """

    HAS_THRESHOLDS = True
    TALLY = tally.TALLY
    LINK = tally.LINK
    POWER_SOLVES = (solve_power,)

    @classmethod
    def of(
        cls,
        counts: Indices,
        rus: Indices,
        rows: Floats,
        *,
        distances_m: Floats,
        needs: Floats,
        scales: Floats,
        is_height_known: Mask,
        is_predicted: Mask | bool = True,
        prior_rows: Floats | None = None,
    ) -> Self:
        """Target q owns the next `counts[q]` echoes, each of which is heard from symbols × power = its need.

        `rows` has the shape (echoes, 3, 3), with east, north and up on the last axis. A heard echo adds to J
        the outer product of its first row times weight × power, and those of the other two times symbols ×
        power. `prior_rows` has three rows for each target, whose outer products are in J from the start.
        """
        targets = np.empty(len(counts), TARGET)
        targets["end"] = np.cumsum(counts)
        targets["first"] = targets["end"] - counts
        targets["scale"] = scales
        targets["axes"]["is_height_known"] = is_height_known
        echoes = np.empty(len(rus), ECHO)
        echoes["ru"] = rus
        echoes["need"] = needs
        echoes["predicted_range_m"] = distances_m * is_predicted
        prior_rows = np.zeros((len(counts), 3, 3)) if prior_rows is None else np.ascontiguousarray(prior_rows)
        fill_matrices(targets, echoes, np.ascontiguousarray(rows), distances_m, prior_rows)
        return cls(targets, echoes)

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, TARGET), np.empty(0, ECHO))

    @classmethod
    def load_kernels(cls, problem: PowerProblem) -> None:
        scene = cls.empty()
        vector, matrices = np.empty(0), np.empty((0, 3, 3))
        compile_for(fill_matrices, *scene, matrices, vector, matrices)
        compile_for(fill_precisions, *scene, vector, vector, vector, np.empty((0, 2)))
        compile_for(fill_covariances, *scene, vector, vector, vector, vector, matrices)
        compile_for(fill_sensitivities, *scene, vector, vector, vector, np.empty((0, 2)), vector)
        compile_for(fill_lone_energies, *scene, vector, vector, vector, vector)

    def new_workspace(self, ru_count: int) -> Workspace:
        return new_workspace(ru_count, self)

    def solve_in_python(
        self, problem: PowerProblem, workspace: Workspace, budget: Record, solver: PowerSolver
    ) -> bool:
        from sarams.solver.spatial.cone import solve_cone

        return solve_cone(problem, self, workspace, budget)

    def precisions(self, waveforms: Waveforms, power: Floats) -> Floats:
        precisions = np.empty((len(self.targets), 2))
        fill_precisions(self.targets, self.echoes, waveforms.weight, waveforms.symbols, power, precisions)
        worst: Floats = np.minimum(*precisions.T)
        return worst

    def drop_traces(self, problem: PowerProblem, power: Floats, allowed_loss: float) -> None:
        """An RU that hears no echo adds nothing, so this loses nothing."""
        rows = self.echo_rows().rows
        rus = self.echoes["ru"][rows]
        is_deaf = np.ones(len(power), np.bool_)
        is_deaf[rus[(problem.symbols * power)[rus] >= self.echoes["need"][rows]]] = False
        power[is_deaf] = least_powers(problem.rus, problem.symbols)[is_deaf]

    def with_scales(self, scales_m2: Floats | float) -> Self:
        return super().with_scales(np.where(self.targets["scale"] < np.inf, scales_m2, np.inf))

    def prior_precisions(self) -> Floats:
        scales, variances = self.targets["scale"], self.targets["prior_variance"]
        precisions = np.divide(scales, variances, out=np.full(scales.shape, np.inf), where=scales < np.inf)
        return np.asarray(precisions.min(axis=1))

    def heard_with(self, energy: Floats) -> Self:
        return self.with_echoes(energy[self.echoes["ru"]] >= self.echoes["need"])

    def loudness(self) -> Floats:
        return np.asarray(-self.echoes["need"])

    def lone_energies(self, waveforms: Waveforms, most_energy: Floats) -> Floats:
        energies = np.full(len(self.echoes), np.inf)
        fill_lone_energies(self.targets, self.echoes, *waveforms, most_energy, energies)
        return energies

    def covariances(self, waveforms: Waveforms, power: Floats, prior_shares: Floats | float = 1) -> Floats:
        """Each J⁻¹ in east, north and up, with this share of the prior in J. Zero if J is singular."""
        covariances = np.empty((len(self.targets), 3, 3))
        shares = np.full(len(self.targets), prior_shares, np.float64)
        fill_covariances(self.targets, self.echoes, *waveforms, power, shares, covariances)
        return covariances

    def sensitivities(self, waveforms: Waveforms, power: Floats) -> tuple[Floats, Floats]:
        """Each echo's *reliances*, and each target's *bend*.

        The first has the shape (echoes, goals): the error with that echo over the error without, so 0 if all
        rests on it. A bend is how far the ranges' curvature shifts a fix that is off by its error, over that
        error.
        """
        reliances = np.ones((len(self.echoes), 2))
        bends = np.empty(len(self.targets))
        fill_sensitivities(self.targets, self.echoes, *waveforms, power, reliances, bends)
        return reliances, bends


@implements(measure_goals, SpatialScene)
def _measure_goals(
    scene: SpatialScene, weight: Floats, symbols: Floats, power: Floats, precisions: Floats
) -> None:
    fill_precisions(scene.targets, scene.echoes, weight, symbols, power, precisions)
