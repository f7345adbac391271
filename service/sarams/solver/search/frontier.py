"""The open nodes of the search tree: a heap, highest bound first, in bounded memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Indices, Record, Records, new_record, record_type
from sarams.solver.jit import kernel
from sarams.solver.reuse import kept_by_thread

_FIRST_CAPACITY = 64
_MOST_BYTES = 48 * 1024 * 1024

NODE = record_type(bound=np.float64, depth=np.int64)
_STATE = record_type(
    size=np.int64,
    # The highest bound among the nodes that were closed.
    closed_bound=np.float64,
    can_grow=np.bool_,
    # Nonzero while memory is short: each new node then ranks above all others, which is depth-first.
    dive_depth=np.int64,
)


class Frontier(NamedTuple):
    nodes: Records
    ranges: NDArray[np.int32]
    """Shape (slots, 2, ranges): the low and the high end of each of a node's ranges."""
    order: Indices
    """A permutation of the slots: first the heap, then the free ones."""
    state: Record


def _empty_frontier(range_count: int, capacity: int) -> Frontier:
    slot_bytes = NODE.itemsize + 8 * range_count + 8
    state = new_record(_STATE, (0, 0.0, 4 * capacity * slot_bytes <= _MOST_BYTES, 0))
    ranges = np.empty((capacity, 2, range_count), np.int32)
    return Frontier(np.empty(capacity, NODE), ranges, np.arange(capacity), state)


_reusable_frontier = kept_by_thread(_empty_frontier)


def new_frontier(range_count: int) -> Frontier:
    """To be cleared before use."""
    return _reusable_frontier(range_count, _FIRST_CAPACITY)


def grown(frontier: Frontier) -> Frontier:
    capacity, _, range_count = frontier.ranges.shape
    larger = _empty_frontier(range_count, 4 * capacity)
    larger.nodes[:capacity], larger.ranges[:capacity], larger.order[:capacity] = frontier[:3]
    for field in ("size", "closed_bound"):
        larger.state[field] = frontier.state[field]
    return larger


@kernel
def clear(frontier: Frontier) -> None:
    frontier.state.size = frontier.state.dive_depth = 0
    frontier.state.closed_bound = 0.0


@kernel
def is_crowded(frontier: Frontier) -> bool:
    return bool(4 * frontier.state.size >= 3 * len(frontier.order))


@kernel
def _ranks_above(frontier: Frontier, position: int, other: int) -> bool:
    first = frontier.nodes[frontier.order[position]]
    second = frontier.nodes[frontier.order[other]]
    return bool(first.depth > second.depth or (first.depth == second.depth and first.bound > second.bound))


@kernel
def close(frontier: Frontier, bound: float) -> None:
    frontier.state.closed_bound = max(frontier.state.closed_bound, bound)


@kernel
def push(frontier: Frontier, low: Indices, high: Indices, bound: float) -> None:
    state = frontier.state
    order = frontier.order
    if state.size == len(order):
        # With no room the node is given up. Its bound still counts, so the proof stays true.
        close(frontier, bound)
        return
    position = state.size
    slot = order[state.size]
    state.size += 1
    state.dive_depth = state.dive_depth + 1 if is_crowded(frontier) and not state.can_grow else 0
    frontier.nodes[slot].bound = bound
    frontier.nodes[slot].depth = state.dive_depth
    for k in range(len(low)):
        frontier.ranges[slot, 0, k] = low[k]
        frontier.ranges[slot, 1, k] = high[k]
    while position > 0 and _ranks_above(frontier, position, (position - 1) // 2):
        parent = (position - 1) // 2
        order[position], order[parent] = order[parent], order[position]
        position = parent


@kernel
def pop(frontier: Frontier, low: Indices, high: Indices) -> float:
    """Take the first node's ranges, and return its bound."""
    state = frontier.state
    order = frontier.order
    slot = order[0]
    for k in range(len(low)):
        low[k] = frontier.ranges[slot, 0, k]
        high[k] = frontier.ranges[slot, 1, k]
    state.size -= 1
    order[0] = order[state.size]
    order[state.size] = slot
    position = 0
    while 2 * position + 1 < state.size:
        child = 2 * position + 1
        if child + 1 < state.size and _ranks_above(frontier, child + 1, child):
            child += 1
        if not _ranks_above(frontier, child, position):
            break
        order[position], order[child] = order[child], order[position]
        position = child
    return float(frontier.nodes[slot].bound)


@kernel
def highest_bound(frontier: Frontier) -> float:
    """A bound on every choice: each lies in an open or a closed node."""
    bound: float = frontier.state.closed_bound
    for position in range(frontier.state.size):
        node = frontier.nodes[frontier.order[position]]
        bound = max(bound, node.bound)
        if position == 0 and node.depth == 0:
            break  # no dive is under way, so the heap is in order of bounds
    return bound
