"""A placed network on a plane, among whose masts the simulated targets move."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import Places, places_of
from sarams.radio.models import model_of, radio_of
from sarams.radio.plane import Plane
from sarams.radio.world import Echoes, World
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.schema.position import Position


def flat(points_m: Floats) -> Complexes:
    """Points without their heights."""
    return np.asarray(points_m @ [1, 1j, 0])


def in_world(places: Places, vectors: Floats) -> Floats:
    """Vectors that are east, north and up at these places, in the world's frame."""
    return np.asarray(np.einsum("pa,apx->px", vectors, [places.east, places.north, places.up]))


class Deployment:
    """A *mast* is an RU that has a position. A point is east and north on the plane, and a height.

    Heights are on the network's level.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.world = World(network)
        if self.world.origin is None:
            raise InvalidInputError(Fault("rus", "need a position each, for targets to be placed among them"))
        self.plane = Plane(self.world.origin)
        self.ru_indices = np.flatnonzero(self.world.is_placed)
        """Each mast's place among the network's RUs."""
        self.rus = [ru for ru in network.rus if ru.position]
        self.positions = [ru.position for ru in network.rus if ru.position]
        self.masts_m = self.plane.project(places_of(self.positions).points_m)
        self.mast_heights_m = self.world.mast_heights_m[self.ru_indices]

    def spots_m(self, flat_m: Complexes) -> Complexes:
        """Places on this plane, on the terrain's."""
        assert self.world.relief
        return self.world.relief.plane.project(self.plane.places(flat_m).points_m)

    def ground_m(self, flat_m: Complexes) -> Floats:
        relief = self.world.relief
        return relief.ground_m(self.spots_m(flat_m)) if relief else np.zeros(len(flat_m))

    def depths_m(self, points_m: Floats) -> Floats:
        """How far points lie under the top of the ground or an obstacle; negative in the air."""
        if (relief := self.world.relief) is None:
            return np.full(len(points_m), -np.inf)
        return relief.surface_m(self.spots_m(flat(points_m))) - points_m[:, 2]

    def standing(self, position: Position) -> Position:
        """As the allocator takes a target's: where there is terrain, one with no height is on the ground."""
        if self.world.relief and not position.names_a_height:
            return position.model_copy(update={"above_ground_m": 0.0})
        return position

    def places_of(self, positions: Sequence[Position]) -> Places:
        """Of targets, in the world's frame."""
        return self.world.places_of(list(map(self.standing, positions)))

    def echoes(self, points_m: Floats, *, is_hindered: bool = True) -> Echoes:
        """Of points in the world's frame, seen or not. Each column has the shape (points, masts)."""
        shape = (len(points_m), len(self.rus))
        point, mast = np.indices(shape).reshape(2, -1)
        world = self.world if is_hindered else self.world.unhindered()
        echoes = world.echoes_between(points_m, point, self.ru_indices[mast])
        return Echoes._make(column.reshape(shape + column.shape[1:]) for column in echoes)

    def snr_per_gain(self, rus: Sequence[RuLoad]) -> Floats:
        """For each mast, under an allocation. An RU that it leaves out is idle."""
        model = model_of(radio_of(self.network))
        energies = {given.id: given.power_w * given.symbols for given in rus}
        return np.array([energies.get(ru.id, 0) * model.snr_per_gain(ru) for ru in self.rus])

    def position(self, point_m: Floats) -> Position:
        return self.plane.position(complex(*point_m[:2]), float(point_m[2]))

    def position_as_high(self, point_m: Floats, true_m: Floats) -> Position:
        """Of an estimated point, as high above its ground as the true one is above its own."""
        if self.world.relief is None:
            return self.position(np.append(point_m[:2], true_m[2]))
        above_ground_m = max(float(true_m[2] - self.ground_m(flat(true_m[None]))[0]), 0.0)
        return self.plane.position(complex(*point_m[:2])).model_copy(
            update={"above_ground_m": above_ground_m}
        )

    def point_m(self, position: Position) -> Floats:
        flat_m = self.plane.points_m([position])[0]
        return np.array([flat_m.real, flat_m.imag, self.world.heights_m([position])[0]])
