"""Where a target would be detected, and how well it would be located, on a grid at chosen heights.

No search is run. Each point is scored under a few feasible allocations, and keeps its best figures.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.spatial_scene import Reflectors, spatial_scene
from sarams.allocation.state import NetworkState
from sarams.allocation.watch.cover import ROUNDED_ENERGY
from sarams.arrays import Floats, Indices, Mask
from sarams.errors import Fault, InvalidInputError
from sarams.planning.map_grid import MapGrid, grid_round
from sarams.radio.detection import error_factor, hearing_snr, least_snr
from sarams.radio.geometry import Places
from sarams.radio.models import is_spatial
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.schema.watch import WatchedArea
from sarams.solver.choices import build_fleet
from sarams.solver.power import Start, Waveforms

_PAIRS_A_BATCH = 50_000

HeightsAbove = Literal["sea", "ground"]
Transmission = tuple[Waveforms, Floats]
"""Each RU's waveform, and its power."""


class MappedTarget(NamedTuple):
    """The target that a map is drawn for."""

    rcs_dbsm: float
    fading_db: float
    height_known: bool
    detection_probability: float
    confidence: float
    min_sites: int = 1


class Layer(NamedTuple):
    """One height's figures, each in the shape of the grid. They are NaN where it `is_buried`."""

    height_m: float
    heights_above: HeightsAbove
    margin_db: Floats
    """The further loss with which enough sites would still detect the target. Negative in a hole."""
    error_m: Floats
    """Horizontal, at the confidence. Infinite where the heard echoes give no position."""
    vertical_error_m: Floats | None
    """None if the target's height is known."""
    is_hidden: Mask
    """Undetected, though it would be detected if the terrain hid nothing."""
    is_buried: Mask
    """Inside the ground or an obstacle, and so neither covered nor a hole."""
    ground_m: Floats

    def is_within_heights(self, area: WatchedArea) -> Mask:
        """The area's heights may count from another level than the layer's."""
        grounds = (self.heights_above == "ground") - (area.heights_above == "ground")
        heights_m = self.height_m + grounds * self.ground_m
        return (area.min_height_m <= heights_m) & (heights_m <= area.max_height_m)


