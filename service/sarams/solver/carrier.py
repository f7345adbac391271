"""Places in a carrier. It has a *lane* for each offset of the comb, and an RU takes a stretch of one lane.

Two RUs are *rivals* if they may not share. Lengths are in steps of a few resource blocks, and the lanes lie
end to end on one line, so that a *spot* on it names both a lane and a start.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.solver.jit import compile_for, entry_point, hot_kernel, kernel, unchecked

NO_SPOT = -1
MOST_PACKED_EXACTLY = 6
"""For no more RUs than this, `packed` tries every order, and so finds places if there are any."""
_MOST_ORDERS = 24


class Carrier(NamedTuple):
    lane_count: int
    lane_length: int
    widths: Indices
    """Of each channel, rising."""
    are_rivals: Mask
    """Shape (RUs, RUs)."""
    ceilings: Floats
    """Shape (RUs, channels). The most power that each RU may spread over each channel."""


class Places(NamedTuple):
    """A silent RU has NO_SPOT, and no width."""

    spots: Indices
    widths: Indices


def new_line(carrier: Carrier) -> Mask:
    return np.empty(carrier.lane_count * carrier.lane_length, np.bool_)


@kernel
def mark_rivals(carrier: Carrier, places: Places, k: int, is_taken: Mask) -> None:
    for spot in range(len(is_taken)):
        is_taken[spot] = False
    for j, first in enumerate(places.spots):
        if first != NO_SPOT and carrier.are_rivals[k, j]:
            for spot in range(first, first + places.widths[j]):
                is_taken[spot] = True


@hot_kernel
def first_free(carrier: Carrier, is_taken: Mask, width: int) -> int:
    for lane in range(carrier.lane_count):
        run = 0
        for spot in range(lane * carrier.lane_length, (lane + 1) * carrier.lane_length):
            run = 0 if is_taken[spot] else run + 1
            if run == width:
                return spot - width + 1
    return NO_SPOT


@hot_kernel
def is_free(carrier: Carrier, is_taken: Mask, first: int, width: int) -> bool:
    if first == NO_SPOT or first % carrier.lane_length + width > carrier.lane_length:
        return False
    taken = 0
    for spot in range(first, first + width):
        taken += is_taken[spot]
    return taken == 0


@entry_point
def _place(
    carrier: Carrier, places: Places, order: Indices, wanted: Indices, takes_any: bool, is_taken: Mask
) -> None:
    for k in order:
        mark_rivals(carrier, places, k, is_taken)
        if is_free(carrier, is_taken, wanted[k], places.widths[k]):
            places.spots[k] = wanted[k]
        elif takes_any:
            places.spots[k] = first_free(carrier, is_taken, places.widths[k])


def place(carrier: Carrier, places: Places, order: Indices, wanted: Indices | None = None) -> Indices:
    """In turn, give these RUs the spots wanted, or with none, the first free. Returns those left without."""
    spots = places.spots if wanted is None else wanted
    unchecked(_place)(carrier, places, order, spots, wanted is None, new_line(carrier))
    return order.compress(places.spots[order] == NO_SPOT)


def widest_first(widths: Indices) -> Indices:
    """The lit RUs."""
    return (-widths).argsort(kind="stable")[: np.count_nonzero(widths)]


def unplaced(widths: Indices) -> Places:
    return Places(np.full(len(widths), NO_SPOT), widths)


def packed(carrier: Carrier, widths: Indices) -> Places | None:
    """Every packing is matched by taking the first free spots in some order."""
    order = widest_first(widths)
    if len(order) <= MOST_PACKED_EXACTLY:
        for permutation in itertools.permutations(order):
            if not len(place(carrier, places := unplaced(widths), np.array(permutation, np.int64))):
                return places
        return None
    for _ in range(_MOST_ORDERS):
        left = place(carrier, places := unplaced(widths), order)
        if len(left) == 0:
            return places
        if len(left) > 2 + len(order) // 16:
            break
        order = np.concatenate([left, order[~np.isin(order, left)]])
    return None


def near_to(carrier: Carrier, places: Places, last: Places) -> Places:
    """Places for the same widths, in which few RUs have left their last spots."""
    widths = places.widths
    order = widest_first(widths)
    # Those that have not grown cannot be in each other's way.
    stayers = order[(widths > last.widths)[order].argsort(kind="stable")]
    stayers = stayers[last.spots[stayers] != NO_SPOT]
    for mover in (None, *order[last.spots[order] != NO_SPOT][::-1][:_MOST_ORDERS]):
        place(carrier, kept := unplaced(widths), stayers[stayers != mover], last.spots)
        if not len(place(carrier, kept, order[kept.spots[order] == NO_SPOT])):
            places = kept
            break
    places = Places(places.spots.copy(), widths)
    for _ in stayers:  # each that goes back may clear the way for another
        away = stayers[(places.spots != last.spots)[stayers]]
        place(carrier, places, away, last.spots)
        if (places.spots != last.spots)[away].all():
            break
    return places


@entry_point
def _fill_has_room(carrier: Carrier, places: Places, widths: Indices, room: Mask, is_taken: Mask) -> None:
    for k, width in enumerate(widths):
        mark_rivals(carrier, places, k, is_taken)
        room[k] = first_free(carrier, is_taken, width) != NO_SPOT


def has_room(carrier: Carrier, places: Places, widths: Indices) -> Mask:
    """Whether each RU would find a place for this width, with the others where they are."""
    room = np.empty(len(widths), np.bool_)
    unchecked(_fill_has_room)(carrier, places, widths, room, new_line(carrier))
    return room


def empty_carrier() -> Carrier:
    """Has the types of a carrier, to compile for."""
    return Carrier(0, 0, np.empty(0, np.int64), np.empty((0, 0), np.bool_), np.empty((0, 0)))


def load_kernels() -> None:
    carrier = empty_carrier()
    indices, mask = carrier.widths, new_line(carrier)
    compile_for(_place, carrier, unplaced(indices), indices, indices, True, mask)
    compile_for(_fill_has_room, carrier, unplaced(indices), indices, mask, mask)
