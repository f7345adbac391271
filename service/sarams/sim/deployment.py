"""A placed network on a plane, among whose masts the simulated targets move."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import places_of
from sarams.radio.models import model_of, radio_of
from sarams.radio.plane import Plane
from sarams.radio.world import Echoes, World
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.schema.position import Position


class Deployment:
    """A *mast* is an RU that has a position. A point is east and north on the plane, and a height."""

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

    def echoes(self, points_m: Floats) -> Echoes:
        """Of points in the world's frame, seen or not. Each column has the shape (points, masts)."""
        shape = (len(points_m), len(self.rus))
        point, mast = np.indices(shape).reshape(2, -1)
        echoes = self.world.echoes_between(points_m, point, self.ru_indices[mast])
        return Echoes._make(column.reshape(shape + column.shape[1:]) for column in echoes)

    def snr_per_gain(self, rus: Sequence[RuLoad]) -> Floats:
        """For each mast, under an allocation. An RU that it leaves out is idle."""
        model = model_of(radio_of(self.network))
        energies = {given.id: given.power_w * given.symbols for given in rus}
        return np.array([energies.get(ru.id, 0) * model.snr_per_gain(ru) for ru in self.rus])

    def position(self, point_m: Floats) -> Position:
        return self.plane.position(complex(*point_m[:2]), float(point_m[2]))

    def point_m(self, position: Position) -> Floats:
        flat_m = self.plane.points_m([position])[0]
        return np.array([flat_m.real, flat_m.imag, self.world.heights_m([position])[0]])