class CoverageMapper:
    """One network's view of one kind of target. The spatial kernels must be loaded first."""

    def __init__(
        self, prepared: PreparedNetwork, target: MappedTarget, rus: Sequence[RuLoad] | None = None
    ) -> None:
        """Without an allocation's `rus`, the figures are for all the RUs together at their strongest."""
        self.network = prepared.network
        self.target = target
        self.world = prepared.world
        self._state = state = prepared.as_registered.unwatched or prepared.as_registered
        strongest = [] if rus else _strongest_allocations(state)
        self.fits_carrier = all(map(state.can_send, strongest))
        """False if a frame lacks places for all that the map has the RUs send at once."""
        self._transmissions = [(state.fleet.waveforms(choice), power) for choice, power in strongest]
        if rus:
            self._transmissions = [_transmission(state, rus)]
        energy = np.max([waveforms.symbols * power for waveforms, power in self._transmissions], axis=0)
        rcs_m2 = 10 ** (target.rcs_dbsm / 10)
        self._snr_per_gain = ROUNDED_ENERGY * energy * state.snr_per_gain * rcs_m2
        false_alarms = self.network.radio.false_alarm_probability
        self._detection_snr = least_snr(1 - target.detection_probability, target.fading_db, false_alarms)
        self._hearing_snr = hearing_snr(target.confidence, target.fading_db, false_alarms)
        kappa = error_factor(target.confidence, target.fading_db)
        self._reflector = (rcs_m2, self._hearing_snr, kappa, target.height_known)

    def grid(self, *, margin_m: float | None = None, cell_m: float | None = None) -> MapGrid:
        return grid_round(self.network, self.world.relief, self._reach_m, margin_m=margin_m, cell_m=cell_m)

    def layer(self, grid: MapGrid, height_m: float, heights_above: HeightsAbove = "sea") -> Layer:
        centres_m = grid.centres_m.ravel()
        ground_m = np.zeros(len(centres_m))
        heights_m = np.full(len(centres_m), float(height_m))
        is_buried = np.zeros(len(centres_m), np.bool_)
        if relief := self.world.relief:
            spots_m = grid.spots_m(relief)
            ground_m = relief.ground_m(spots_m)
            heights_m += ground_m * (heights_above == "ground")
            is_buried = relief.is_buried(spots_m, heights_m)
        figures = np.full((4, len(centres_m)), np.nan)
        in_air = np.flatnonzero(~is_buried)
        batch_size = max(_PAIRS_A_BATCH // len(self.network.rus), 1)
        for first in range(0, len(in_air), batch_size):
            cells = in_air[first : first + batch_size]
            figures[:, cells] = self._figures(grid.plane.places(centres_m[cells]).raised(heights_m[cells]))
        shape = grid.centres_m.shape
        margin_db, error_m, vertical_error_m, is_hidden = figures.reshape(4, *shape)
        return Layer(
            height_m,
            heights_above,
            margin_db,
            error_m,
            None if self.target.height_known else vertical_error_m,
            is_hidden=is_hidden == 1,
            is_buried=is_buried.reshape(shape),
            ground_m=ground_m.reshape(shape),
        )

    def _reach_m(self) -> float:
        """The farthest that any RU detects, straight ahead of it."""
        world = self.world.unhindered()
        rus = np.arange(len(world.axes))

        def is_detected(distance_m: float) -> bool:
            ahead = world.echoes_between(world.masts.points_m + distance_m * world.axes[:, 0], rus, rus)
            return bool((ahead.gain_per_m2 * self._snr_per_gain >= self._detection_snr).any())

        return 1.1 * max(filter(is_detected, np.geomspace(1, 1e6, 300)), default=0.0)

    def _figures(self, places: Places) -> Floats:
        """Rows of the margin, the horizontal error, the vertical error, and 1 where hidden."""
        count = len(places.points_m)
        faintest_snr = min(self._detection_snr, self._hearing_snr)
        echoes = self.world.echoes(places.points_m, snr_per_gain=self._snr_per_gain, least_snrs=faintest_snr)
        best_snrs = 1e-30 + self.world.snrs_at_sites(
            echoes, self._snr_per_gain, min_sites=self.target.min_sites, point_count=count
        )

        reflectors = Reflectors._make(np.full(count, value) for value in self._reflector)
        scene = spatial_scene(self.world, self._state, places, reflectors, echoes)
        covariances = [
            scene.covariances(waveforms, ROUNDED_ENERGY * power) for waveforms, power in self._transmissions
        ]
        east, north, up = np.diagonal(covariances, axis1=2, axis2=3).T
        variances = np.where(east > 0, [east + north, up], np.inf)
        # Both errors come from one allocation: the one with the least horizontal error.
        errors_m = np.sqrt(variances[:, np.arange(count), variances[0].argmin(axis=1)])
        is_hidden = self._are_hidden(places.points_m, np.flatnonzero(best_snrs < self._detection_snr))
        return np.vstack([10 * np.log10(best_snrs / self._detection_snr), errors_m, is_hidden])

    def _are_hidden(self, points_m: Floats, undetected: Indices) -> Mask:
        is_hidden = np.zeros(len(points_m), np.bool_)
        if self.world.relief:
            is_hidden[undetected] = self.world.unhindered().are_detected(
                points_m[undetected], self._snr_per_gain, self._detection_snr, min_sites=self.target.min_sites
            )
        return is_hidden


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


def _strongest_allocations(state: NetworkState) -> list[Start]:
    """One for each bandwidth, since a narrow one can hear farther and a wide one ranges better.

    Every RU takes as many symbols as its limits and its DU allow, and the same share of the budget.
    """
    fleet = state.fleet
    options = state.menu.rows
    channels_mhz = np.sort(state.model.radio.bandwidths_mhz)
    allocations = []
    for bandwidth_mhz in state.model.radio.bandwidths_mhz:
        rus = fleet.rus.copy()
        for ru in rus:
            rows = np.arange(ru["lightest"], ru["strongest"] + 1)
            widths_mhz = options["bandwidth_mhz"][rows]
            rows = rows[widths_mhz >= min(bandwidth_mhz, widths_mhz.max())]
            ru["preferred"] = rows[np.lexsort((options["weight"][rows], -options["symbols"][rows]))[0]]
        preferring = build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
        choice, power = preferring.cold_start
        if state.carrier:  # max_epre_dbm gives a narrow channel less power
            channels = channels_mhz.searchsorted(options["bandwidth_mhz"][choice])
            power = np.minimum(power, state.carrier.ceilings[np.arange(len(rus)), channels])
        allocations.append(Start(choice, power))
    return allocations
