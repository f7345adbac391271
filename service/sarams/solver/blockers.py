"""Which limits keep each RU from a stronger option."""

from sarams.solver.jit import entry_point, kernel
from sarams.solver.problem import Fleet, Floats, Indices
from sarams.solver.search.choices import spare_capacity


@kernel
def _bit_count(bits: int) -> int:
    count = 0
    while bits:
        count, bits = count + (bits & 1), bits >> 1
    return count


@entry_point
def fill_blockers(fleet: Fleet, choice: Indices, stronger_loads: Floats, blockers: Indices) -> None:
    """For each RU, the bits of the limits in every smallest set that stands between it and more weight.

    `stronger_loads[option, bits]` is the least DU load among the stronger options that break exactly those
    of the RU's own limits. The DU's capacity takes the next higher bit.
    """
    du_bit = stronger_loads.shape[1]
    for du, members in enumerate(fleet.dus):
        spare = spare_capacity(fleet, du, choice)
        for k in fleet.members[members.first : members.end]:
            fewest, blockers[k] = 64, 0
            for own_bits, load in enumerate(stronger_loads[choice[k]]):
                bits = own_bits | (du_bit if load > fleet.options[choice[k]].load + spare else 0)
                count = _bit_count(bits)
                if load < float("inf") and count <= fewest:
                    fewest, blockers[k] = count, bits | (blockers[k] if count == fewest else 0)
