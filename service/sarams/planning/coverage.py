"""Where a target would be detected, and how well it would be located, on a grid at chosen heights.

No search is run. Each point is scored under a few feasible allocations, and keeps its best figures.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.spatial_scene import Reflectors, spatial_scene
from sarams.allocation.state import NetworkState
from sarams.allocation.watch.cover import ROUNDED_ENERGY
from sarams.arrays import Complexes, Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.detection import error_factor, hearing_snr, least_snr
from sarams.radio.geometry import Places
from sarams.radio.models import is_spatial
from sarams.radio.plane import Plane
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.solver.choices import build_fleet
from sarams.solver.power import Waveforms

_PAIRS_A_BATCH = 50_000
_USUAL_CELLS = 50_000
_USUAL_PAIRS = 4_000_000
"""Of a cell and an RU, at each height. A large network gets a coarser grid by default."""
_MOST_CELLS = 1_000_000
_MARGIN_SHARE = 0.25
_LEAST_MARGIN_M = 50

Transmission = tuple[Waveforms, Floats]
"""Each RU's waveform, and its power."""


class MappedTarget(NamedTuple):
    """The target that a map is drawn for."""

    rcs_dbsm: float
    fading_db: float
    height_known: bool
    detection_probability: float
    confidence: float


class MapGrid(NamedTuple):
    """Square cells on a plane."""

    plane: Plane
    east_edges_m: Floats
    north_edges_m: Floats

    @property
    def cell_m(self) -> float:
        return float(self.east_edges_m[1] - self.east_edges_m[0])

    @property
    def centres_m(self) -> Complexes:
        """Shape (rows from south to north, columns from west to east)."""
        corners_m = self.east_edges_m[:-1] + 1j * self.north_edges_m[:-1, None]
        return corners_m + self.cell_m * (0.5 + 0.5j)


class Layer(NamedTuple):
    """One height's figures, each in the shape of the grid."""

    height_m: float
    margin_db: Floats
    """How much stronger the best echo is than detection needs. Negative in a hole."""
    error_m: Floats
    """Horizontal, at the confidence. Infinite where the heard echoes give no position."""
    vertical_error_m: Floats | None
    """None if the target's height is known."""


