"""Which limits keep each RU from a stronger option."""

import numpy as np

from sarams.arrays import Indices, ShortFloats
from sarams.solver.choices import spare_capacity
from sarams.solver.fleet import Fleet
from sarams.solver.jit import compile_for, entry_point, kernel, unchecked


@kernel
def _bit_count(bits: int) -> int:
    count = 0
    while bits:
        count = count + (bits & 1)
        bits = bits >> 1
    return count


@entry_point
def _fill_blockers(fleet: Fleet, choice: Indices, stronger_loads: ShortFloats, blockers: Indices) -> None:
    """For each RU, the bits of the limits in every smallest set that stands between it and more weight.

    `stronger_loads[option, bits]` is the least DU load among the stronger options that break exactly those
    of the RU's own limits. The DU's capacity takes the next higher bit.
    """
    du_bit = stronger_loads.shape[1]
    for du, members in enumerate(fleet.dus):
        spare = spare_capacity(fleet, du, choice)
        for k in fleet.members[members.first : members.end]:
            fewest = 64
            blockers[k] = 0
            for ru_bits, load in enumerate(stronger_loads[choice[k]]):
                bits = ru_bits | (du_bit if load > fleet.options[choice[k]].load + spare else 0)
                count = _bit_count(bits)
                if load < float("inf") and count <= fewest:
                    fewest, blockers[k] = count, bits | (blockers[k] if count == fewest else 0)


def find_blockers(fleet: Fleet, choice: Indices, stronger_loads: ShortFloats) -> list[int]:
    blockers = np.empty(len(choice), np.int64)
    unchecked(_fill_blockers)(fleet, choice, stronger_loads, blockers)
    bits: list[int] = blockers.tolist()
    return bits


def load_kernels(fleet: Fleet) -> None:
    compile_for(_fill_blockers, fleet, fleet.members, np.empty((0, 0), np.float32), fleet.members)
