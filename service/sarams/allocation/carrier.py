"""A network's frame as the solver's carrier."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from sarams.allocation.rus import PreparedRu
from sarams.arrays import Mask
from sarams.radio.base import RadioModel
from sarams.radio.grid import PRB_STEP
from sarams.radio.physics import watts
from sarams.radio.plane import Plane
from sarams.schema.frame import SEQUENCE_IDS
from sarams.schema.network import Network
from sarams.solver.carrier import Carrier


def rivals_in(network: Network) -> Mask:
    """Shape (RUs, RUs). Which may not share resources. Distances are horizontal."""
    assert network.frame
    are_rivals = ~np.eye(len(network.rus), dtype=np.bool_)
    positions = {k: ru.position for k, ru in enumerate(network.rus) if ru.position}
    if network.frame.reuse_distance_m and positions:
        located = list(positions.values())
        points_m = Plane(located[0]).points_m(located)
        pairs = np.ix_(list(positions), list(positions))
        are_rivals[pairs] &= np.abs(points_m - points_m[:, None]) < network.frame.reuse_distance_m
    return are_rivals


def carrier_of(model: RadioModel, rus: Sequence[PreparedRu], are_rivals: Mask) -> Carrier:
    assert model.grid
    prbs = [model.resource_blocks(model.subcarriers(mhz)) or 0 for mhz in sorted(model.radio.bandwidths_mhz)]
    epres_w = [math.inf if (dbm := ru.settings.max_epre_dbm) is None else watts(dbm) for ru in rus]
    ceilings_w = np.outer(epres_w, [model.grid.elements_a_symbol(count) for count in prbs])
    widths = np.array(prbs) // PRB_STEP
    return Carrier(model.grid.frame.comb, int(widths[-1]), widths, are_rivals, ceilings_w)


def sequence_ids(ru_ids: Sequence[str]) -> list[int]:
    """Each RU's own. It follows from the RU's id, so that it seldom changes when others register."""
    id_of: dict[str, int] = {}
    taken = set()
    for ru_id in sorted(ru_ids):
        sequence_id = zlib.crc32(ru_id.encode()) % SEQUENCE_IDS
        while sequence_id in taken:
            sequence_id = (sequence_id + 1) % SEQUENCE_IDS
        taken.add(sequence_id)
        id_of[ru_id] = sequence_id
    return [id_of[ru_id] for ru_id in ru_ids]
