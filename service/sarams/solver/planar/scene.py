"""Detections as the tables of a flat scene."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.jit import address_of, compile_for, entry_point, implements, unchecked
from sarams.solver.ordering import band_positions
from sarams.solver.planar import tally
from sarams.solver.planar.faint import fill_boosts
from sarams.solver.planar.iterate import Iterate, Shortlist, new_iterate, new_shortlist
from sarams.solver.planar.precision import fill_ellipses, fill_precisions, locates_all
from sarams.solver.planar.shortlist import scene_like, solve_by_shortlist
from sarams.solver.planar.solve import solve_power
from sarams.solver.planar.traces import drop_traces
from sarams.solver.power import PowerProblem, PowerSolver, Waveforms
from sarams.solver.reuse import MOST_REUSED_RUS, kept_by_thread
from sarams.solver.scene import Scene

RU_COLUMN, ANGLE_COLUMN, GAIN_COLUMN = range(3)

_MOST_REUSED_ROWS = 256
_MOST_SHORTLISTED_TARGETS = 16
"""A shortlist's matrix is dense, so for more targets the whole network's band is cheaper."""

_TARGET = record_type(first=np.int64, end=np.int64, scale=np.float64, frame_deg=np.float64)
_ECHO = record_type(
    # Unsigned, which spares every lookup by it a check for negative indices.
    ru=np.uint32,
    # Ranging information for one unit of weight and of power.
    gain=np.float64,
    # exp(2iφ) − 1, with the bearing φ taken from `frame_deg`, that of the target's strongest echo.
    phasor=np.complex128,
)


class PlanarScene(Scene):
    TALLY = tally.TALLY
    LINK = tally.LINK
    POWER_SOLVES = (solve_power, solve_by_shortlist)

    @classmethod
    def of(
        cls, counts: Indices, detections: Floats, *, ru_angles_deg: Floats, ru_gains: Floats, scales: Floats
    ) -> Self:
        """Target q owns the next `counts[q]` rows of `detections`: an RU's index, an angle and a gain.

        The RU's own angle is added to each, and its own gain multiplied in.
        """
        scene = cls(np.empty(len(counts), _TARGET), np.empty(len(detections), _ECHO))
        unchecked(_fill_scene)(
            scene.targets, scene.echoes, counts, detections, ru_angles_deg, ru_gains, scales
        )
        return scene

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, _TARGET), np.empty(0, _ECHO))

    @classmethod
    def load_kernels(cls, problem: PowerProblem) -> None:
        scene = cls.empty()
        vector = np.empty(0)
        matrix = np.empty((0, 0))
        compile_for(_fill_scene, *scene, np.empty(0, np.int64), matrix, vector, vector, vector)
        compile_for(fill_precisions, *scene, vector, vector, vector)
        compile_for(locates_all, *scene, vector, vector, 0.0)
        compile_for(fill_ellipses, *scene, vector, vector, matrix)
        compile_for(fill_boosts, scene, Waveforms(vector, vector), vector, vector, 0.0, vector)
        compile_for(drop_traces, problem, scene, vector, 0.0, matrix)

    def new_workspace(self, ru_count: int) -> Iterate:
        sizes = len(self.targets), len(self.echoes)
        if ru_count <= MOST_REUSED_RUS and sum(sizes) <= _MOST_REUSED_ROWS:
            return _reusable_iterate(ru_count, *sizes)
        shortlist = (
            new_shortlist(ru_count, self, address_of(solve_power))
            if self.is_shortlisted(ru_count)
            else _NO_SHORTLIST
        )
        return new_iterate(band_positions(self, ru_count), *sizes, shortlist)

    def is_shortlisted(self, ru_count: int) -> bool:
        return len(self.targets) <= _MOST_SHORTLISTED_TARGETS and ru_count >= 24 + 6 * len(self.targets)

    def power_solve_for(self, ru_count: int) -> Callable[..., None]:
        return solve_by_shortlist if self.is_shortlisted(ru_count) else solve_power

    def solve_in_python(
        self, problem: PowerProblem, workspace: Iterate, budget: Record, solver: PowerSolver
    ) -> bool:
        # CVXPY takes a second to import, and most processes need neither of these.
        if solver == "sdp":
            from sarams.solver.planar.sdp import solve_sdp

            return solve_sdp(problem, self, workspace, budget)
        from sarams.solver.planar.cone import solve_cone

        return solve_cone(problem, self, workspace, budget)

    def precisions(self, waveforms: Waveforms, power: Floats) -> Floats:
        precisions = np.empty(len(self.targets))
        unchecked(fill_precisions)(*self, waveforms.weight, power, precisions)
        return precisions

    def loudness(self) -> Floats:
        return np.asarray(self.echoes["gain"])

    def plainly_locates_all(self, waveforms: Waveforms, power: Floats, limit_m2: float) -> bool:
        return unchecked(locates_all)(*self, waveforms.weight, power, limit_m2)

    def drop_traces(self, problem: PowerProblem, power: Floats, allowed_loss: float) -> None:
        unchecked(drop_traces)(problem, self, power, allowed_loss, np.empty((2, len(power))))

    def ellipses(self, waveforms: Waveforms, power: Floats) -> Floats:
        """Each row: the semi-major and semi-minor axes of J⁻¹, and the major axis's bearing in degrees."""
        ellipses = np.empty((len(self.targets), 3))
        fill_ellipses(*self, waveforms.weight, power, ellipses)
        return ellipses

    def boosts(self, waveforms: Waveforms, power: Floats, snr_per_gain: Floats, least_snr: float) -> Floats:
        """For each target, the factor on every RU's power that ends its reliance on faint echoes; 1 if none.

        An echo's SNR is its gain times its RU's `snr_per_gain`, symbols and power.
        """
        boosts = np.empty(len(self.targets))
        unchecked(fill_boosts)(self, waveforms, power, snr_per_gain, least_snr, boosts)
        return boosts