class CoverageMapper:
    """One network's view of one kind of target. The spatial kernels must be loaded first."""

    def __init__(
        self, prepared: PreparedNetwork, target: MappedTarget, rus: Sequence[RuLoad] | None = None
    ) -> None:
        """Without an allocation's `rus`, the figures are for all the RUs together at their strongest."""
        self.network = prepared.network
        self.target = target
        self._world = prepared.world
        self._state = state = prepared.as_registered.unwatched or prepared.as_registered
        self._transmissions = [_transmission(state, rus)] if rus else _strongest_transmissions(state)
        energy = np.max([waveforms.symbols * power for waveforms, power in self._transmissions], axis=0)
        rcs_m2 = 10 ** (target.rcs_dbsm / 10)
        self._snr_per_gain = ROUNDED_ENERGY * energy * state.snr_per_gain * rcs_m2
        false_alarms = self.network.radio.false_alarm_probability
        self._detection_snr = least_snr(1 - target.detection_probability, target.fading_db, false_alarms)
        self._hearing_snr = hearing_snr(target.confidence, target.fading_db, false_alarms)
        kappa = error_factor(target.confidence, target.fading_db)
        self._reflector = (rcs_m2, self._hearing_snr, kappa, target.height_known)

    def grid(self, *, margin_m: float | None = None, cell_m: float | None = None) -> MapGrid:
        """Round the masts and the watched areas. With no area, it goes on to where detection ends."""
        positions = [ru.position for ru in self.network.rus if ru.position]
        plane = Plane(positions[0])
        corners = [corner for area in self.network.watch for corner in area.polygon]
        points_m = plane.points_m(positions + corners)
        flat_m = np.column_stack([points_m.real, points_m.imag])
        if margin_m is None:
            margin_m = _MARGIN_SHARE * np.ptp(flat_m, axis=0).max() if self.network.watch else self._reach_m()
            margin_m = max(margin_m, _LEAST_MARGIN_M)
        spans_m = np.ptp(flat_m, axis=0) + 2 * margin_m
        usual_cells = min(_USUAL_CELLS, _USUAL_PAIRS / len(positions))
        cell_m = cell_m or float(f"{math.sqrt(spans_m.prod() / usual_cells):.2g}")
        counts = np.maximum(np.ceil(spans_m / cell_m), 2)
        if counts.prod() > _MOST_CELLS:
            message = f"gives {counts.prod():,.0f} cells, and a map has at most {_MOST_CELLS:,}; raise it"
            raise InvalidInputError(Fault("cell_m", message))
        middle_m = (flat_m.min(axis=0) + flat_m.max(axis=0)) / 2
        edges_m = (
            middle + cell_m * (np.arange(count + 1) - count / 2)
            for middle, count in zip(middle_m, counts, strict=True)
        )
        return MapGrid(plane, *edges_m)

    def layer(self, grid: MapGrid, height_m: float) -> Layer:
        centres_m = grid.centres_m
        batch_count = centres_m.size * len(self.network.rus) // _PAIRS_A_BATCH + 1
        figures = [
            self._figures(grid.plane.places(batch_m).raised(np.full(len(batch_m), height_m)))
            for batch_m in np.array_split(centres_m.ravel(), batch_count)
        ]
        margin_db, error_m, vertical_error_m = np.concatenate(figures, axis=1).reshape(3, *centres_m.shape)
        return Layer(height_m, margin_db, error_m, None if self.target.height_known else vertical_error_m)

    def _reach_m(self) -> float:
        """The farthest that any RU detects, straight ahead of it."""
        world = self._world
        rus = np.arange(len(world.axes))

        def is_detected(distance_m: float) -> bool:
            ahead = world.echoes_between(world.masts.points_m + distance_m * world.axes[:, 0], rus, rus)
            return bool((ahead.gain_per_m2 * self._snr_per_gain >= self._detection_snr).any())

        return 1.1 * max(filter(is_detected, np.geomspace(1, 1e6, 300)), default=0.0)

    def _figures(self, places: Places) -> Floats:
        """Rows of the margin, the horizontal error and the vertical error."""
        count = len(places.points_m)
        faintest_snr = min(self._detection_snr, self._hearing_snr)
        echoes = self._world.echoes(places.points_m, snr_per_gain=self._snr_per_gain, least_snrs=faintest_snr)
        best_snrs = np.full(count, 1e-30)
        np.maximum.at(best_snrs, echoes.point, echoes.gain_per_m2 * self._snr_per_gain[echoes.ru])

        reflectors = Reflectors._make(np.full(count, value) for value in self._reflector)
        scene = spatial_scene(self._world, self._state, places, reflectors, echoes)
        east, _, north, up = np.transpose(
            [scene.covariances(waveforms, ROUNDED_ENERGY * power) for waveforms, power in self._transmissions]
        )
        variances = np.where(east > 0, [east + north, up], np.inf)
        # Both errors come from one allocation: the one with the least horizontal error.
        errors_m = np.sqrt(variances[:, np.arange(count), variances[0].argmin(axis=1)])
        return np.vstack([10 * np.log10(best_snrs / self._detection_snr), errors_m])


def require_mappable(network: Network) -> None:
    if not is_spatial(network.radio.model):
        message = f"is {network.radio.model!r}, which is flat and misses no echo; a map of cover needs 'nr3d'"
        raise InvalidInputError(Fault("radio.model", message))
    if not any(ru.position for ru in network.rus):
        raise InvalidInputError(Fault("rus", "need a position each, to be put on a map"))


def _transmission(state: NetworkState, rus: Sequence[RuLoad]) -> Transmission:
    symbols = np.array([ru.symbols for ru in rus], np.float64)
    weights = [state.model.weight(ru.bandwidth_mhz, count) for ru, count in zip(rus, symbols, strict=True)]
    return Waveforms(np.array(weights), symbols), np.array([ru.power_w for ru in rus])


def _strongest_transmissions(state: NetworkState) -> list[Transmission]:
    """One for each bandwidth, since a narrow one can hear farther and a wide one ranges better.

    Every RU takes as many symbols as its limits and its DU allow, and the same share of the budget.
    """
    fleet = state.fleet
    options = state.menu.rows
    transmissions = []
    for bandwidth_mhz in state.model.radio.bandwidths_mhz:
        rus = fleet.rus.copy()
        for ru in rus:
            rows = np.arange(ru["lightest"], ru["strongest"] + 1)
            widths_mhz = options["bandwidth_mhz"][rows]
            rows = rows[widths_mhz >= min(bandwidth_mhz, widths_mhz.max())]
            ru["preferred"] = rows[np.lexsort((options["weight"][rows], -options["symbols"][rows]))[0]]
        preferring = build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
        choice, power = preferring.cold_start
        transmissions.append((fleet.waveforms(choice), power))
    return transmissions
