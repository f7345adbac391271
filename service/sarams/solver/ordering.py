"""An order of the RUs that keeps the Newton matrix narrow, so that a solve's cost follows the echoes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sarams.arrays import Indices
from sarams.solver.scene import Scene

_LEAST_RUS = 80
"""Below this, finding an order takes longer than it saves."""


def band_positions(scene: Scene, ru_count: int) -> Indices:
    """Each RU's row in the matrix: as listed, or by reverse Cuthill-McKee if that is narrower."""
    listed = np.arange(ru_count)
    if ru_count < _LEAST_RUS or len(scene.targets) == 0:
        return listed
    rows, targets, starts = scene.echo_rows()
    rus = scene.echoes["ru"][rows]
    if np.diff(starts, append=len(rows)).max() > ru_count / 2:
        return listed  # one target already fills most of the matrix

    # Targets are nodes too. Linking the RUs to each other would square the number of edges.
    node_count = ru_count + len(starts)
    edges = np.append(rus, ru_count + targets), np.append(ru_count + targets, rus)
    graph = sparse.csr_array((np.ones(2 * len(rus), np.int8), edges), shape=(node_count, node_count))
    nodes = reverse_cuthill_mckee(graph, symmetric_mode=True)
    reordered = np.argsort(nodes[nodes < ru_count])

    starts = starts[np.diff(starts, append=len(rows)) > 0]  # a target with a prior may have no echo

    def factorization_cost(positions: Indices) -> int:
        reach = listed.copy()
        np.maximum.at(
            reach, np.minimum.reduceat(positions[rus], starts), np.maximum.reduceat(positions[rus], starts)
        )
        return int(((np.maximum.accumulate(reach) - listed) ** 2).sum())

    return min(listed, reordered, key=factorization_cost)
