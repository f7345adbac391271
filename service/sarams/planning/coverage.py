"""Where a target would be detected, and how well it would be located, on a grid at chosen heights.

No search is run. Each point is scored under a few feasible allocations, and keeps its best figures.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.arrays import Complexes, Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.detection import error_factor, hearing_snr, least_snr
from sarams.radio.geometry import Places
from sarams.radio.menu import preferred_row
from sarams.radio.models import is_spatial, model_of
from sarams.radio.plane import Plane
from sarams.radio.world import World
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.solver.choices import build_fleet

_PAIRS_A_BATCH = 50_000
_USUAL_CELLS = 50_000
_USUAL_PAIRS = 4_000_000
"""Of a cell and an RU, at each height. A large network gets a coarser grid by default."""
_MOST_CELLS = 1_000_000
_MARGIN_SHARE = 0.25
_LEAST_MARGIN_M = 50
_SINGULAR = 1e-12
_ROUNDED_ENERGY = 1 + 1e-6


class Subject(NamedTuple):
    """The target that a map is drawn for."""

    rcs_dbsm: float
    fading_db: float
    height_known: bool
    detection_probability: float
    confidence: float


class Efforts(NamedTuple):
    """Allocations, as arrays of the shape (allocations, RUs)."""

    energy: Floats
    """Symbols × power."""
    subcarriers: Floats

    @classmethod
    def of(cls, rus: Sequence[RuLoad]) -> Self:
        energy = np.array([[ru.symbols * ru.power_w for ru in rus]])
        return cls(energy, np.array([[float(ru.subcarriers) for ru in rus]]))


class Grid(NamedTuple):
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
    """None if the subject's height is known."""


