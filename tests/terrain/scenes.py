"""Small terrains whose shadows are known, and lines of sight worked out again without the product's code."""

import numpy as np

from sarams.presets import uma_network
from sarams.schema.position import Position
from sarams.schema.terrain import Terrain

EARTH_RADIUS_M = 6_371_000


def middles_m(cell_m=2.0, cells=500):
    """The x and y of each cell's middle, round the origin."""
    axis_m = (np.arange(cells) + 0.5 - cells / 2) * cell_m
    return np.meshgrid(axis_m, axis_m)


def terrain(ground_m, obstacles_m=None, cell_m=2.0, centre=None):
    obstacles_m = None if obstacles_m is None else np.float32(obstacles_m)
    centre = Position.model_validate(centre or {"x_m": 0, "y_m": 0})
    return Terrain.of(centre, cell_m, np.float32(ground_m), obstacles_m).model_dump()


def wall(ground_m=0.0, centre=None):
    """20 m high, from x = 100 to 104, and from y = -50 to 50."""
    x_m, y_m = middles_m()
    is_wall = (abs(x_m - 102) < 2) & (abs(y_m) < 50)
    return terrain(np.full(x_m.shape, ground_m), 20 * is_wall, centre=centre)


def one_mast(terrain, model="nr3d", **position):
    """It looks east, by default from 10 m above the origin."""
    ru = uma_network()["rus"][0] | {"id": "mast", "du": "du", "azimuth_deg": 90}
    ru["position"] = position or {"x_m": 0, "y_m": 0, "above_ground_m": 10}
    dus = [{"id": "du", "compute_gops": 300}]
    return {"radio": {"model": model}, "dus": dus, "rus": [ru], "terrain": terrain}


def drone(name="drone", **position):
    return {"id": name, "kind": "small_uav", "accuracy_m": 10, "position": position}


def town_heights_m(seed, cell_m=4.0, cells=400):
    """Blocks of 8 to 40 m between streets, on rolling ground."""
    random = np.random.default_rng(seed)
    x_m, y_m = middles_m(cell_m, cells)
    ground_m = 180 + 20 * np.sin(x_m / 260 + seed) * np.cos(y_m / 330)
    blocks_m = random.uniform(8, 40, (999, 999)) * (random.random((999, 999)) < 0.7)
    is_built = (x_m % 64 > 20) & (y_m % 48 > 16)
    return ground_m.round(1), (blocks_m[(y_m // 48).astype(int), (x_m // 64).astype(int)] * is_built).round(1)


def town(seed, cell_m=4.0, cells=400):
    """The `uma` network on that town, with each mast 28 m above the ground, or 3 m above its roof."""
    ground_m, obstacles_m = town_heights_m(seed, cell_m, cells)
    network = uma_network() | {"terrain": terrain(ground_m, obstacles_m, cell_m)}
    for ru in network["rus"]:
        x_m, y_m = ru["position"]["x_m"] + 1, ru["position"]["y_m"] + 1
        roof_m = obstacles_m[int(y_m / cell_m + cells / 2), int(x_m / cell_m + cells / 2)]
        ru["position"] = {"x_m": x_m, "y_m": y_m, "above_ground_m": max(28, float(roof_m) + 3)}
    return network


def square(side_m, min_height_m=10, max_height_m=60, **fields):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    return {
        "id": "square",
        "kind": "small_uav",
        "polygon": [{"x_m": x * side_m / 2, "y_m": y * side_m / 2} for x, y in corners],
        "min_height_m": min_height_m,
        "max_height_m": max_height_m,
        "heights_above": "ground",
    } | fields


def heights_at(ground_m, obstacles_m, cell_m, x_m, y_m):
    """The ground, and the top of everything."""
    from scipy.ndimage import map_coordinates

    rows, columns = y_m / cell_m + len(ground_m) / 2, x_m / cell_m + ground_m.shape[1] / 2
    sloping_m = map_coordinates(ground_m, [rows - 0.5, columns - 0.5], order=1, mode="nearest")
    cell = rows.astype(int), columns.astype(int)
    tops_m = np.where(obstacles_m[cell] > 0, ground_m[cell] + obstacles_m[cell], -np.inf)
    return sloping_m, np.maximum(sloping_m, tops_m)


def clearances_m(ground_m, obstacles_m, cell_m, mast_m, points_m, steps=4000):
    """The least height over the surface, along each line in many small steps."""
    shares = np.linspace(0, 1, steps)[:, None]
    x_m, y_m, z_m = (points_m[:, axis] + shares * (mast_m[axis] - points_m[:, axis]) for axis in range(3))
    lengths_m2 = ((points_m[:, :2] - mast_m[:2]) ** 2).sum(axis=1)
    z_m = z_m - lengths_m2 * shares * (1 - shares) / (2 * EARTH_RADIUS_M)
    above_m = z_m - heights_at(ground_m, obstacles_m, cell_m, x_m, y_m)[1]
    is_own_cell = (x_m // cell_m == mast_m[0] // cell_m) & (y_m // cell_m == mast_m[1] // cell_m)
    return np.where(is_own_cell, np.inf, above_m).min(axis=0)
