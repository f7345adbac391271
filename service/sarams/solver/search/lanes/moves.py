"""The state of a walk over options and places, and the moves between states.

Every state fits the DUs and the carrier. An RU that takes more pushes others to narrower options, or out.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask, Records, record_type
from sarams.solver.carrier import NO_SPOT, Carrier, Places, first_free, mark_rivals
from sarams.solver.catalogue import Catalogue
from sarams.solver.choices import members_of
from sarams.solver.fleet import Fleet
from sarams.solver.jit import hot_kernel, kernel
from sarams.solver.search.anneal import uniform

_SILENCING_SHARE = 0.1
_LONGEST_SHARE = 0.6
"""Of the moves, those that ask for the most symbols."""
SAVED = record_type(ru=np.int64, row=np.int64, spot=np.int64, width=np.int64)


class Walk(NamedTuple):
    carrier: Carrier
    catalogue: Catalogue
    fleet: Fleet
    options: Records
    """The catalogue's rows, as options."""
    row_at: Indices
    """Shape (channels, symbol counts)."""
    is_allowed: Mask
    silent_rows: Indices
    has_floor: Mask
    given_power: Floats
    """What each RU sends while it has a place, if its channel's ceiling allows."""
    rows: Indices
    places: Places
    power: Floats
    best_rows: Indices
    best_places: Places
    saved: Records
    """The RUs that the pending move has changed, as they were."""
    saved_count: Indices
    is_taken: Mask
    random_state: Indices


@hot_kernel
def draw(walk: Walk, count: int) -> int:
    return int(uniform(walk) * count)


@hot_kernel
def _load(walk: Walk, k: int, row: int) -> float:
    return float(walk.catalogue.entries[walk.catalogue.rus[k].table, row].load)


@hot_kernel
def _channel(walk: Walk, row: int) -> int:
    return int(walk.catalogue.entries[0, row].channel)


@kernel
def _room(walk: Walk, k: int) -> float:
    """The load that RU k's DU could carry for it."""
    du = walk.fleet.rus[k].du
    room: float = walk.fleet.dus[du].capacity * (1.0 - 1e-13)
    for j in members_of(walk.fleet, du):
        if j != k:
            room -= _load(walk, j, walk.rows[j])
    return room


@hot_kernel
def sent_power(walk: Walk, k: int) -> float:
    if walk.places.spots[k] == NO_SPOT:
        return 0.0
    return float(min(walk.given_power[k], walk.carrier.ceilings[k, _channel(walk, walk.rows[k])]))


@kernel
def _longest(walk: Walk, k: int, channel: int, counts: int, room: float) -> int:
    """The row with the most symbols, among the first `counts` of this channel, that RU k can take; or 0."""
    for count in range(counts - 1, -1, -1):
        row: int = walk.row_at[channel, count]
        if walk.is_allowed[row, k] and _load(walk, k, row) <= room:
            return row
    return 0


@kernel
def _assign(walk: Walk, k: int, row: int, spot: int) -> bool:
    """False if the move has grown too large. With NO_SPOT, the RU is silent."""
    count = walk.saved_count[0]
    is_saved = False
    for saved in walk.saved[:count]:
        is_saved = is_saved or saved.ru == k
    if not is_saved:
        if count == len(walk.saved):
            return False
        saved = walk.saved[count]
        saved.ru, saved.row = k, walk.rows[k]
        saved.spot, saved.width = walk.places.spots[k], walk.places.widths[k]
        walk.saved_count[0] += 1
    walk.rows[k] = walk.silent_rows[k] if spot == NO_SPOT else row
    walk.places.spots[k] = spot
    walk.places.widths[k] = 0 if spot == NO_SPOT else walk.carrier.widths[_channel(walk, row)]
    return True


@kernel
def _resettle(walk: Walk, k: int, widest: int) -> bool:
    """Give RU k the widest channel up to this one for which its DU and the carrier have room, or silence."""
    room = _room(walk, k)
    mark_rivals(walk.carrier, walk.places, k, walk.is_taken)
    for channel in range(widest, -1, -1):
        row = _longest(walk, k, channel, walk.row_at.shape[1], room)
        spot = first_free(walk.carrier, walk.is_taken, walk.carrier.widths[channel]) if row else NO_SPOT
        if spot != NO_SPOT:
            return _assign(walk, k, row, spot)
    return not walk.has_floor[k] and _assign(walk, k, 0, NO_SPOT)


@kernel
def _spot_beside_a_rival(walk: Walk, k: int, width: int) -> int:
    """One that begins or ends where a rival does, or where RU k itself now does."""
    places, lane_length = walk.places, walk.carrier.lane_length
    chosen = count = 0
    for j, spot in enumerate(places.spots):
        if spot != NO_SPOT and (j == k or walk.carrier.are_rivals[k, j]):
            count += 1
            chosen = j if draw(walk, count) == 0 else chosen
    if places.spots[k] != NO_SPOT and draw(walk, 2):
        chosen = k
    lane_start = places.spots[chosen] // lane_length * lane_length
    spot = places.spots[chosen] + draw(walk, 2) * places.widths[chosen] - draw(walk, 2) * width
    return int(min(max(spot, lane_start), lane_start + lane_length - width))


@kernel
def _take(walk: Walk, k: int, row: int) -> bool:
    """Give RU k this row, at the cost of whichever RUs are in its way."""
    carrier, places = walk.carrier, walk.places
    width = carrier.widths[_channel(walk, row)]
    mark_rivals(carrier, places, k, walk.is_taken)
    spot = first_free(carrier, walk.is_taken, width)
    if spot == NO_SPOT:
        spot = _spot_beside_a_rival(walk, k, width)
    _assign(walk, k, row, spot)
    for j, first in enumerate(places.spots):
        is_in_the_way = first != NO_SPOT and spot - places.widths[j] < first < spot + width
        if is_in_the_way and carrier.are_rivals[k, j] and not _assign(walk, j, 0, NO_SPOT):
            return False
    pushed_count = walk.saved_count[0]
    siblings = members_of(walk.fleet, walk.fleet.rus[k].du)
    for _ in range(2 * len(siblings)):
        if _load(walk, k, row) <= _room(walk, k):
            break
        j = siblings[draw(walk, len(siblings))]
        if j != k and places.spots[j] != NO_SPOT:
            _resettle(walk, j, _channel(walk, walk.rows[j]) - draw(walk, 2))
    for saved in walk.saved[1:pushed_count]:
        if not _resettle(walk, saved.ru, _channel(walk, saved.row)):
            return False
    return _load(walk, k, row) <= _room(walk, k)


@kernel
def propose_move(walk: Walk, k: int) -> bool:
    """Change the state, noting the old one in `saved`. If this returns false, that must be restored."""
    kind = uniform(walk)
    if kind < _SILENCING_SHARE:
        return walk.places.spots[k] != NO_SPOT and not walk.has_floor[k] and _assign(walk, k, 0, NO_SPOT)
    channels, counts = walk.row_at.shape
    room = _room(walk, k) if draw(walk, 2) else math.inf
    counts = counts if kind < _SILENCING_SHARE + _LONGEST_SHARE else 1 + draw(walk, counts)
    row = _longest(walk, k, draw(walk, channels), counts, room)
    return row != 0 and _take(walk, k, row)
