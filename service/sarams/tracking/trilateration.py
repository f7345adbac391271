"""Where the ranges of three sites meet. Most such points are ghosts, which `initiation.py` sorts out."""

import itertools

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.world import World
from sarams.tracking.detections import Detections
from sarams.tracking.gating import nearest

_NEAREST_SITES = 3
"""A site is tried with each two of these."""
_MOST_COMBINATIONS = 200_000
_LEAST_SINE = 0.05
"""Three sites that lie more nearly in a line give a circle, and no point."""


def trilaterate(detections: Detections, world: World, *, is_on_ground: bool) -> tuple[Indices, Floats]:
    """Rows of three detections, and the point for each that all three RUs have in view.

    Of the two points where three spheres meet, it is the one above the masts, or below for ground targets.
    """
    triples = _triples(detections)
    first_m, second_m, third_m = detections.masts_m[triples.T]
    squares_m2 = detections.ranges_m[triples.T] ** 2
    one_m, other_m = second_m - first_m, third_m - first_m
    normals = np.cross(one_m, other_m)
    areas = np.maximum(np.vecdot(normals, normals), 1e-9)[:, None]
    along_one = (squares_m2[0] - squares_m2[1] + np.vecdot(one_m, one_m))[:, None] / 2
    along_other = (squares_m2[0] - squares_m2[2] + np.vecdot(other_m, other_m))[:, None] / 2
    in_plane_m = np.cross(along_one * other_m - along_other * one_m, normals) / areas
    heights_m2 = squares_m2[0] - np.vecdot(in_plane_m, in_plane_m)
    sides = np.sign(np.vecdot(normals, world.masts.up[detections.ru[triples[:, 0]]])) * (1 - 2 * is_on_ground)
    points_m = first_m + in_plane_m + (sides * np.sqrt(abs(heights_m2)))[:, None] * normals / np.sqrt(areas)

    triples, points_m = triples[heights_m2 > 0], points_m[heights_m2 > 0]
    point = np.arange(len(triples)).repeat(3)
    echoes = world.unhindered().echoes_between(points_m, point, detections.ru[triples].ravel())
    is_seen = (echoes.gain_per_m2.reshape(-1, 3) > 0).all(axis=1)
    return triples[is_seen], points_m[is_seen]


def _triples(detections: Detections) -> Indices:
    """The quietest trios of sites come first, and those beyond the limit wait for another scan."""
    _, firsts, site, counts = np.unique_all(detections.site)
    by_site = np.split(np.argsort(site, kind="stable"), np.cumsum(counts)[:-1])
    trios = _trios(detections.masts_m[firsts])
    trios = trios[np.argsort(counts[trios].prod(axis=1), kind="stable")]
    trios = trios[counts[trios].prod(axis=1).cumsum() <= _MOST_COMBINATIONS]
    grids = [np.stack(np.meshgrid(*(by_site[k] for k in trio)), axis=-1).reshape(-1, 3) for trio in trios]
    return np.concatenate([np.zeros((0, 3), np.int64), *grids])


def _trios(sites_m: Floats) -> Indices:
    if len(sites_m) < 3:
        return np.zeros((0, 3), np.int64)
    near = nearest(sites_m, sites_m, 1 + _NEAREST_SITES)[0].reshape(len(sites_m), -1)
    columns = [(0, *others) for others in itertools.combinations(range(1, near.shape[1]), 2)]
    trios = np.unique(np.sort(near[:, columns].reshape(-1, 3)), axis=0)
    one_m, other_m = sites_m[trios[:, 1:].T] - sites_m[trios[:, 0]]
    lengths_m2 = np.linalg.norm(one_m, axis=1) * np.linalg.norm(other_m, axis=1)
    return np.asarray(trios[np.linalg.norm(np.cross(one_m, other_m), axis=1) > _LEAST_SINE * lengths_m2])
