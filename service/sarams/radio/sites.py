"""Sites: groups of RUs that see a target from one place."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sarams.arrays import Floats, Indices, Mask

SITE_SPAN_M = 10
"""A register may give each panel on a roof its own coordinates."""


def site_numbers(feet_m: Floats) -> Indices:
    """For each RU, a number that it shares with those that stand this near it."""
    first, second = KDTree(feet_m).query_pairs(SITE_SPAN_M, output_type="ndarray").T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(feet_m),) * 2)
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def are_best_of_site(point: Indices, site: Indices, snrs: Floats) -> Mask:
    """Of some echoes, the strongest from each point at each site."""
    order = np.lexsort((-snrs, site, point))
    is_best = np.empty(len(order), np.bool_)
    is_best[order] = (np.diff(point[order], prepend=-1) != 0) | (np.diff(site[order], prepend=-1) != 0)
    return is_best