_NO_SHORTLIST = new_shortlist(0, PlanarScene.empty(), 0)


@kept_by_thread
def _reusable_iterate(ru_count: int, target_count: int, echo_count: int) -> Iterate:
    return new_iterate(np.arange(ru_count), target_count, echo_count, _NO_SHORTLIST)


@implements(scene_like, PlanarScene)
def _scene_like(_scene: Scene, shortlist: Shortlist) -> Scene:
    return PlanarScene(shortlist.targets, shortlist.echoes)


@entry_point
def _fill_scene(
    targets: Records,
    echoes: Records,
    counts: Indices,
    detections: Floats,
    ru_angles_deg: Floats,
    ru_gains: Floats,
    scales: Floats,
) -> None:
    """Turn each target's frame to its strongest echo, whose phasor is then exactly zero.

    Beside a mast one echo outweighs the rest by 100 dB, and the mean phasor lies within 1e-10 of its own.
    Only near zero does a float hold such a difference to full precision.
    """
    end = 0
    for q, target in enumerate(targets):
        target.first = end
        target.end = end + counts[q]
        target.scale = scales[q]
        end = target.end
        highest_gain = target.frame_deg = 0.0
        for e in range(target.first, target.end):
            echo = echoes[e]
            echo.ru = int(detections[e, RU_COLUMN])
            echo.gain = detections[e, GAIN_COLUMN] * ru_gains[echo.ru]
            if echo.gain > highest_gain:
                highest_gain = echo.gain
                target.frame_deg = detections[e, ANGLE_COLUMN] + ru_angles_deg[echo.ru]
        for e in range(target.first, target.end):
            bearing_deg = detections[e, ANGLE_COLUMN] + ru_angles_deg[echoes[e].ru]
            # Opposite bearings carry the same information. Folding in degrees makes them exactly equal.
            angle = math.radians((bearing_deg - target.frame_deg + 90.0) % 180.0 - 90.0)
            echoes[e].phasor = complex(-2.0 * math.sin(angle) * math.sin(angle), math.sin(2.0 * angle))