class Survey:
    """One network's view of one kind of target."""

    def __init__(self, network: Network, subject: Subject, efforts: Efforts | None = None) -> None:
        """Without `efforts`, the figures are for all the RUs together at their strongest."""
        require_mappable(network)
        radio = network.radio
        model = model_of(radio)
        self.network = network
        self.subject = subject
        self._world = World(network)
        rus = network.rus
        energy, subcarriers = efforts or _full_efforts(network)
        snr_per_gain = np.array([model.snr_per_gain(ru) for ru in rus])
        self._snr_per_gain = _ROUNDED_ENERGY * energy * snr_per_gain * 10 ** (subject.rcs_dbsm / 10)
        self._ranging_per_snr = (
            (subcarriers**2 - 1) * [model.receiver_factor(ru) for ru in rus] / snr_per_gain
        )
        false_alarms = radio.false_alarm_probability
        self._detection_snr = least_snr(1 - subject.detection_probability, subject.fading_db, false_alarms)
        self._hearing_snr = hearing_snr(subject.confidence, subject.fading_db, false_alarms)

    def grid(self, *, margin_m: float | None = None, cell_m: float | None = None) -> Grid:
        """Round the masts and the watched areas. With no area, it goes on to where detection ends."""
        positions = [ru.position for ru in self.network.rus if ru.position]
        plane = Plane(positions[0])
        points_m = plane.points_m(positions + [own for area in self.network.watch for own in area.polygon])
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
        return Grid(plane, *edges_m)

    def layer(self, grid: Grid, height_m: float) -> Layer:
        centres_m = grid.centres_m
        batches = np.array_split(centres_m.ravel(), centres_m.size * self._panel_count // _PAIRS_A_BATCH + 1)
        figures = [
            self._figures(grid.plane.places(own).raised(np.full(len(own), height_m))) for own in batches
        ]
        margin_db, error_m, vertical_error_m = np.concatenate(figures, axis=1).reshape(3, *centres_m.shape)
        return Layer(height_m, margin_db, error_m, None if self.subject.height_known else vertical_error_m)

    @property
    def _panel_count(self) -> int:
        return len(self.network.rus)

    def _reach_m(self) -> float:
        """The farthest that any RU detects, straight ahead of it."""
        world = self._world
        distances_m = np.geomspace(1, 1e6, 300)
        steps = np.arange(len(distances_m))
        along_m = [
            world.echoes_between(
                point_m + distances_m[:, None] * ahead, steps, np.full_like(steps, k)
            ).gain_per_m2
            for k, (point_m, ahead) in enumerate(zip(world.masts.points_m, world.axes[:, 0], strict=True))
        ]
        snrs = np.transpose(along_m) * self._snr_per_gain.max(axis=0)
        return 1.1 * float(distances_m[(snrs >= self._detection_snr).any(axis=1)].max(initial=0))

    def _figures(self, places: Places) -> Floats:
        """Rows of the margin, the horizontal error and the vertical error."""
        echoes = self._world.all_echoes(places.points_m)
        snrs = echoes.gain_per_m2.reshape(len(places.points_m), 1, -1) * self._snr_per_gain
        margin_db = 10 * np.log10(np.maximum(snrs.max(axis=(1, 2)) / self._detection_snr, 1e-30))
        snrs[snrs < self._hearing_snr] = 0

        heard = echoes.only(snrs.any(axis=1).ravel())
        point, panel, direction = heard[:3]
        bearings = self._world.bearing_rows(heard)
        from_range, from_angles = np.zeros((2, len(snrs), self._panel_count, 9))
        from_range[point, panel] = (direction[:, :, None] * direction[:, None]).reshape(-1, 9)
        from_angles[point, panel] = (bearings.mT @ bearings).reshape(-1, 9)
        information = (snrs * self._ranging_per_snr) @ from_range + snrs @ from_angles

        axes = np.stack([places.east, places.north, places.up], axis=1)[:, None]
        axes = axes[:, :, :2] if self.subject.height_known else axes
        variances = _variances(axes @ information.reshape(*snrs.shape[:2], 3, 3) @ axes.mT)
        horizontal = variances[..., :2].sum(axis=-1)
        # Both errors come from one allocation: the one with the least horizontal error.
        best = (np.arange(len(snrs)), horizontal.argmin(axis=1))
        kappa = error_factor(self.subject.confidence, self.subject.fading_db)
        return np.stack(
            [margin_db, kappa * np.sqrt(horizontal[best]), kappa * np.sqrt(variances[best][:, -1])]
        )


def require_mappable(network: Network) -> None:
    if not is_spatial(network.radio.model):
        message = f"is {network.radio.model!r}, which is flat and misses no echo; a map of cover needs 'nr3d'"
        raise InvalidInputError(Fault("radio.model", message))
    if not any(ru.position for ru in network.rus):
        raise InvalidInputError(Fault("rus", "need a position each, to be put on a map"))


def _variances(information: Floats) -> Floats:
    """The diagonal of each inverse, or infinities where there is none."""
    size = information.shape[-1]
    scale = np.trace(information, axis1=-2, axis2=-1)[..., None, None] + 1e-300
    scaled = information / scale
    ridged = scaled + _SINGULAR * np.eye(size)
    variances = np.diagonal(np.linalg.inv(ridged), axis1=-2, axis2=-1)
    is_regular = variances.max(axis=-1, keepdims=True) < 0.01 / _SINGULAR
    return np.asarray(np.where(is_regular, variances, np.inf) / scale[..., 0])


def _full_efforts(network: Network) -> Efforts:
    """One allocation for each bandwidth, since a narrow one can hear farther and a wide one ranges better.

    Every RU takes as many symbols as its limits and its DU allow, and the same share of the budget.
    """
    state = PreparedNetwork(network.model_copy(update={"watch": []})).as_registered
    fleet = state.fleet
    options = state.menu.rows
    energy = []
    subcarriers = []
    for bandwidth_mhz in network.radio.bandwidths_mhz:
        rus = fleet.rus.copy()
        for ru in rus:
            rows = np.arange(ru["lightest"], ru["strongest"] + 1)
            widths_mhz = options["bandwidth_mhz"][rows]
            rows = rows[widths_mhz >= min(bandwidth_mhz, widths_mhz.max())]
            ru["preferred"] = rows[preferred_row(options[rows], is_spatial=True)]
        choice, power = build_fleet(
            fleet.options, rus, fleet.dus["capacity"].tolist(), fleet.total_power
        ).cold_start
        energy.append(options["symbols"][choice] * power)
        subcarriers.append(options["subcarriers"][choice])
    return Efforts(np.array(energy), np.array(subcarriers, np.float64))
